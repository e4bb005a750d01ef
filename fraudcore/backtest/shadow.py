"""The shadow model beside the live one, on the payments of the ledger that both have scored."""

import heapq
from array import array
from collections.abc import Iterator, Sequence
from zlib import crc32

import numpy as np

from fraudcore.backtest.metrics import Curve, Flags, Floats, Whole, gain_interval
from fraudcore.ledger.store import Ledger, Recorded
from fraudcore.model.shadow import SHADOW_PROBABILITY, ShadowRun
from fraudcore.recent.store import RecentStore
from fraudcore.records import Fields
from fraudcore.settings import DAY_MILLIS
from fraudcore.times import format_time, parse_time

MOST_PAYMENTS = 1_000_000
_SHOWN = 20
_FEWEST_FRAUDS = 10
"""With fewer defrauded accounts, drawing them again gives too narrow an interval."""
_USUAL_DELAY = 7 * DAY_MILLIS
_LIVE, _UNKNOWN = "fraudProbability", -1
_CELLS = "neither", "shadowOnly", "liveOnly", "both"


class Comparison:
    """With no live model, the shadow is held to the z-score and to the decisions that were made.

    `store` is the memory, which knows the latest shadow: when it began, and what it would flag.
    A payment with no label counts as honest once it is `label_delay` older than the newest.
    """

    def __init__(
        self,
        store: RecentStore | None,
        start: int | None = None,
        end: int | None = None,
        label_delay: int | None = None,
    ) -> None:
        self._run = run = ShadowRun.read(store) if store else None
        self._start, self._end = run.since if run and start is None else start, end
        self._delay = (run.label_delay if run else _USUAL_DELAY) if label_delay is None else label_delay
        self._rows = array("d")
        self._versions: dict[str, None] = {}
        self._widest: list[tuple[float, Fields]] = []
        self._count, self._truncated = 0, False

    def gather(self, ledger: Ledger) -> Iterator[None]:
        """It yields after each short read."""
        for recorded in ledger.scan(self._start, self._end):
            found = [it for it in recorded if _is_number(it.payment.get(SHADOW_PROBABILITY))]
            self._truncated = len(found) > MOST_PAYMENTS - self._count
            if found := found[: MOST_PAYMENTS - self._count]:
                self._add(found)
            if self._truncated:
                return
            yield

    def figures(self) -> Fields:
        """It reads no store, and may take some seconds."""
        times, accounts, labels, cells, model, score, shadow = np.frombuffer(self._rows).reshape(-1, 7).T
        by_model = not len(model) or not np.isnan(model).all()
        live, fraud, cells = model if by_model else score, labels == 1, cells.astype(np.intp)
        known = ((labels != _UNKNOWN) | (times <= times.max(initial=0) - self._delay)) & ~np.isnan(live)
        figures = {
            "from": format_time(int(times.min())) if len(times) else None,
            "to": format_time(int(times.max())) if len(times) else None,
            "payments": self._count,
            "truncated": self._truncated,
            "liveScore": _LIVE if by_model else "score",
            "modelVersions": list(self._versions),
            "shadowVersion": self._run and self._run.version,
            "flagged": dict(zip(_CELLS, np.bincount(cells, minlength=4).tolist(), strict=True)),
            "frauds": dict(zip(_CELLS, np.bincount(cells[fraud], minlength=4).tolist(), strict=True)),
            "disagreements": [fields for _, fields in self._widest],
            "labelled": {"payments": int(known.sum()), "frauds": int((fraud & known).sum())},
            **_ranked(live[known], shadow[known], fraud[known], accounts[known].astype(np.int64)),
        }
        return figures | {"text": list(_sentences(figures))}

    def _add(self, found: Sequence[Recorded]) -> None:
        payments = [it.payment for it in found]
        model, score, shadow, limit, amount, base = (
            np.array([value if _is_number(value := it.get(name)) else np.nan for it in payments], np.float64)
            for name in (_LIVE, "score", SHADOW_PROBABILITY, "modelThreshold", "amount", "amountBase")
        )
        by_model = ~np.isnan(model + limit)
        live_flags = np.where(by_model, model > limit, [it.get("flagged") is True for it in payments])
        if self._run:
            shadow_flags = self._run.flags(shadow, np.where(np.isnan(base), amount, base))
        else:
            shadow_flags = shadow > np.where(by_model, limit, 0.5)
        times = [parse_time(it.get("time")) or 0 for it in payments]
        accounts = [crc32(str(it.get("srcAccount")).encode()) for it in payments]
        labels = [it.label.fraud if it.label else _UNKNOWN for it in found]
        columns = times, accounts, labels, 2 * live_flags + shadow_flags, model, np.nan_to_num(score), shadow
        self._rows.frombytes(np.column_stack(columns).astype(np.float64).tobytes())
        self._count += len(found)
        self._versions |= {str(version): None for it in payments if (version := it.get("modelVersion"))}
        live = np.nan_to_num(np.where(by_model, model, score))
        differing = [
            (abs(live[at] - shadow[at]), _shown(found[at], float(live[at]), bool(live_flags[at])))
            for at in np.flatnonzero(live_flags != shadow_flags).tolist()
        ]
        self._widest = heapq.nlargest(_SHOWN, self._widest + differing, key=lambda it: it[0])


