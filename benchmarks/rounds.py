"""Alternating rounds, and how their figures are printed."""

import sys
from collections.abc import Callable, Mapping
from statistics import median

import psutil

Figures = dict[str, float]
"""One run's measurements, by their unit."""
RATE = "payments/s"


def alternate(title: str, contenders: Mapping[str, Callable[[], Figures]], rounds: int) -> dict[str, Figures]:
    """As `in_rounds`, but gives the medians."""
    runs = in_rounds(title, contenders, rounds)
    return {name: {unit: median(run[unit] for run in each) for unit in each[0]} for name, each in runs.items()}


def in_rounds(title: str, contenders: Mapping[str, Callable[[], Figures]], rounds: int) -> dict[str, list[Figures]]:
    """Runs each contender once a round, forwards and backwards in turn, and prints a table of medians and ranges."""
    runs: dict[str, list[Figures]] = {name: [] for name in contenders}
    for number in range(1, rounds + 1):
        for name, run in list(contenders.items())[:: 1 if number % 2 else -1]:
            runs[name].append(_with_steal(run))
            shown = ", ".join(f"{_number(value)} {unit}" for unit, value in runs[name][-1].items())
            print(f"round {number}: {name}: {shown}", file=sys.stderr, flush=True)
    units = list(next(iter(runs.values()))[0])
    print(f"\n| {title} | {' | '.join(units)} |\n|{'---|' * (len(units) + 1)}")
    for name, each in runs.items():
        print(f"| {name} | {' | '.join(_spread([run[unit] for run in each]) for unit in units)} |")
    print(flush=True)
    return runs


def compare(runs: Mapping[str, list[Figures]], ours: str, theirs: str, unit: str = RATE, **target: float) -> None:
    """The median of the ratios within each round, since the machine's speed drifts between rounds."""
    ratios = [one[unit] / other[unit] for one, other in zip(runs[ours], runs[theirs], strict=True)]
    verdict(f"{unit}, {ours} / {theirs} ({min(ratios):.2f} to {max(ratios):.2f})", median(ratios), **target)


def verdict(what: str, ratio: float, *, at_least: float = 0, at_most: float = float("inf")) -> None:
    if not at_least and at_most == float("inf"):
        print(f"- {what}: {ratio:.2f}", flush=True)
        return
    target = f"at least {at_least:.2g}" if at_least else f"at most {at_most:.2g}"
    print(f"- {what}: {ratio:.2f} ({target}: {'met' if at_least <= ratio <= at_most else 'MISSED'})", flush=True)


def _with_steal(run: Callable[[], Figures]) -> Figures:
    """Adds the share of CPU time that a virtual machine's host gave to others, since much of it spoils a run."""
    psutil.cpu_times_percent()
    return run() | {"% stolen": getattr(psutil.cpu_times_percent(), "steal", 0.0)}


def _spread(values: list[float]) -> str:
    return f"{_number(median(values))} ({_number(min(values))} to {_number(max(values))})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"
