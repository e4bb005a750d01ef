"""Authorize card transactions: each JSON line on standard input is answered at once on standard output."""

import argparse
import io
import sys

from fraudcore.authorizer import AuthorizerSettings, answer_lines, load_settings
from fraudcore.authorizer.settings import BARE_VARIABLES
from fraudcore.entry import SOME_REFUSED
from fraudcore.flags import add_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, AuthorizerSettings)
    parser.epilog = f"These variables are also read with no prefix: {', '.join(BARE_VARIABLES)}."


def run(args: argparse.Namespace) -> int:
    errors = answer_lines(io.FileIO(sys.stdin.fileno(), closefd=False), sys.stdout.buffer, load_settings(args))
    return SOME_REFUSED if errors else 0
