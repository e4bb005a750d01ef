"""Settings are frozen dataclasses. Each field comes from its flag, the environment, `--config` or its default."""

import argparse
import dataclasses
import logging
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from fraudcore.errors import UsageError
from fraudcore.flags.config import FLAG, variable
from fraudcore.flags.config import Config as Config
from fraudcore.flags.config import apply_config as apply_config
from fraudcore.flags.config import apply_keywords as apply_keywords
from fraudcore.flags.config import settings_text as settings_text
from fraudcore.flags.help import arrange_help
from fraudcore.flags.parsers import has_flag, warn_of_repeats

T = TypeVar("T")

_PATH_FLAGS = ("-file", "--rules", "--rates", "--model")
_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|s|m|h|d|w)")
_UNIT_MILLIS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}

_log = logging.getLogger(__name__)


def setting(default: T, flag: str, help: str, parse: Callable[[str], Any] = str, *, secret: bool = False) -> T:
    """A field set by `--some-flag` or `FRAUDBEAM_SOME_FLAG`. A secret one is left out of `repr` and of errors."""
    metadata = {"flag": flag, "help": help, "parse": parse, "secret": secret}
    return dataclasses.field(default=default, repr=not secret, metadata=metadata)


def repeatable(
    flag: str, help: str, parse: Callable[[str], T], subject: Callable[[T], str] | None = None
) -> tuple[T, ...]:
    """A field whose flag may be given many times. Its environment variable holds one value a line.

    `subject` names what a value settles, where a later value for the same would replace it.
    """
    metadata = {"flag": flag, "help": help, "parse": parse, "secret": False, "repeatable": True, "subject": subject}
    return dataclasses.field(default=(), metadata=metadata)


def add_flags(parser: argparse.ArgumentParser, *classes: type) -> None:
    """One group of flags for each settings class. A field that is itself a settings class is followed."""
    warn_of_repeats(parser)
    if not has_flag(parser, FLAG):
        text = f"any settings, in TOML, under their flags' names [{variable(FLAG)}]"
        parser.add_argument(FLAG, dest=FLAG, metavar="FILE", help=text, default=argparse.SUPPRESS)
    for cls in classes:
        group = parser.add_argument_group((cls.__doc__ or "").partition("\n")[0].rstrip("."))
        for field in dataclasses.fields(cls):
            if (nested := _nested(field)) is not None:
                add_flags(parser, nested)
            elif (flag := field.metadata.get("flag")) and not has_flag(parser, flag):
                text = f"{field.metadata['help']} [{variable(flag)}]".replace("%", "%%")
                if field.metadata["parse"] is boolean:
                    group.add_argument(flag, dest=flag, help=text, action="store_const", const="true")
                else:
                    action = "append" if "repeatable" in field.metadata else "store"
                    group.add_argument(flag, dest=flag, help=text, action=action, metavar=flag.split("-")[-1].upper())
    arrange_help(parser)


def load(cls: type[T], args: argparse.Namespace | None = None) -> T:
    """The settings that `args`, the environment and the file of `--config` give."""
    args = argparse.Namespace() if args is None else args
    values: dict[str, Any] = {}
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        if (nested := _nested(field)) is not None:
            values[field.name] = load(nested, args)
        elif flag := field.metadata.get("flag"):
            source, text = lookup(flag, args)
            if text is None:
                continue
            if "repeatable" in field.metadata:
                texts = text.splitlines() if isinstance(text, str) else text
                values[field.name] = tuple(_parse(field, source, each) for each in texts)
                if subject := field.metadata["subject"]:
                    _warn_of_replaced(source, Counter(map(subject, set(values[field.name]))), args)
            else:
                values[field.name] = _parse(field, source, text if isinstance(text, str) else ",".join(text))
    return cls(**values)


def lookup(flag: str, args: argparse.Namespace | None = None) -> tuple[str, str | list[str] | None]:
    """Where a setting is given, and its text there, which is None if it is given nowhere."""
    if (text := getattr(args, flag, None)) is not None:
        return flag, text
    if text := os.environ.get(variable(flag)):
        return variable(flag), text
    config = Config(args)
    return config.source(flag), config.texts(flag)


