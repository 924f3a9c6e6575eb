"""What a run has of time and memory, and what a finer pass would take of them."""

import time
from dataclasses import dataclass

import numpy as np

from fem.adaptivity.planner import ERROR_POWER
from fem.errors import TooLargeError
from fem.formatting import format_bytes, format_seconds
from fem.parallel import communicator
from fem.solvers.memory import GIGABYTE, SMALLER, available_memory, own_available_memory, used_memory
from fem.stopping import OutOfTime

# Of a pass's work, as `Plan.cost` counts it. Measured on the published designs.
TIME_POWER, MEMORY_POWER = 1.1, 1.0
UNSEEN_MEMORY = 1.15  # the peak inside a factorisation, over what is seen between steps
HEADROOM = 0.03  # of the limit, for what is taken between two looks
LOOK_EVERY = 0.02  # seconds
LONG = 60.0  # seconds, from which a forecast says what to loosen


@dataclass(frozen=True)
class PassForecast:
    seconds: float
    memory_bytes: float
    fits: bool

    def __str__(self) -> str:
        return f"about {format_seconds(self.seconds)} and {format_bytes(self.memory_bytes)}"


class Resources:
    """Measures each pass. All ranks get the same answers."""

    def __init__(self, seconds: float | None) -> None:
        self.deadline = time.perf_counter() + (np.inf if seconds is None else seconds)
        self.may_stop, self._looked = False, 0.0
        self._idle = self._base = self._peak = used_memory()
        self._limit, self._seconds = self._idle + available_memory(), 0.0

    def guard(self) -> BaseException | None:
        """See `fem.stopping`. Time ends a pass only if an earlier one has left a result."""
        if (now := time.perf_counter()) < self._looked + LOOK_EVERY:
            return None
        self._looked, self._peak = now, max(self._peak, used := used_memory())
        if self.may_stop and now > self.deadline:
            return OutOfTime()
        # If nothing was free from the start, the back end refuses the first solve, and can say what it needs.
        if used > self._limit / 2 and self._limit > self._idle and own_available_memory() < HEADROOM * self._limit:
            return TooLargeError(f"The pass has taken {used / GIGABYTE:.3g} GB, and no more is free. {SMALLER}.")
        return None

    def begin(self) -> None:
        """The first pass starts. What meshing has loaded does not grow with the work."""
        self._base = self._peak = used_memory()

    def record(self, seconds: float) -> None:
        """A pass has ended."""
        self._seconds, self._base, self._peak = communicator().broadcast((seconds, self._base, self._peak))
        self.may_stop = True

    @property
    def seconds_left(self) -> float:
        return communicator().broadcast(self.deadline - time.perf_counter())

    def forecast(self, work: float) -> PassForecast:
        """Of a pass with this many times the last one's work."""
        memory = self._base + UNSEEN_MEMORY * (self._peak - self._base) * work**MEMORY_POWER
        return PassForecast(self._seconds * work**TIME_POWER, memory, memory <= communicator().broadcast(self._limit))

    def work_in(self, seconds: float) -> float:
        """The most work, over the last pass's, that so many seconds allow."""
        return float((max(seconds, 0) / self._seconds) ** (1 / TIME_POWER))

    def work_in_memory(self) -> float:
        room = (1 - HEADROOM) * communicator().broadcast(self._limit) - self._base
        return float((max(room, 0) / (UNSEEN_MEMORY * max(self._peak - self._base, 1))) ** (1 / MEMORY_POWER))

    def outlook(self, work: float, error: float, tolerance: float, hint: str) -> str:
        """What the tolerance will take, and if that is much, what to loosen."""
        forecast = self.forecast(work)
        text = f"{tolerance:.2g} will take {forecast}" + ("" if forecast.fits else ", which is more than is free")
        if forecast.fits and forecast.seconds < LONG:
            return text
        affordable = min(self.work_in(max(LONG, self._seconds)), self.work_in_memory(), work / 2)
        looser = float(f"{min(tolerance * (work / affordable) ** ERROR_POWER, error):.1e}")
        cost = "is met already" if affordable <= 1 else f"takes {self.forecast(affordable)}"
        looser = float(f"{1.05 * error:.1e}") if affordable <= 1 else looser
        return f"{text}. accuracy.tolerance = {looser:.2g} {cost}; accuracy.max_seconds ends the run in time{hint}"
