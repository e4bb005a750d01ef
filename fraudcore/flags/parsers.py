"""What we need of argparse beyond its documented names. Every private name that we use is here."""

import argparse
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

_log = logging.getLogger(__name__)


class _OneValue(argparse.Action):
    """The last value still wins, since scripts put their own flags after a set of usual ones."""

    _earlier: tuple[argparse.Namespace, object] | None = None

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option: str | None = None) -> None:
        if self._earlier and self._earlier[0] is namespace and self._earlier[1] != values:
            # The values may be secrets.
            _log.warning("%s takes one value and is given several; only the last is used", self.option_strings[-1])
        self._earlier = namespace, values
        setattr(namespace, self.dest, values)


class _Subcommands(argparse._SubParsersAction):  # type: ignore[type-arg]
    def add_parser(self, name: str, **options: Any) -> Any:
        options.setdefault("description", options.get("help"))
        parser = super().add_parser(name, **options)
        warn_of_repeats(parser)
        shorten_usage(parser)
        return parser


class _NewcomersHelp(argparse.HelpFormatter):
    def add_arguments(self, actions: Iterable[argparse.Action]) -> None:
        # Every command has these two, so they say least about it.
        super().add_arguments(
            sorted(actions, key=lambda action: bool({"--help", "--config"} & {*action.option_strings}))
        )

    def add_usage(
        self, usage: str | None, actions: Iterable[argparse.Action], groups: Any, prefix: str | None = None
    ) -> None:
        # argparse also comes here, with an empty prefix, for the words that stand before a subcommand.
        if prefix != "":
            needed = [action for action in actions if action.required or not action.option_strings]
            actions, groups = [*needed, argparse.Action([], "flags", nargs="?")], []
        super().add_usage(usage, actions, groups, prefix)


def warn_of_repeats(parser: argparse.ArgumentParser) -> None:
    """For the flags that are added from now on, also to subcommands."""
    parser.register("action", None, _OneValue)
    parser.register("action", "store", _OneValue)
    parser.register("action", "parsers", _Subcommands)


def shorten_usage(parser: argparse.ArgumentParser) -> None:
    """The usage line then names only what must be given, where it would fill a screen with every flag."""
    parser.formatter_class = _NewcomersHelp


def sort_groups(parser: argparse.ArgumentParser, place: Callable[[set[str]], int]) -> None:
    """Orders the titled groups in the help, by the `place` of each one's flags. The command's own stay on top."""
    positionals, own, *titled = parser._action_groups
    titled.sort(key=lambda group: place({flag for action in group._group_actions for flag in action.option_strings}))
    parser._action_groups = [positionals, own, *titled]


def has_flag(parser: argparse.ArgumentParser, flag: str) -> bool:
    return flag in parser._option_string_actions


def actions_of(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    """Its subcommands' too."""
    for action in parser._actions:
        yield action
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                yield from actions_of(inner)


def is_repeatable(action: argparse.Action) -> bool:
    return isinstance(action, argparse._AppendAction)


def give(parser: argparse.ArgumentParser, action: argparse.Action, args: argparse.Namespace, words: list[str]) -> None:
    """As if `words` had followed the action's flag. Raises `ArgumentError`."""
    action(parser, args, parser._get_values(action, words))
