"""Add, remove and show the users of the service. A running service follows the file."""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path

import orjson

from fraudbeam.service.users import ROLES, editing, new_user, read_users
from fraudcore import flags
from fraudcore.errors import UsageError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _FileSettings:
    """The users."""

    users: str | None = flags.setting(None, "--users", "the users file, which `serve --users` reads")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    add = actions.add_parser("add", help="add a user, and print their key", allow_abbrev=False)
    remove = actions.add_parser("remove", help="remove a user, which ends their sessions", allow_abbrev=False)
    show = actions.add_parser("show", help="print each user's name and role", allow_abbrev=False)
    add.add_argument("name", metavar="NAME")
    add.add_argument("--role", choices=ROLES, required=True, help="what the user may do")
    remove.add_argument("name", metavar="NAME")
    show.add_argument("name", metavar="NAME", nargs="?", help="only this user")
    for action in (add, remove, show):
        flags.add_flags(action, _FileSettings)


def run(args: argparse.Namespace) -> int:
    file = flags.load(_FileSettings, args).users
    if not file:
        raise UsageError("name the users file with --users FILE or FRAUDBEAM_USERS")
    {"add": _add, "remove": _remove, "show": _show}[args.action](Path(file), args)
    return 0


def _add(path: Path, args: argparse.Namespace) -> None:
    user, key = new_user(args.name, args.role)
    with editing(path) as users:
        if any(other.name.casefold() == user.name.casefold() for other in users):
            raise UsageError(f'{path} has a user "{user.name}"; for a new key or role, remove them first')
        users.append(user)
    _log.info("added %s as %s. The key is not kept, so it can't be shown again", user.name, user.role)
    print(key)


def _remove(path: Path, args: argparse.Namespace) -> None:
    with editing(path) as users:
        if all(user.name != args.name for user in users):
            raise _unknown(path, args.name)
        users[:] = [user for user in users if user.name != args.name]


def _show(path: Path, args: argparse.Namespace) -> None:
    users = [user for user in read_users(path) if args.name in (None, user.name)]
    if args.name and not users:
        raise _unknown(path, args.name)
    for user in users:
        print(orjson.dumps({"name": user.name, "role": user.role}).decode())


def _unknown(path: Path, name: str) -> UsageError:
    return UsageError(f'{path} has no user "{name}"; `fraudbeam user show` lists them')
