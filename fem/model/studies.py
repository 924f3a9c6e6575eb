"""What each study is asked. Frequencies are in Hz."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fem.model import limits
from fem.model.kinds import either, is_list, list_of, one_of
from fem.model.messages import Mistake, folded, shown, unfit
from fem.model.table import Table
from fem.model.values import ANGLE, DIRECTION, FREQUENCY, FREQUENCY_OR_DC, SELECTOR, SELECTORS, Point, whole

Conductor: TypeAlias = str | tuple[str, ...]

_TRANSVERSE = 1e-3  # the cosine that typed digits may leave between a wave's direction and its polarization
_LINE_FREQUENCIES = list_of(FREQUENCY, "frequencies", 1, limits.MOST_LINE_POINTS, or_one=True)
_FREQUENCIES = list_of(FREQUENCY_OR_DC, "frequencies", 1, limits.MOST_POINTS, or_one=True)
_ANGLES = list_of(ANGLE, "angles", 1, limits.MOST_ANGLES, or_one=True)
_CONDUCTOR = either(SELECTOR, list_of(SELECTOR, "selectors", 1, limits.MOST_SELECTORS), is_list)
_CONDUCTORS = list_of(_CONDUCTOR, "conductors", 1, limits.MOST_CONDUCTORS, or_one=True)
_FLOATING = list_of(_CONDUCTOR, "conductors", 0, limits.MOST_CONDUCTORS, or_one=True)
_SIDES = list_of(one_of("xmin", "xmax", "ymin", "ymax", "zmin", "zmax"), "sides", 0, 3, or_one=True)
_METHOD = one_of("auto", "points")
_EVERY_DEGREE = tuple(map(float, range(181)))


@dataclass(frozen=True, init=False)
class EigenmodesStudy(Table):
    """Resonances: the `count` lowest above zero, or those nearest to `near`."""

    count: Annotated[int, whole(limits.MOST_EIGENMODES), "how many modes to find"]
    near: Annotated[float | None, FREQUENCY, "find the modes nearest to this frequency, not the lowest"] = None


@dataclass(frozen=True, init=False)
class LineStudy(Table):
    """The modes of a cross-section."""

    on: Annotated[tuple[str, ...], SELECTORS, 'a flat face, such as "zmin"']
    frequencies: Annotated[tuple[float, ...], _LINE_FREQUENCIES, 'a list such as ["1 GHz", "2 GHz"]']
    modes: Annotated[int, whole(limits.MOST_MODES), "how many modes to find"] = 1


@dataclass(frozen=True, init=False)
class SweepStudy(Table):
    """S-parameters at `frequencies`, or at `points` evenly spaced ones from `start` to `stop`."""

    frequencies: Annotated[tuple[float, ...] | None, _FREQUENCIES, "a list, instead of start, stop and points"] = None
    start: Annotated[float | None, FREQUENCY_OR_DC, "the first frequency"] = None
    stop: Annotated[float | None, FREQUENCY, "the last frequency"] = None
    points: Annotated[int | None, whole(limits.MOST_POINTS), "how many frequencies, evenly spaced"] = None
    method: Annotated[Literal["auto", "points"], _METHOD, "points solves each frequency in full"] = "auto"

    @property
    def grid(self) -> NDArray[np.float64]:
        """The frequencies in Hz; a list keeps its order."""
        if self.frequencies is not None:
            return np.array(self.frequencies)
        assert self.start is not None and self.stop and self.points
        return np.linspace(self.start, self.stop, self.points)

    def _check(self) -> None:
        for key in ("start", "stop", "points"):
            if (getattr(self, key) is None) == (self.frequencies is None):
                fault = "cannot stand beside frequencies" if self.frequencies else "is missing"
                raise Mistake((key,), f"{fault}. Give either frequencies, or start, stop and points.")
        if self.start is not None and self.stop:
            if self.stop < self.start:
                advice = "Swap them, or check their units: a plain number is in Hz."
                raise Mistake(("stop",), f"is {self.stop:g} Hz, below start at {self.start:g} Hz. {advice}")
            if self.points == 1 and self.stop > self.start:
                raise unfit(("points",), 1, "cannot reach from start to stop. Give at least 2, or use frequencies.")
            if self.points != 1 and self.stop == self.start:
                raise unfit(("points",), self.points, "repeats one frequency, since stop equals start. Raise stop.")


@dataclass(frozen=True, init=False)
class FarfieldStudy(Table):
    """The radiation of one driven port, counted from 1."""

    frequency: Annotated[float, FREQUENCY, 'a frequency such as "2.4 GHz"']
    port: Annotated[int, whole(limits.MOST_PORTS), "the driven port, counted from 1"] = 1
    symmetry: Annotated[tuple[str, ...] | None, _SIDES, "the sides whose pec walls are symmetry, not ground"] = None


@dataclass(frozen=True, init=False)
class ScatteringStudy(Table):
    """The radar cross-section under a plane wave. `direction` and `polarization` become orthogonal unit vectors."""

    frequency: Annotated[float, FREQUENCY, 'a frequency such as "2.4 GHz"']
    direction: Annotated[Point, DIRECTION, "the direction in which the wave travels, as [x, y, z]"]
    polarization: Annotated[Point, DIRECTION, "the direction of the wave's electric field, as [x, y, z]"]
    theta: Annotated[tuple[float, ...], _ANGLES, "the angles of observation, in degrees from +z"] = _EVERY_DEGREE
    phi: Annotated[float, ANGLE, "the plane of observation, in degrees from +x"] = 0.0

    def _check(self) -> None:
        cosine = float(np.dot(self.direction, self.polarization))
        if abs(cosine) > _TRANSVERSE:
            angle = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
            raise Mistake(
                ("polarization",),
                f"is at {angle:.4g} degrees to direction, but a plane wave is transverse. Make them perpendicular.",
            )
        if abs(cosine) > 1e-14:
            transverse = np.array(self.polarization) - cosine * np.array(self.direction)
            self._set(polarization=tuple((transverse / np.linalg.norm(transverse)).tolist()))


@dataclass(frozen=True, init=False)
class CapacitanceStudy(Table):
    """Maxwell's capacitance matrix. Each entry is one conductor: a selector, or a list of them, joined as one.

    `floating` metal carries no charge. All other metal is ground.
    """

    conductors: Annotated[tuple[Conductor, ...], _CONDUCTORS, "metal solids, sheets or faces; a list joins several"]
    floating: Annotated[tuple[Conductor, ...], _FLOATING, "metal that carries no charge, listed likewise"] = ()

    def _check(self) -> None:
        seen: set[str] = set()
        for key in "conductors", "floating":
            for word in (word for conductor in getattr(self, key) for word in selectors_of(conductor)):
                if folded(word) in seen:
                    fault = "twice, or as a conductor too" if key == "floating" else "twice"
                    raise Mistake((key,), f"names {shown(word)} {fault}. Remove one.")
                seen.add(folded(word))


def selectors_of(conductor: Conductor) -> tuple[str, ...]:
    return (conductor,) if isinstance(conductor, str) else conductor
