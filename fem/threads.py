"""Spreads NumPy work, which releases the interpreter's lock, over the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from fem.launch import threads
from fem.stopping import stop_if_due

T = TypeVar("T")
R = TypeVar("R")


thread_count = cache(threads)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count())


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


def chunks(count: int, item_size: int, budget: int = 200_000) -> list[slice]:
    """Slices of `count` items, each holding about `budget` numbers, which stay in a core's cache."""
    step = max(1, budget // max(item_size, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
