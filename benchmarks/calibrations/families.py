"""The families, their seeded draws, and what their errors say of the bars."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from calibrations import capacitors, closed_sweeps, cross_sections, radiators, resonators
from calibrations.trials import Judged, Trial
from mesh_tools.core.arrays import RealArray

MOST_UNKNOWNS = 40_000  # a run that stops there still has to give an honest bar
ROUNDING = 1e-11  # smaller errors are the references' own

# The targets: the share of numbers inside their bars, the worst error over its bar, and the median bar over its error.
INSIDE, WORST, IDLE = 0.95, 2.0, 10.0

Purpose = Literal["check", "fit"]


@dataclass(frozen=True)
class Family:
    """Its tolerance is drawn between these exponents of ten."""

    draw: Callable[[Generator], Trial]
    tightest: float
    loosest: float

    @property
    def name(self) -> str:
        return self.draw.__name__

    def judge(self, purpose: Purpose, seed: int, number: int, **options: Any) -> Judged:
        """No seed gives the fit a draw of the check's."""
        random = np.random.default_rng([zlib.crc32(f"{purpose} {self.name}".encode()), seed, number])
        tolerance = 10 ** random.uniform(self.tightest, self.loosest)
        return self.draw(random)(**{"tolerance": tolerance, "max_unknowns": MOST_UNKNOWNS} | options)


GROUPS = {
    "frequencies": (
        Family(resonators.box, -6, -2),
        Family(resonators.layered_box, -5, -2),
        Family(resonators.lossy_box, -4, -2),
        Family(resonators.cylinder, -5, -2),
        Family(resonators.sphere, -5, -2),
        Family(resonators.shell, -4, -2),
        Family(resonators.sector, -4, -2),
        Family(resonators.thick_l, -5, -3),
        Family(resonators.fichera, -3.7, -2.5),
    ),
    "q": (
        Family(resonators.layer_q, -4, -2),
        Family(resonators.lid_q, -4, -2),
        Family(resonators.cylinder_q, -2.5, -1.5),
        Family(resonators.notch_q, -2.5, -1),
        Family(resonators.fin_q, -1.5, -0.7),
        Family(resonators.open_sphere_q, -2, -1),
    ),
    "cross_sections": (
        Family(cross_sections.circular_guide, -6, -2),
        Family(cross_sections.loaded_guide, -6, -2),
        Family(cross_sections.microstrip, -3.5, -2),
        Family(cross_sections.lossy_coax, -5, -2),
        Family(cross_sections.lossy_microstrip, -2.5, -1.7),
        Family(cross_sections.coax_impedance, -6, -2),
        Family(cross_sections.strip_impedance, -5, -2),
        Family(cross_sections.bar_impedance, -5, -2),
    ),
    "closed_sweeps": (
        Family(closed_sweeps.slab, -4, -2),
        Family(closed_sweeps.lossy_slab, -4, -2),
        Family(closed_sweeps.stub, -4, -2),
        Family(closed_sweeps.iris, -3, -1.5),
        Family(closed_sweeps.stripline, -3, -1.5),
        Family(closed_sweeps.lumped_strip, -2, -1.5),
    ),
    "thick_metal": (
        Family(closed_sweeps.thick_iris, -3, -1.5),
        Family(closed_sweeps.bar_line, -3.5, -1.5),
        Family(closed_sweeps.lossy_line, -2, -1.5),
    ),
    "filters": (
        Family(closed_sweeps.cavity_filter, -2.3, -1.3),
        Family(closed_sweeps.two_pole_filter, -2.3, -1.3),
        Family(closed_sweeps.lossy_filter, -1.8, -1.3),
    ),
    "open_sweeps": (
        Family(radiators.ended_guide, -3, -1.5),
        Family(radiators.open_coax, -2.7, -1.5),
        Family(radiators.monopole, -2, -1.5),
        Family(radiators.patch, -1.7, -1.3),
    ),
    "far_fields": (
        Family(radiators.coax_pattern, -2.3, -1.5),
        Family(radiators.metal_echo, -2.5, -1.5),
        Family(radiators.dielectric_echo, -2.5, -1.5),
    ),
    "capacitances": (
        Family(capacitors.coated_ball, -4, -2),
        Family(capacitors.ball_over_ground, -3.5, -2),
        Family(capacitors.cube, -3, -2),
        Family(capacitors.strip_capacitance, -3.5, -2),
    ),
}
FAMILIES = {family.name: family for group in GROUPS.values() for family in group}


@dataclass(frozen=True, eq=False)
class Score:
    errors: RealArray
    bars: RealArray

    @staticmethod
    def of(draws: Sequence[Judged]) -> "Score":
        return Score(np.hstack([each.errors for each in draws]), np.hstack([each.bars for each in draws]))

    @property
    def inside(self) -> float:
        return float((self.errors <= self.bars).mean())

    @property
    def worst(self) -> float:
        return float((self.errors / self.bars).max(initial=0))

    @property
    def idleness(self) -> float:
        """The median bar over its error."""
        return float(np.median((self.bars / np.maximum(self.errors, ROUNDING))[self.errors > ROUNDING]))

    @property
    def is_honest(self) -> bool:
        return self.inside >= INSIDE and self.worst <= WORST

    @property
    def factor(self) -> float:
        """The least factor on the bars, and so on the safety factors that make them, with which they are honest."""
        return max(float(np.quantile(self.errors / self.bars, INSIDE, method="inverted_cdf")), self.worst / WORST)
