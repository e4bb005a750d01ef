"""Where a rule or one of its settings stands in a rules file, which `tomllib` does not say."""

import re
from collections.abc import Callable

_TOKEN = re.compile(
    r"""^[ \t]*\[\[[ \t]*["']?(?P<table>\w+)["']?[ \t]*\]\]"""
    r"""|^[ \t]*\[?["']?(?P<key>[\w-]+)["']?[ \t]*[=.\]]"""
    # Texts and comments are passed over, since what they hold may look like either.
    r'''|"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\r\n]*''',
    re.MULTILINE | re.DOTALL,
)


def line_of(text: str, kind: str, number: int = 1, setting: str | None = None) -> int | None:
    """The line of a setting in the `number`th `[[kind]]`, or else of its header. `text` is valid TOML.

    >>> text = "[[rule]]\\nname = 'a'\\n\\n[[rule]]\\nname = 'b'\\nwhen = 'x'"
    >>> line_of(text, "rule", 2, "when"), line_of(text, "rule", 1, "when"), line_of("\\nrule = [{}]", "rule")
    (6, 1, 2)
    """
    seen, inside, start = 0, False, None
    for token in _TOKEN.finditer(text):
        if token["table"]:
            if inside:
                break
            seen += token["table"] == kind
            if inside := seen == number:
                start = token.start()
        elif inside and setting and token["key"] == setting:
            start = token.start()
            break
        elif start is None and token["key"] == kind:  # its tables are written inline
            start = token.start()
    return None if start is None else text.count("\n", 0, start) + 1


def with_comments(text: str, change: Callable[[str], str]) -> str:
    """
    >>> with_comments("name = '# a' # b", str.upper)
    "name = '# a' # B"
    """
    return _TOKEN.sub(lambda token: change(token[0]) if token[0][0] == "#" else token[0], text)
