"""Line plots as inline SVG. A plotting library would be the largest dependency of all, for three kinds of line."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from math import ceil, floor, log10

_WIDTH, _HEIGHT = 480, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 444, 12, 272
_STYLES = 6  # the classes line0 to line5 in report.css


@dataclass(frozen=True)
class Line:
    name: str
    xs: Sequence[float]
    ys: Sequence[float]


@dataclass(frozen=True)
class Axis:
    title: str
    ticks: dict[float, str]
    """The first and the last are the axis's ends."""

    @classmethod
    def share(cls, title: str) -> "Axis":
        return cls(title, {step / 4: f"{step / 4:.0%}" for step in range(5)})

    @classmethod
    def count(cls, title: str, highest: float) -> "Axis":
        """From zero, in round steps.

        >>> list(Axis.count("", 1130).ticks.values())
        ['0', '500', '1k', '1.5k']
        """
        least = max(highest / 5, 1)
        unit = 10 ** floor(log10(least))
        step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= least)
        return cls(title, {step * n: _short(step * n) for n in range(max(ceil(highest / step), 1) + 1)})

    def place(self, value: float, start: int, end: int) -> float:
        low, high = min(self.ticks), max(self.ticks)
        return round(start + (end - start) * ((value - low) / (high - low) if high > low else 0.5), 1)


def plot(title: str, x: Axis, y: Axis, lines: Sequence[Line], *, dots: bool = False) -> str:
    parts = []
    for value, label in y.ticks.items():
        at = y.place(value, _BOTTOM, _TOP)
        parts.append(f'<path class="grid" d="M{_LEFT} {at}H{_RIGHT}"/>{_text(label, _LEFT - 6, at + 4, "end")}')
    parts += [_text(label, x.place(value, _LEFT, _RIGHT), _BOTTOM + 18) for value, label in x.ticks.items()]
    parts.append(_text(x.title, (_LEFT + _RIGHT) / 2, _HEIGHT - 8))
    parts.append(f'<g transform="rotate(-90)">{_text(y.title, -(_TOP + _BOTTOM) / 2, 12)}</g>')
    legend = []
    for number, line in enumerate(lines):
        style = f"line{number % _STYLES}"
        places = zip(line.xs, line.ys, strict=True)
        points = [(x.place(a, _LEFT, _RIGHT), y.place(b, _BOTTOM, _TOP)) for a, b in places]
        parts.append(f'<polyline class="{style}" points="{" ".join(f"{a},{b}" for a, b in points)}"/>')
        if dots or len(points) == 1:
            parts += [f'<circle class="{style}" cx="{a}" cy="{b}" r="3"/>' for a, b in points]
        sample = f'<svg viewBox="0 0 24 8" aria-hidden="true"><polyline class="{style}" points="0,4 24,4"/></svg>'
        legend.append(f"<li>{sample}{escape(line.name)}</li>")
    return (
        f'<figure><figcaption>{escape(title)}</figcaption><ul class="legend">{"".join(legend)}</ul>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg></figure>'
    )


def _text(words: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'


def _short(number: int) -> str:
    for unit, letter in (10**9, "G"), (10**6, "M"), (1000, "k"):
        if number >= unit:
            return f"{number / unit:g}{letter}"
    return str(number)
