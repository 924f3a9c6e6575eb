"""A symmetric model's even and odd problems, which are solved on one sector and give the whole S.

In each *class* every mirror plane is a magnetic wall (parity 1) or an electric one (parity −1). Ports that are each
other's images are driven together, with the signs that the class gives them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from fem.estimation.estimator import Indicators
from fem.meshing.domain import Domain
from fem.model import Model
from fem.operators.maxwell import Maxwell
from fem.ports.cross_section import CrossSection
from fem.ports.guide_basis import lowest_squares
from mesh_tools.core.arrays import IntArray, RealArray

SURVEY_ORDER = 4
APART = 0.05  # the least gap between a port's first two γ², over their size


@dataclass(frozen=True, eq=False)
class SymmetryClass:
    """driven: the ports that it excites. scales: a port's impedance in the sector, over that of the whole port."""

    parities: tuple[int, ...] = ()
    driven: frozenset[int] | None = None
    scales: Mapping[int, float] | None = None

    def drives(self, port: int) -> bool:
        return self.driven is None or port in self.driven

    def scale(self, port: int) -> float:
        return self.scales[port] if self.scales else 1.0


UNMIRRORED = SymmetryClass()


def _cuts(domain: Domain, port: int) -> list[int]:
    """The planes in which a port is its own image."""
    return [number for number, plane in enumerate(domain.planes) if plane.images[port] == port]


def _mode_parities(whole: Maxwell, port: int, wavenumbers: RealArray) -> dict[int, int] | None:
    """Those of a wave port's first mode in the planes that cut it; None unless it stands apart from all the others."""
    cuts, tags = _cuts(whole.domain, port), whole.domain.ports[port]
    choices = [dict(zip(cuts, signs, strict=True)) for signs in product((1, -1), repeat=len(cuts))]
    parities = [[choice.get(plane, 1) for plane in range(len(whole.domain.planes))] for choice in choices]
    sections = [CrossSection(whole.with_parities(each), tags, f"ports[{port + 1}]") for each in parities]
    lines, winners = [section.signal_conductors for section in sections], set()
    if sections[0].is_open:  # its PMLs' modes have no cutoff, and only a line's count
        return choices[lines.index(1)] if sum(lines) == 1 else None
    ends = [wavenumbers.max()] if sum(lines) or sections[0].is_uniform else {wavenumbers.min(), wavenumbers.max()}
    for wavenumber in ends:
        squares = np.array([lowest_squares(section, wavenumber, 2) for section in sections])
        first, second = np.sort(squares, axis=None)[:2]
        if second < 0 or second - first < APART * (abs(first) + sections[0].index_squares.max() * wavenumber**2):
            return None
        winners.add(int(squares.min(axis=1).argmin()))
    winner = winners.pop()
    return None if winners or sum(lines) > min(lines[winner], 1) else choices[winner]


def port_parities(domain: Domain, model: Model, wavenumbers: RealArray) -> dict[int, dict[int, int] | None]:
    """For each port in the sector, its parity in each plane that cuts it; None if it has no clear one."""
    found: dict[int, dict[int, int] | None] = {}
    whole = None
    for number in (number for number, tags in enumerate(domain.ports) if tags):
        found[number] = {plane: domain.planes[plane].signs[number] for plane in _cuts(domain, number)}
        if model.ports[number].type == "wave" and found[number]:
            whole = whole or Maxwell(domain, np.full(len(domain.mesh.cells), SURVEY_ORDER))
            found[number] = _mode_parities(whole, number, wavenumbers)
    return found


def with_port_parities(domain: Domain, parities: Mapping[int, Mapping[int, int] | None]) -> Domain:
    """With `port_parities` noted on its planes."""
    planes = (
        replace(plane, parities={port: own[number] for port, own in parities.items() if own and number in own})
        for number, plane in enumerate(domain.planes)
    )
    return replace(domain, planes=tuple(planes))


def symmetry_classes(domain: Domain, model: Model) -> list[SymmetryClass]:
    """Those that some port excites, the most even first."""
    if not domain.planes:
        return [UNMIRRORED]
    parities = {
        port: {number: plane.parities[port] for number, plane in enumerate(domain.planes) if port in plane.parities}
        for port, tags in enumerate(domain.ports)
        if tags
    }

    def is_in_series(port: int, plane: int) -> bool:
        return parities[port][plane] < 0 if model.ports[port].type == "wave" else port in domain.planes[plane].in_series

    scales = {port: 2.0 ** sum(1 - 2 * is_in_series(port, plane) for plane in own) for port, own in parities.items()}
    classes = []
    for signs in product((1, -1), repeat=len(domain.planes)):
        if driven := {port for port, own in parities.items() if all(signs[plane] == own[plane] for plane in own)}:
            classes.append(SymmetryClass(signs, frozenset(driven), scales))
    return classes


def combinations(domain: Domain, model: Model, each: SymmetryClass, turns: Sequence[IntArray]) -> RealArray:
    """(rows of S, the class's rows): orthonormal columns, with the waves at all ports that each of its rows stands for.

    `turns` (modes, 3) are, for each driven port, the signs that mirroring along each axis gives its modes.
    """
    firsts = np.cumsum([0, *(port.modes for port in model.ports)])
    driven, columns = [number for number, tags in enumerate(domain.ports) if tags and each.drives(number)], []
    for port, own in zip(driven, turns, strict=True):
        for mode, signs in enumerate(own):
            waves = {port: 1}
            for plane, parity in zip(domain.planes, each.parities, strict=True):
                images = {plane.images[n]: w * parity * plane.signs[n] * signs[plane.axis] for n, w in waves.items()}
                waves = images | waves
            columns.append(np.zeros(firsts[-1]))
            columns[-1][firsts[list(waves)] + mode] = np.array(list(waves.values())) / np.sqrt(len(waves))
    return np.column_stack(columns)


class ClassErrors(NamedTuple):
    """One class's `SweepErrors`, without the solution and the operators that it holds."""

    causes: dict[str, RealArray]
    curable: RealArray
    goals: IntArray
    indicators: Indicators
    truncations: dict[int, RealArray]


class WholeErrors(NamedTuple):
    causes: dict[str, RealArray]
    indicators: Indicators


def whole_errors(rows: Sequence[RealArray], classes: Sequence[ClassErrors], gain: RealArray) -> WholeErrors:
    """From each class's `combinations` and errors. `gain` (frequencies) magnifies them all."""

    def whole(parts: list[RealArray]) -> RealArray:
        """A row's error is the mean of its classes'."""
        means = [part * np.ones(own.shape[1]) @ own.T**2 for part, own in zip(parts, rows, strict=True)]
        return gain * np.sum(means, axis=0).max(axis=1)

    causes = {cause: whole([each.causes[cause] for each in classes]) for cause in classes[0].causes}
    curable = np.minimum(whole([each.curable[:, None] for each in classes]), causes["elements"] + causes["ports"])
    # Each class's goals are scaled to the whole bars there. The worst frequency counts as the goal nearest to it.
    bars = curable[goals := np.concatenate([each.goals for each in classes])]
    bars[abs(goals - curable.argmax()).argmin()] = curable.max()
    weights = np.array([each.indicators.errors @ curable[each.goals] + 1e-300 for each in classes])
    gains = weights / np.maximum([each.indicators.decay for each in classes], 1e-30)
    errors = np.hstack([each.indicators.errors for each in classes]) * bars
    return WholeErrors(causes, Indicators(errors, weights.sum(axis=0) / gains.sum(axis=0)))
