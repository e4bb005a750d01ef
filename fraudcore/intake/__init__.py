"""From records to payments, labels and alerts."""

from functools import partial

from fraudcore.moved import moved_name

__getattr__ = partial(moved_name, __name__)
