"""Processes that draw the report. Threads could not share that work, as Matplotlib holds the interpreter's lock.

They are forked before the studies start, and load their libraries on a core that meshing leaves idle.
"""

import os
import pickle
import queue
import signal
import socket
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from fem.launch import threads

T = TypeVar("T")

MOST_WORKERS = 4


class Workers:
    """Without any, or if one fails, the caller does the work itself, and so meets its errors."""

    def __init__(self, channels: Sequence[socket.socket] = ()) -> None:
        self._idle: queue.SimpleQueue[socket.socket] = queue.SimpleQueue()
        for channel in channels:
            self._idle.put(channel)
        self._pool = ThreadPoolExecutor(len(channels)) if channels else None

    def submit(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Starts a call, which must be fit to pickle. Returns a function that waits for its result."""
        work = partial(function, *arguments)
        if self._pool is None:
            return work
        future = self._pool.submit(self._delegate, work)
        return lambda: future.result() if future.exception() is None else work()

    def _delegate(self, work: Callable[[], T]) -> T:
        request, channel = pickle.dumps(work), self._idle.get()
        try:
            channel.sendall(request)
            with channel.makefile("rb") as replies:
                return pickle.load(replies)
        finally:
            self._idle.put(channel)


@contextmanager
def started_workers(prepare: Callable[[], object]) -> Iterator[Workers]:
    """One for each core, up to a few; each has called `prepare`. There are none where forking is not safe."""
    with ExitStack() as stack:
        channels: list[socket.socket] = []
        if sys.platform == "linux" and threads() > 1 and "mpi4py" not in sys.modules:
            with suppress(OSError), warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # The other threads are BLAS's, which expects it.
                pairs = [socket.socketpair() for _ in range(min(threads(), MOST_WORKERS))]
                if (child := os.fork()) == 0:
                    _work(prepare, [theirs for _, theirs in pairs])
                stack.callback(_await, child)
                for ours, theirs in pairs:
                    theirs.close()
                    channels.append(stack.enter_context(ours))
                    stack.callback(ours.shutdown, socket.SHUT_RDWR)
        yield Workers(channels)


def _await(child: int) -> None:
    with suppress(ChildProcessError):  # if SIGCHLD is ignored, it is gone already
        os.waitpid(child, 0)


def _work(prepare: Callable[[], object], channels: list[socket.socket]) -> None:
    """Prepares once, forks for each further channel, and serves one until it is closed. It never returns."""
    child = 0
    try:
        for number in signal.SIGINT, signal.SIGTERM:  # A run that they end still gets its report.
            signal.signal(number, signal.SIG_IGN)
        _keep_only(channels)
        prepare()
        while len(channels) > 1 and (child := os.fork()) == 0:
            channels.pop(0).close()
        for other in channels[1:]:
            other.close()
        with channels[0], channels[0].makefile("rb") as requests:
            while True:
                channels[0].sendall(pickle.dumps(pickle.load(requests)()))
    finally:
        try:
            if child:
                _await(child)
        finally:
            os._exit(0)


def _keep_only(channels: Sequence[socket.socket]) -> None:
    """A worker must not hold the run's output open, or the other ends of its own channels."""
    nowhere, kept = os.open(os.devnull, os.O_RDWR), {channel.fileno() for channel in channels}
    for descriptor in set(map(int, os.listdir("/proc/self/fd"))) - kept - {nowhere}:
        os.dup2(nowhere, descriptor)
