"""What is usual for each account, and how payments join it."""

from functools import partial

from fraudcore.moved import moved_name

__getattr__ = partial(moved_name, __name__)