def _is_number(value: object) -> bool:
    """Another producer may have written the scored payment."""
    return type(value) in (int, float)


def _shown(recorded: Recorded, live: float, by_live: bool) -> Fields:
    payment, label = recorded.payment, recorded.label
    return {name: payment.get(name) for name in ("id", "srcAccount", "time", "amount")} | {
        "live": live,
        "shadow": payment[SHADOW_PROBABILITY],
        "flaggedBy": "live" if by_live else "shadow",
        "fraud": label.fraud if label else None,
    }


def _ranked(live: Floats, shadow: Floats, fraud: Flags, accounts: Whole) -> Fields:
    found: Fields = dict.fromkeys(["live", "shadow", "gain", "gainInterval", "better"])
    if fraud.all() or not fraud.any():
        return found
    for name, scores in (("live", live), ("shadow", shadow)):
        curve = Curve.of(scores, fraud)
        found[name] = {"averagePrecision": curve.average_precision, "auc": curve.auc}
    found["gain"] = found["shadow"]["averagePrecision"] - found["live"]["averagePrecision"]
    if len(np.unique(accounts[fraud])) >= _FEWEST_FRAUDS and (ends := gain_interval(live, shadow, fraud, accounts)):
        found |= {"gainInterval": ends, "better": "shadow" if ends[0] > 0 else "live" if ends[1] < 0 else None}
    return found


def _sentences(figures: Fields) -> Iterator[str]:
    if not figures["payments"]:
        yield "The ledger has no payment of this shadow's in the period. Publish one, or pass --shadow-model."
        return
    live = "the live model" if figures["liveScore"] == _LIVE else "the z-score with the rules"
    flagged, frauds, labelled = figures["flagged"], figures["frauds"], figures["labelled"]
    limit = " That is the most at once; choose a later start for the rest." * figures["truncated"]
    yield f"{figures['payments']:,} payments from {figures['from'][:10]} to {figures['to'][:10]}.{limit}"
    if len(versions := figures["modelVersions"]) > 1:
        yield f"The live model changed meanwhile: {', '.join(versions)}."
    if not figures["shadowVersion"]:
        yield "The memory doesn't say which shadow this was, so it is held to the live model's threshold."
    for cell, who in (("both", "both"), ("liveOnly", f"only {live}"), ("shadowOnly", "only the shadow")):
        yield f"Flagged by {who}: {flagged[cell]:,}, with {frauds[cell]:,} known frauds."
    if figures["gain"] is None:
        yield "Which is better is not known yet: that needs labelled frauds, and honest payments."
        return
    yield (
        f"On {labelled['payments']:,} labelled or settled payments with {labelled['frauds']:,} frauds, average"
        f" precision is {figures['live']['averagePrecision']:.3f} live and"
        f" {figures['shadow']['averagePrecision']:.3f} for the shadow."
    )
    if not (ends := figures["gainInterval"]):
        yield f"It is too early to say which is better: that needs frauds on {_FEWEST_FRAUDS} accounts."
        return
    verdict = {"shadow": "The shadow is better", "live": "The shadow is worse", None: "Neither is clearly better"}
    yield f"{verdict[figures['better']]}: its gain is {figures['gain']:+.3f} (95%: {ends[0]:+.3f} to {ends[1]:+.3f})."
