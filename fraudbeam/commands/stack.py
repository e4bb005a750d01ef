"""Start or stop real servers on this machine's loopback interface. Use it as: eval "$(fraudbeam stack up)"."""

import argparse
import shlex

from fraudbeam.stack.local import DEFAULT_SERVERS, SERVERS, LocalStack, Ports, StackSettings
from fraudcore.errors import UsageError
from fraudcore.flags import add_flags, load
from fraudcore.settings import CassandraSettings, Topics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    known = ", ".join(SERVERS)
    up = actions.add_parser("up", help="start servers, apply the schema, and print export lines", allow_abbrev=False)
    up.add_argument("servers", nargs="*", metavar="SERVER", help=f"any of {known} ({' '.join(DEFAULT_SERVERS)})")
    up.add_argument("--keyspace", dest="--keyspace", metavar="KEYSPACE", help="to create (fraudpoc)")
    add_flags(up, StackSettings, Ports, Topics)
    down = actions.add_parser("down", help="stop servers, and keep their data", allow_abbrev=False)
    down.add_argument("servers", nargs="*", metavar="SERVER", help=f"any of {known} (all)")
    add_flags(down, StackSettings)


def run(args: argparse.Namespace) -> int:
    if unknown := [name for name in args.servers if name not in SERVERS]:
        raise UsageError(f'there is no server "{unknown[0]}"; use any of {", ".join(SERVERS)}')
    stack = LocalStack(load(StackSettings, args))
    if args.action == "down":
        stack.down(args.servers or SERVERS)
        return 0
    keyspace = load(CassandraSettings, args).keyspace
    exports = stack.up(args.servers or DEFAULT_SERVERS, load(Ports, args), keyspace, load(Topics, args))
    for name, value in exports.items():
        print(f"export {name}={shlex.quote(value)}")
    return 0
