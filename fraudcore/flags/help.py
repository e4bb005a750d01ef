"""The order of `--help`: what a newcomer needs comes first, and the servers' flags last."""

import argparse

from fraudcore.flags.parsers import shorten_usage, sort_groups

# A flag stands for the group that holds it. A group that is not named belongs to few commands, and goes above these.
_USUAL = ("--rules", "--model-threshold", "--column", "--value", "--format", "--sort", "--labels", "--fraud-fee")
_RARER = ("--min-history", "--recent-count", "--list", "--base-currency", "--card-key", "--index", "--one-process")
_SERVERS = ("--kafka", "--cassandra", "--redis", "--group-prefix", "--scored-topic", "--registry", "--history-lanes")
_ORDER = (*_USUAL, *_RARER, "--webhook", *_SERVERS)


def arrange_help(parser: argparse.ArgumentParser) -> None:
    shorten_usage(parser)
    sort_groups(parser, lambda flags: next((place for place, flag in enumerate(_ORDER) if flag in flags), -1))
