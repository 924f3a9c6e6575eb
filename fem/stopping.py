"""Ends a pass from within, when its time or its memory has run out.

The work asks at frequent points whether to go on. Ranks ask only where they all meet, so that all stop together.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fem.launch import launched_ranks

Guard = Callable[[], BaseException | None]


class OutOfTime(BaseException):
    """Like Ctrl-C, it passes through every `except Exception`."""


class Terminated(KeyboardInterrupt):
    """SIGTERM has come."""


_guard: ContextVar[Guard | None] = ContextVar("guard", default=None)
_IS_ALONE = launched_ranks() == 1
_signals: list[int] = []


@contextmanager
def guarded(guard: Guard) -> Iterator[None]:
    """Within it, this thread stops with whatever the guard returns."""
    token = _guard.set(guard)
    try:
        yield
    finally:
        _guard.reset(token)


def reason_to_stop() -> BaseException | None:
    if (guard := _guard.get()) is None:
        return None
    return Terminated() if _signals else guard()


def stop_if_due() -> None:
    if _IS_ALONE and (reason := reason_to_stop()):
        raise reason


def on_sigterm(number: int, _frame: object) -> None:
    """A signal handler. It ends only a study: neither it nor a second signal may spoil the writing of the results."""
    _signals.append(number)
    if _IS_ALONE and len(_signals) == 1 and _guard.get():
        raise Terminated


def forget_signals() -> None:
    _signals.clear()
