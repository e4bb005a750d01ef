"""`fraudbeam demo --serve`: the console, on sample payments that keep coming."""

import argparse
import asyncio
import logging
import os
import sys
import threading
import webbrowser
from functools import partial
from typing import TYPE_CHECKING

from fraudbeam.examples import example_path
from fraudbeam.sample import live_payments, sample_payments
from fraudbeam.service.settings import ListenSettings
from fraudcore import flags
from fraudcore.labels import CHARGEBACK, Label
from fraudcore.records import Fields, Records
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import now, parse_time

if TYPE_CHECKING:
    from fraudbeam.service.backend import Backend

_log = logging.getLogger(__name__)
# The flow starts this long ago, so that the charts open full.
_HEAD_START_MILLIS = 300_000
_CHARGEBACK_MILLIS = 7 * DAY_MILLIS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-browser", action="store_true", help="with --serve, don't open a browser")
    flags.add_flags(parser, ListenSettings)


def serve_demo(args: argparse.Namespace) -> int:
    from fraudbeam.service.app import create_app
    from fraudbeam.service.backend import Backend
    from fraudbeam.service.modes import Embedded
    from fraudbeam.service.server import bind, serve, url_of
    from fraudcore.engine import EngineSettings
    from fraudcore.publishing import PUBLISHED, RULES
    from fraudcore.rules import RuleSettings

    listen = flags.load(ListenSettings, args)
    listener = bind(listen)
    mode = Embedded(EngineSettings(rules=RuleSettings(PUBLISHED)), None)
    with mode.changing():
        mode.engine().versions.publish(RULES, example_path("demo").read_bytes(), "demo", now(), note="The demo's rules")
    start = now() - _HEAD_START_MILLIS
    past = sample_payments(args.seed, start)
    _log.info("scoring %d sample payments, to give the accounts a history", len(past))
    for first in range(0, len(past), 100):
        records = Records.numbered("sample", map(_unlabelled, past[first : first + 100]), now())
        mode.score(mode.engine().parse(records).ok)
    mode.label(_chargebacks(past, start))
    backend = Backend(mode)
    if sys.stderr.isatty() and not args.no_browser and _has_desktop():
        threading.Thread(target=webbrowser.open, args=(url_of(listener),), daemon=True).start()
    return serve(partial(create_app, backend, listen, partial(_flow, backend, args.seed, start)), listener, 1, listen)


async def _flow(backend: "Backend", seed: int, start: int) -> None:
    for payment in live_payments(seed, start):
        await asyncio.sleep(((parse_time(payment["time"]) or 0) - now()) / 1000)
        await backend.score(_unlabelled(payment), now())


def _chargebacks(past: list[Fields], until: int) -> list[Label]:
    """So that a try of rules has known frauds to count. The newest frauds are left for the newcomer to find."""
    frauds = [(it, (parse_time(it["time"]) or 0) + _CHARGEBACK_MILLIS) for it in past if it["fraud"]]
    return [Label(it["srcAccount"], str(it["id"]), True, due, source=CHARGEBACK) for it, due in frauds if due < until]


def _unlabelled(payment: Fields) -> Fields:
    return {name: value for name, value in payment.items() if name != "fraud"}


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
