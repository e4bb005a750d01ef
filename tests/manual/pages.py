"""The manual's pages, and the fenced blocks in them.

A fence's first word is its language. After it, `title=NAME` says that the reader saves the block as that file, and
`output` that the block before it printed this.
"""

import re
import subprocess
from dataclasses import dataclass
from textwrap import dedent

from tests.support.installs import CHECKOUT

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (CHECKOUT / "docs").glob("*.md"))]
FENCED = re.compile(r"(?ms)^ *```([^\n]*)\n(.*?)^ *```$")


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    title: str | None
    is_output: bool
    text: str


def blocks(page: str) -> list[Block]:
    text, found = (CHECKOUT / page).read_text(), []
    assert not re.search("```|~~~", FENCED.sub("", text)), f"{page} has a fence that is not understood"
    for match in FENCED.finditer(text):
        language, *words = match[1].split() or [""]
        title = next((word.removeprefix("title=").strip('"') for word in words if word.startswith("title=")), None)
        line = text.count("\n", 0, match.start()) + 1
        found.append(Block(f"{page}:{line}", language, title, "output" in words, dedent(match[2])))
    return found


def commands(script: str) -> list[str]:
    """A command is a line, or as many lines as bash needs for it."""
    found, pending = [], ""
    for line in script.splitlines(keepends=True):
        pending += line
        if line.endswith("\\\n") or subprocess.run(["bash", "-n"], input=pending.encode(), capture_output=True).stderr:
            continue
        if pending.strip() and not pending.startswith("#"):
            found.append(pending.replace("\\\n", "").strip())
        pending = ""
    assert not pending, f"bash can't read this: {pending}"
    return found
