"""Spreads NumPy work, which releases the interpreter's lock, over the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from fem.launch import threads
from fem.stopping import stop_if_due

T = TypeVar("T")
R = TypeVar("R")


_all_threads = cache(threads)
_is_one_of_many = ContextVar("is_one_of_many", default=False)


def thread_count() -> int:
    return 1 if _is_one_of_many.get() else _all_threads()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_all_threads())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@cache
def blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`work` on every item. It must not call `in_threads` itself."""
    stop_if_due()
    if len(items) < 2 or thread_count() == 1:
        return [work(item) for item in items]
    with blas().limit(limits=1):
        return list(_pool().map(work, items))


def one_thread_each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`work` on every item, for whole small problems, which share out badly. Within it there is one thread."""
    if len(items) < thread_count():
        return [work(item) for item in items]

    def alone(item: T) -> R:
        _is_one_of_many.set(True)
        return work(item)

    contexts = [(copy_context(), item) for item in items]
    return in_threads(lambda pair: pair[0].run(alone, pair[1]), contexts)


def chunks(count: int, item_size: int, budget: int = 200_000) -> list[slice]:
    """Slices of `count` items, each holding about `budget` numbers, which stay in a core's cache."""
    step = max(1, budget // max(item_size, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
