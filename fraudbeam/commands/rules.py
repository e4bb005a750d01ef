"""Print a commented rules file to start from: `fraudbeam rules example cards > rules.toml`."""

import argparse

from fraudbeam.examples import EXAMPLES, example_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["example"])
    parser.add_argument("name", nargs="?", choices=list(EXAMPLES), help="without it, the examples are listed")


def run(args: argparse.Namespace) -> int:
    if args.name:
        print(example_path(args.name).read_text(encoding="utf-8"), end="")
    else:
        for name, purpose in EXAMPLES.items():
            print(f"fraudbeam rules example {name:<9}  # {purpose}")
    return 0
