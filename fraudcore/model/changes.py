"""What kind of change a share shows, and the words for it. They quote no value that the model file doesn't hold."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fraudcore.model.costs import Flags, Floats
from fraudcore.model.own_fields import ALIASES, MISSING, number_of, text_of
from fraudcore.model.profile import ABSENT, IS, Profile, Share, Watched, three_digits
from fraudcore.model.warnings import DRIFTED, GONE, RETYPED
from fraudcore.payments import Payment
from fraudcore.rules.fields import finder

_UNSEEN = 1
_ABOUT_100 = 40, 250


class Cause(NamedTuple):
    kind: str
    detail: str = ""


def cause_of(
    share: Share, seen: float, values: Floats, payments: Sequence[Payment], watched: Watched, profile: Profile
) -> Cause:
    """From the latest payments, and their `values` of the input as the model read them."""
    name, categories = share.input, watched.categories.get(share.input)
    if share.test == ABSENT and seen > share.usual:
        lacking = values <= (MISSING / 2 if categories is None else 0)
        kinds = _kinds(name, payments, lacking)
        if name not in watched.numbers:
            del kinds["text"], kinds["a number"]  # a placeholder, such as "none"
        lost = np.count_nonzero(lacking) - share.usual * len(values)
        return Cause(RETYPED, kinds.most_common(1)[0][0]) if kinds.total() > max(lost / 2, 0) else Cause(GONE)
    if categories:
        were = Counter(map(_kind, categories))
        unseen = _kinds(name, payments, values == _UNSEEN)
        for kind, count in unseen.most_common(1):
            if count > np.count_nonzero(values) / 2 and were[kind] < len(categories) / 2:
                return Cause(RETYPED, kind)
    if name in profile.medians and share.test != ABSENT and len(there := values[values > MISSING / 2]):
        median, was = three_digits(float(np.median(there))), profile.medians[name]
        ratio = max(abs(median / was), abs(was / median)) if median and was else 1
        hint = ", as if its unit had changed, such as to or from cents" * (_ABOUT_100[0] < ratio < _ABOUT_100[1])
        return Cause(DRIFTED, f"; its median is {median:,.10g} and was {was:,.10g}{hint}")
    return Cause(DRIFTED)


def input_text(share: Share, cause: Cause, seen: float, total: int, watched: Watched) -> str:
    name, figures = share.input, f"{_percent(seen)} of the last {total} payments, against {_percent(share.usual)}"
    if share.test == ABSENT:
        what = "is missing from" if cause.kind != RETYPED else "can't be read in"
    elif share.test == IS:
        known = dict(enumerate(watched.categories.get(name, ()), _UNSEEN + 1)).get(int(share.value))
        what = "has a rare or new value in" if known is None else f'is "{known}" in'
    else:
        what = f"is {share.test} {share.value:,.10g} in"
    if cause.kind == GONE:
        return f"{name} {what} {figures} in training; if it was renamed, map it back with --column"
    if cause.kind == RETYPED:
        return f"{name} has changed its type to {cause.detail}: it {what} {figures} in training"
    return f"{name} has drifted: it {what} {figures} in training{cause.detail}"


def flagged_text(seen: float, usual: float, total: int) -> str:
    """
    >>> flagged_text(0.25, 0.008, 500)
    'the share flagged has jumped to 25% of the last 500 payments, against 0.8% in training'
    """
    figures = f"{_percent(seen)} of the last {total} payments, against {_percent(usual)}"
    return f"the share flagged has jumped to {figures} in training"


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0.0005 <= share < 0.095 else f"{share:.0%}"


def _kinds(name: str, payments: Sequence[Payment], chosen: Flags) -> Counter[str]:
    find = finder(ALIASES.get(name, name))
    return Counter(filter(None, [_kind(find(payments[at])) for at in np.flatnonzero(chosen).tolist()]))


def _kind(value: object) -> str | None:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if (text := text_of(value)) is None:
        return None
    return "text" if number_of(text) == MISSING else "a number"
