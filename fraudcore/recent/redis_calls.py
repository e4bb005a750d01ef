"""Running a script on many keys, in few round trips and in calls that every Redis takes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeVar

from fraudcore.databases.redis import Call, RedisClient
from fraudcore.recent.scripts import READ

T = TypeVar("T")

# Redis serves nobody else while a script runs, and ElastiCache Serverless takes 3,999 arguments at most.
_KEYS_AT_ONCE = 500


def run_on_each(redis: RedisClient, script: str, rows: Sequence[Sequence[Any]], *, each: bool = True) -> list[Any]:
    """Rows of one width: a key and its arguments. With `each` the script answers for every key, and so does this."""
    groups = [part for group in redis.together([row[0] for row in rows]) for part in in_parts(group)]
    calls = [_call([rows[n] for n in group]) for group in groups]
    answers = list(chain.from_iterable(redis.run_all(script, calls)))
    if not each or not redis.clustered:
        return answers
    placed = dict(zip((n for group in groups for n in group), answers, strict=True))
    return [placed[n] for n in range(len(rows))]


def read(redis: RedisClient, keys: Iterable[str]) -> list[list[bytes]]:
    return run_on_each(redis, READ, [(key,) for key in keys])


def in_parts(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while part := list(islice(rest, _KEYS_AT_ONCE)):
        yield part


def _call(rows: Sequence[Sequence[Any]]) -> Call:
    words, width = list(chain.from_iterable(rows)), len(rows[0])
    keys = words[::width]
    del words[::width]
    return keys, words
