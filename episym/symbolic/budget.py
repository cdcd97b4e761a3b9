"""A time limit on exact work. The loops of the algebra look at it, and give up as undecided."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from episym.errors import Undecided

_limit: ContextVar[tuple[float, float] | None] = ContextVar("limit", default=None)


class OutOfTime(Undecided):
    pass


@contextmanager
def budget(seconds: float | None) -> Iterator[None]:
    token = _limit.set(None if seconds is None else (time.monotonic() + seconds, seconds))
    try:
        yield
    finally:
        _limit.reset(token)


def spend() -> None:
    if (limit := _limit.get()) and time.monotonic() > limit[0]:
        raise OutOfTime(f"it takes more than {limit[1]:g} s")
