"""Print a commented rules file to start from: `fraudbeam rules example cards > rules.toml`."""

import argparse
from importlib.resources import files

_EXAMPLES = {"cards": "card payments with one-off shoppers", "transfers": "bank transfers"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["example"])
    parser.add_argument("name", nargs="?", choices=list(_EXAMPLES), help="without it, the examples are listed")


def run(args: argparse.Namespace) -> int:
    if args.name:
        print(files("fraudbeam.examples").joinpath(f"{args.name}.toml").read_text(encoding="utf-8"), end="")
    else:
        for name, purpose in _EXAMPLES.items():
            print(f"fraudbeam rules example {name:<9}  # {purpose}")
    return 0
