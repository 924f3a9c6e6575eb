"""Resonances: the k and E that solve ∇ × μ⁻¹ ∇ × E = k² ε E."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from fem.constants import C0, EPS0
from fem.elements.mirrored_field import MirroredField
from fem.estimation.estimator import FieldErrors, indicators, sorted_bars
from fem.estimation.mode_errors import ModeErrors, merged, mode_errors, nearly_real
from fem.estimation.quality_errors import quality_factors
from fem.estimation.surplus import Complements
from fem.formatting import format_frequency
from fem.meshing import sizing
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.meshing.resonances import lowest_resonance_guess
from fem.meshing.symmetry import find_sector
from fem.model import EigenmodesStudy, Model
from fem.operators.maxwell import Maxwell
from fem.physics.walls import WALLS
from fem.solvers.backend import each_class
from fem.solvers.eigenpairs import Eigenpairs, cavity_modes
from fem.solvers.open_modes import is_open, open_modes
from fem.studies.fields import field_of
from fem.studies.run import Field
from fem.studies.study import Outcome, Step, Values
from mesh_tools.core.arrays import Array, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.generation.metric import NO_SOURCES, Sources

LOWEST = 0.7  # of `near`: the frequency down to which the first PML is sized
SUMMARISED = 3  # modes, in a pass's progress line


class _Class(NamedTuple):
    """The modes that are even (1) or odd (−1) in each mirror plane."""

    parities: tuple[int, ...]
    maxwell: Maxwell
    pairs: Eigenpairs


class Resonances:
    name = "eigenmodes"

    def __init__(self, model: Model, asked: EigenmodesStudy) -> None:
        self.model, self.count, self.near = model, asked.count, asked.near
        self.is_open = any(each.type == "pml" or WALLS[each.type].is_open for each in model.boundaries)
        if self.is_open and not self.near:
            raise InputError(
                "eigenmodes.near is missing. An open model has no lowest mode to count from, since its radiation "
                "reaches down to DC. Add a frequency near the resonances that you want."
            )

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        given = self.model.mesh.file is not None and not self.near
        frequency = None if given else self.near or lowest_resonance_guess(self.model, self.count)
        band = (LOWEST * frequency, frequency) if frequency else None
        purpose = sizing.RESONATOR
        build = partial(
            build_domain, self.model, band=band, tolerance=tolerance, fixed=fixed, finer=finer, purpose=purpose
        )
        if self.is_open and not fixed and (sector := find_sector(self.model)).planes:
            with suppress(InputError):  # The whole model may yet be meshed, and if not, its message is the right one.
                return build(sector=sector)
        return build()

    def unknowns(self, maxwell: Maxwell) -> int:
        return sum(each.space.size for _, each in _classes(maxwell))

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return self.unknowns(maxwell) < 40 * self.count + 50 * 2 ** len(maxwell.domain.planes)

    def modes(self, step: Step) -> list[_Class]:
        """Of the symmetry classes that hold some of the wanted modes. A cavity's `controls` are its last shift."""
        near, maxwell = self.near and 2 * np.pi * self.near / C0, step.maxwell
        accuracy = 3 * step.accuracy if step.grading else min(step.accuracy, 1e-8)
        if near and (maxwell.domain.planes or is_open(maxwell.domain)):
            classes = _classes(maxwell)
            found = open_modes([each for _, each in classes], step.backend, self.count, near=near, accuracy=accuracy)
            return [_Class(*each, pairs) for each, pairs in zip(classes, found, strict=True) if len(pairs.errors)]
        shift = step.controls or -((self.count / maxwell.mode_density) ** (2 / 3)) / 10
        pairs = cavity_modes(maxwell, step.backend, self.count, near=near, shift=shift, accuracy=accuracy)
        return [_Class((), maxwell, pairs)]

    def solve(self, step: Step) -> Outcome:
        classes = self.modes(step)
        if step.grading is None:
            (whole,) = classes
            pairs = nearly_real(whole.maxwell, whole.pairs)
            return Outcome(_result(pairs.wavenumbers[pairs.wanted], self._fields(whole._replace(pairs=pairs))))
        complements: list[Complements] = [{}, {}]
        grading, lowest = step.grading, min(each.pairs.wavenumbers.real.min() for each in classes)

        def estimated(each: _Class) -> tuple[ModeErrors, list[Field]]:
            estimator = FieldErrors(each.maxwell, grading, step.backend, lowest, complements)
            pairs, errors = mode_errors(estimator, grading, each.pairs)
            return errors, self._fields(each._replace(pairs=pairs))

        parts = each_class(step.backend, estimated, classes)
        if len(parts) == 1:
            return replace(self._outcome(step, *parts[0], classes[0].pairs.wanted), controls=classes[0].pairs.shift)
        (found, order), fields = merged([errors for errors, _ in parts]), [field for _, own in parts for field in own]
        return self._outcome(step, found, [fields[place] for place in order], slice(self.count))

    def _outcome(self, step: Step, found: ModeErrors, fields: Sequence[Field], wanted: slice) -> Outcome:
        wavenumbers, own = found.wavenumbers, np.sum(list(found.causes.values()), axis=0)
        bars = (sorted_bars(wavenumbers.real, own * wavenumbers.real) / wavenumbers.real)[wanted]
        # A neighbour matters as far as it could change places with a wanted mode.
        nearest = wavenumbers.real.clip(*wavenumbers.real[wanted][[0, -1]])
        goals = np.maximum(found.causes["elements"] - abs(wavenumbers.real / nearest - 1), 0)
        budget, hint = {cause: part[wanted].max() for cause, part in found.causes.items()}, ""
        cells, gains, q_bars = found.cells, found.gains, np.zeros(self.count)
        weight = step.tolerance / (step.q_tolerance or step.tolerance)
        if found.quality:
            causes = {cause: weight * part[wanted] for cause, part in found.quality.causes.items()}
            q_bars, q_cells = np.sum(list(causes.values()), axis=0) / weight, found.quality.cells[:, wanted]
            budget = {cause: max(share, causes[cause].max()) for cause, share in budget.items()}
            gains = np.hstack([gains, q_cells * (gains / (cells + 1e-300))[:, wanted]])
            cells, goals = np.hstack([cells, q_cells]), np.r_[goals, causes["elements"]]
            if weight * q_bars.max() > 3 * bars.max():
                hint = "accuracy.q_tolerance loosens Q alone, which is what takes the time"
        result, held = _result(wavenumbers[wanted], fields, bars, q_bars), np.maximum(bars, weight * q_bars)
        summary = _summary(wavenumbers[wanted])
        return Outcome(result, held, budget, indicators(cells, gains, goals), summary=summary, hint=hint)

    def _fields(self, each: _Class) -> list[Field]:
        """Of the wanted modes, each storing one joule in the whole model."""
        (parities, maxwell, pairs), planes = each, tuple((p.axis, p.position) for p in each.maxwell.domain.planes)
        wavenumbers, vectors = pairs.wavenumbers[pairs.wanted] + 0j, pairs.vectors[:, pairs.wanted]
        energies = EPS0 / 2 * np.einsum("ij,ij->j", vectors.conj(), maxwell.mass @ vectors).real
        vectors = vectors / np.sqrt(abs(energies) * 2 ** len(planes)) + 0j
        fields = [field_of(maxwell, x, k, self.model) for x, k in zip(vectors.T, wavenumbers, strict=True)]
        return [MirroredField((field,), np.array([parities]), planes) if planes else field for field in fields]


def _classes(maxwell: Maxwell) -> list[tuple[tuple[int, ...], Maxwell]]:
    return [(signs, maxwell.with_parities(signs)) for signs in product((1, -1), repeat=len(maxwell.domain.planes))]


def _result(
    wavenumbers: Array, fields: Sequence[Field], bars: RealArray | None = None, q_bars: RealArray | None = None
) -> Callable[[], Values]:
    frequency, q = wavenumbers.real * C0 / (2 * np.pi), quality_factors(wavenumbers + 0j)
    return partial(dict, frequency=frequency, q=q, error=bars, q_error=q_bars, fields=fields)


def _summary(wavenumbers: Array) -> str:
    frequencies, q = wavenumbers.real * C0 / (2 * np.pi), quality_factors(wavenumbers)
    modes = [
        format_frequency(f) + f" (Q {each:.0f})" * bool(each < np.inf) for f, each in zip(frequencies, q, strict=True)
    ]
    return ", ".join(modes[:SUMMARISED]) + ", …" * (len(modes) > SUMMARISED)