def given(args: argparse.Namespace, *classes: type) -> list[str]:
    """The flags of these classes that `args` holds, as words for another command. Secret ones are left out."""
    words = [FLAG, getattr(args, FLAG)] if hasattr(args, FLAG) else []
    for flag, field in _flags(classes).items():
        if not field.metadata["secret"]:
            texts = getattr(args, flag, None)
            for text in [texts] if isinstance(texts, str) else texts or []:
                if field.metadata["parse"] is boolean:
                    words.append(flag)
                else:
                    words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def with_absolute_paths(settings: T) -> T:
    """For workers, which run in another folder. A path that names no file here is left as it is."""
    changes = {}
    for field in dataclasses.fields(settings):  # type: ignore[arg-type]
        value, flag = getattr(settings, field.name), field.metadata.get("flag", "")
        if _nested(field) is not None:
            changes[field.name] = with_absolute_paths(value)
        elif isinstance(value, str):
            prefix = "file:" if field.metadata.get("secret") and value.startswith("file:") else ""
            if (prefix or flag.endswith(_PATH_FLAGS)) and os.path.isfile(value.removeprefix(prefix)):
                changes[field.name] = prefix + os.path.abspath(value.removeprefix(prefix))
    return dataclasses.replace(settings, **changes)  # type: ignore[type-var]


def reveal(secret: str) -> str:
    """A secret written `file:PATH` is read where it is used, so it never travels in a job graph."""
    if not secret.startswith("file:"):
        return secret
    path = secret.removeprefix("file:")
    try:
        return Path(path).read_text(encoding="utf-8").strip()
    except OSError as error:
        raise UsageError(f"the secret in {path} can't be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"the secret in {path} is not UTF-8 text; write random bytes as hex or base64") from None


def boolean(text: str) -> bool:
    return one_of("true", "1", "yes", "false", "0", "no")(text) in ("true", "1", "yes")


def one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        raise ValueError(f"use one of {', '.join(choices)}")

    return parse


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ValueError("use a whole number, 1 or more")
    return int(text)


def port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ValueError("use a port number, up to 65535")
    return int(text)


def fraction(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1:
        raise ValueError("use a number from 0 to 1")
    return value


def duration(text: str) -> int:
    """Milliseconds.

    >>> duration("1.5s"), duration("7d")
    (1500, 604800000)
    """
    match = _DURATION.fullmatch(text.strip())
    if match is None or math.isinf(millis := float(match[1]) * _UNIT_MILLIS[match[2]]):
        raise ValueError("use a number and a unit (ms, s, m, h, d or w), such as 60s or 7d")
    return round(millis)


def _parse(field: dataclasses.Field[Any], source: str, text: str) -> Any:
    try:
        return field.metadata["parse"](text)
    except ValueError as error:
        shown = "" if field.metadata["secret"] else f' "{text}"'
        raise UsageError(f"{source}{shown}: {error}") from None


def _warn_of_replaced(source: str, subjects: Counter[str], args: argparse.Namespace) -> None:
    """Once, though several classes may share the flag."""
    warned = vars(args).setdefault("warned_of", set())
    for subject, count in subjects.items():
        if count > 1 and (source, subject) not in warned:
            warned.add((source, subject))
            _log.warning("%s is given several times for %s; only the last is used", source, subject)


def _flags(classes: Iterable[type]) -> dict[str, dataclasses.Field[Any]]:
    """Two classes may share a flag."""
    found: dict[str, dataclasses.Field[Any]] = {}
    for field in (field for cls in classes for field in dataclasses.fields(cls)):
        if (nested := _nested(field)) is not None:
            found |= _flags([nested])
        elif "flag" in field.metadata:
            found[field.metadata["flag"]] = field
    return found


def _nested(field: dataclasses.Field[Any]) -> type | None:
    return field.type if isinstance(field.type, type) and dataclasses.is_dataclass(field.type) else None
