"""Files of settings: the TOML file of `--config`, and the text of any other."""

import argparse
import codecs
import difflib
import logging
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from fraudcore.errors import UsageError
from fraudcore.flags.parsers import actions_of, give, is_repeatable

FLAG = "--config"

_log = logging.getLogger(__name__)


def settings_text(data: bytes) -> str:
    """UTF-8, or UTF-16 as Notepad and PowerShell save it. Raises `UnicodeDecodeError`.

    >>> settings_text("a = 1".encode("utf-16")), settings_text("a = 1".encode("utf-16-be"))
    ('a = 1', 'a = 1')
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    return data.decode("utf-8-sig")


def variable(flag: str) -> str:
    return "FRAUDBEAM_" + flag.lstrip("-").replace("-", "_").upper()


class Config:
    """The file that `args` or the environment names. With none, it is empty."""

    def __init__(self, args: argparse.Namespace | None) -> None:
        self.path: str | None = getattr(args, FLAG, None) or os.environ.get(variable(FLAG)) or None
        # Kept with the arguments, since a pipe such as <(...) can be read only once.
        kept = {} if args is None else vars(args)
        if self.path and "config_values" not in kept:
            kept["config_values"] = _read(self.path)
        self._values: dict[str, Any] = kept.get("config_values", {})

    def source(self, flag: str) -> str:
        return f"{self.path}: {flag.lstrip('-')}"

    def texts(self, flag: str) -> list[str] | None:
        """What would follow the flag, for each time that it is given."""
        return list(_texts(self._values[flag])) if flag in self._values else None

    def unknown(self, known: Iterable[str]) -> set[str]:
        return set(self._values).difference(known)


def apply_config(
    parser: argparse.ArgumentParser, args: argparse.Namespace, others: Iterable[argparse.ArgumentParser]
) -> None:
    """Fills a command's own options, such as --db, from the file, and refuses a name that no command has.

    One file serves all commands, so `others` is gone through, but only as far as it takes to find every name.
    """
    config = Config(args)
    for action in actions_of(parser):
        for flag in action.option_strings:
            texts = config.texts(flag)
            unset = getattr(args, action.dest, object()) == action.default and not os.environ.get(variable(flag))
            if texts is not None and unset and action.dest != flag:
                _fill(action, parser, args, texts, config.source(flag))
    known = {flag for action in actions_of(parser) for flag in action.option_strings}
    remaining = iter(others)
    while unknown := config.unknown(known):
        if (other := next(remaining, None)) is None:
            near = difflib.get_close_matches(min(unknown), known, 1)
            advice = f"did you mean {near[0].lstrip('-')}?" if near else "use a flag's name, without its dashes"
            raise UsageError(f"{config.source(min(unknown))} is not a setting; {advice}")
        known.update(flag for action in actions_of(other) for flag in action.option_strings)


def apply_keywords(parser: argparse.ArgumentParser, args: argparse.Namespace, keywords: Mapping[str, object]) -> None:
    """Takes `label_delay="3d"` as `--label-delay 3d`, and `from_` as `--from`. Values are as in the file, or None."""
    actions = {flag: action for action in actions_of(parser) for flag in action.option_strings if flag[:2] == "--"}
    named = {flag[2:].replace("-", "_"): action for flag, action in actions.items() if flag != "--help"}
    for name, value in keywords.items():
        if (action := named.get(name.replace("-", "_").rstrip("_"))) is None:
            near = difflib.get_close_matches(name, named, 1)
            advice = f"did you mean {near[0]}?" if near else "use a flag's name, such as label_delay for --label-delay"
            raise UsageError(f"{name} is not a setting of {parser.prog}; {advice}")
        if value is not None:
            texts = list(_texts(value))
            _fill(action, parser, args, texts if is_repeatable(action) or len(texts) < 2 else [",".join(texts)], name)


def _fill(
    action: argparse.Action, parser: argparse.ArgumentParser, args: argparse.Namespace, texts: list[str], source: str
) -> None:
    for text in texts:
        if action.nargs == 0 and text not in ("true", "false"):
            raise UsageError(f"{source}: use true or false")
        if action.nargs != 0 or text == "true":
            try:
                give(parser, action, args, [] if action.nargs == 0 else [text])
            except argparse.ArgumentError as error:
                raise UsageError(f"{source}: {error.message}") from None


def _read(path: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(settings_text(Path(path).read_bytes()))
    except OSError as error:
        raise UsageError(f"{FLAG} {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{FLAG} {path}: the file is not UTF-8 or UTF-16 text") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{FLAG} {path}: not valid TOML: {error}") from None
    values: dict[str, Any] = {}
    for name, value in table.items():
        flag = "--" + name.lstrip("-").replace("_", "-")
        if values.get(flag, value) != value:
            _log.warning("%s: %s is set twice, in two spellings; only the last is used", path, flag[2:])
        values[flag] = value
    return values


def _texts(value: object) -> Iterator[str]:
    """
    >>> list(_texts([True, 0.9])), list(_texts({"amount": "Betrag"})), list(_texts({"fraud": {"ja": True}}))
    (['true', '0.9'], ['amount=Betrag'], ['fraud:ja=true'])
    """
    if isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from (f"{name}{':' if isinstance(item, dict) else '='}{text}" for text in _texts(item))
    elif isinstance(value, timedelta):
        yield f"{value // timedelta(milliseconds=1)}ms"
    else:
        yield str(value).lower() if isinstance(value, bool) else str(value)
