"""Alternating rounds, and how their figures are printed."""

import sys
from collections.abc import Callable, Mapping
from statistics import median

import psutil

Figures = dict[str, float]
"""One run's measurements, by their unit."""
RATE = "payments/s"
_PAIRS_A_ROUND = 3


def alternate(title: str, contenders: Mapping[str, Callable[[], Figures]], rounds: int) -> dict[str, Figures]:
    """Runs each contender once a round, prints a table of medians and ranges, and gives the medians."""
    runs: dict[str, list[Figures]] = {name: [] for name in contenders}
    for number in range(1, rounds + 1):
        for name, run in contenders.items():
            runs[name].append(_with_steal(run))
            shown = ", ".join(f"{_number(value)} {unit}" for unit, value in runs[name][-1].items())
            print(f"round {number}: {name}: {shown}", file=sys.stderr, flush=True)
    units = list(next(iter(runs.values()))[0])
    print(f"\n| {title} | {' | '.join(units)} |\n|{'---|' * (len(units) + 1)}")
    for name, each in runs.items():
        print(f"| {name} | {' | '.join(_spread([run[unit] for run in each]) for unit in units)} |")
    print(flush=True)
    return {name: {unit: median(run[unit] for run in each) for unit in units} for name, each in runs.items()}


def in_pairs(ours: Callable[[], Figures], theirs: Callable[[], Figures], rounds: int) -> float:
    """The median ratio of rates over runs back to back, for a margin that the machine's drift would hide."""
    ratios = []
    for number in range(rounds * _PAIRS_A_ROUND):
        rate = {run: run()[RATE] for run in ((theirs, ours) if number % 2 else (ours, theirs))}
        ratios.append(rate[ours] / rate[theirs])
    print(f"- {len(ratios)} pairs, in turn: {', '.join(f'{ratio:.2f}' for ratio in ratios)}", flush=True)
    return median(ratios)


def verdict(what: str, ratio: float, *, at_least: float = 0, at_most: float = float("inf")) -> None:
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
