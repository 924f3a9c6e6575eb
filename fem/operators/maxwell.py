"""The wave equation ∇ × μ⁻¹ ∇ × E − k² ε E + jkη₀σ E = 0 on a domain, as fixed forms times functions of k."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fem.constants import ETA0
from fem.elements.dof_map import DofMap, Numbering, map_dofs
from fem.elements.geometry import Simplices
from fem.elements.space import Space
from fem.meshing.domain import Domain, Medium, Wall
from fem.operators.form import Form, real_if_possible
from fem.operators.system import System
from fem.operators.walls import LOSSY_KINDS, is_metal, relative_admittance, wall_weight
from fem.parallel import Communicator
from mesh_tools.core.arrays import Array, BoolArray, IntArray
from mesh_tools.core.topology import find_rows

MILD_LOSS = 0.03  # the loss tangent up to which the operator's real part is a good preconditioner


@dataclass(frozen=True, eq=False)
class Term:
    form: Form
    weight: Callable[[complex], complex]

    def weights(self, wavenumbers: Array) -> Array:
        """The weight at each of an array's wavenumbers."""
        return self.weight(wavenumbers) + 0 * wavenumbers  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Faces:
    """Marked triangles: their layout, and the cell beside each."""

    dof_map: DofMap
    cells: IntArray


class Maxwell:
    """The discrete operator A(k) = Σ weight(k) × form. `terms` starts with the curl-curl and the mass term."""

    def __init__(
        self,
        domain: Domain,
        orders: IntArray,
        *,
        second_kind: bool = False,
        split: bool = True,
        owns: BoolArray | None = None,
        communicator: Communicator | None = None,
    ) -> None:
        self.domain = domain
        displacement = domain.stretch(domain.mesh.points) if domain.stretch else None
        simplices = Simplices.of(domain.mesh, displacement)
        simplices = replace(simplices, singular_points=domain.singular_points, mapping_strength=domain.mapping_strength)
        simplices = replace(simplices, copies=2 ** len(domain.planes))
        self.dof_map = map_dofs(simplices, domain.mesh.topology.ascending, orders, owns, communicator)
        self._second_kind, self._split = second_kind, split

    def with_parities(self, parities: Sequence[int]) -> "Maxwell":
        """On the same layout, with the walls that these parities put on the mirror planes."""
        if not parities:
            return self
        other = copy(self)
        other.domain = self.domain.with_parities(parities)
        for name in "space", "terms", "lossy_walls":
            vars(other).pop(name, None)
        return other

    @cached_property
    def space(self) -> Space:
        domain = self.domain
        fixed, lossy = (self.faces(self.wall_tags(kinds)).dof_map.touched() for kinds in (("pec",), LOSSY_KINDS))
        metal = self.faces(tag for tag, wall in domain.walls.items() if is_metal(wall)).dof_map.touched()
        guides = sum(self.faces(domain.ports[port]).dof_map.touched().astype(int) for port in domain.wave_ports)
        fixed = fixed | (guides > 1)
        return Space(self.dof_map, fixed, lossy & ~fixed, metal | fixed, self._second_kind, self._split)

    def wall_tags(self, kinds: Iterable[str]) -> list[int]:
        return [tag for tag, wall in self.domain.walls.items() if wall.kind in kinds]

    @cached_property
    def _triangle_sides(self) -> tuple[IntArray, IntArray]:
        topology, triangles = self.dof_map.slots.topology, self.domain.mesh.triangles
        marked = np.zeros(len(self.domain.mesh.points), dtype=bool)
        marked[triangles] = True
        near = np.flatnonzero(marked[topology.faces].all(axis=1))
        faces = near[find_rows(topology.faces[near], triangles)]
        cells = topology.face_cells[faces, 0]
        return cells, (topology.cell_faces[cells] == faces[:, None]).argmax(axis=1)

    def faces(self, tags: Iterable[int], *, replicated: bool = False) -> Faces:
        chosen = np.isin(self.domain.mesh.triangle_tags, list(tags))
        cells, sides = (part[chosen] for part in self._triangle_sides)
        return Faces(self.dof_map.facets(cells, sides, replicated=replicated), cells)

    def by_cell(self, value: Callable[[Medium], Array | float]) -> Array:
        """A property of each cell's medium."""
        tags, places = np.unique(self.domain.mesh.cell_tags, return_inverse=True)
        return real_if_possible(np.array([value(self.domain.media[tag]) for tag in tags]))[places]

    @cached_property
    def permittivity(self) -> Array:
        return self.by_cell(lambda medium: medium.permittivity)

    @cached_property
    def reluctivity(self) -> Array:
        return self.by_cell(lambda medium: np.linalg.inv(medium.permeability))

    @cached_property
    def conductivity(self) -> Array:
        """η₀σ of each cell, in 1/m."""
        return self.by_cell(lambda medium: ETA0 * medium.conductivity)

    @cached_property
    def lossy_walls(self) -> list[tuple[Wall, Faces, Array]]:
        """Each distinct wall with an admittance, its faces, and the factor that their media give."""
        found = []
        for wall in dict.fromkeys(self.domain.walls[tag] for tag in self.wall_tags(LOSSY_KINDS)):
            faces = self.faces(tag for tag, other in self.domain.walls.items() if other == wall)
            scale = self.by_cell(relative_admittance if wall.kind == "absorbing" else lambda _: 1.0)[faces.cells]
            found.append((wall, faces, scale))
        return found

    @cached_property
    def terms(self) -> list[Term]:
        unknowns = self.space.numbering
        # A loss tangent that all cells share goes into the weight, and the form stays real.
        phase = self.permittivity[0].trace() / self.permittivity[0].trace().real
        mass = self.permittivity / phase
        mass, phase = (mass.real, phase) if abs(mass.imag).max() < 1e-14 else (self.permittivity, 1.0)
        terms = [
            Term(Form(self.dof_map, "curl", self.reluctivity, unknowns, unknowns), lambda k: 1.0),
            Term(Form(self.dof_map, "value", mass, unknowns, unknowns), lambda k: -phase * k**2),
        ]
        if self.conductivity.any():
            currents = self.conductivity[:, None, None] * np.eye(3)
            terms.append(Term(Form(self.dof_map, "value", currents, unknowns, unknowns), lambda k: 1j * k))
        for wall, faces, scale in self.lossy_walls:
            form = Form(faces.dof_map, "value", scale[:, None, None] * np.eye(3), unknowns, unknowns)
            terms.append(Term(form, partial(wall_weight, wall)))
        return terms

    def tested_by(self, test: Numbering) -> list[Term]:
        return [replace(term, form=term.form.on(test)) for term in self.terms]

    @property
    def is_lossless(self) -> bool:
        return len(self.terms) == 2 and not self.system(1.0).is_complex

    @cached_property
    def mode_density(self) -> float:
        """There are about this many resonances below k, times k³ (Weyl's law)."""
        volumes = abs(np.linalg.det(self.dof_map.simplices.central_jacobians)) / 6
        indices = np.sqrt(abs(np.linalg.det(self.permittivity) / np.linalg.det(self.reluctivity)))
        return float(volumes @ indices) / (3 * np.pi**2)

    def has_mild_loss(self, wavenumber: float) -> bool:
        """Whether the real part of A(k) is close to it. A good conductor's is: both all but forbid tangential E."""
        loss = abs(self.permittivity.imag).max(axis=(1, 2)) + self.conductivity / wavenumber
        return (
            self.domain.stretch is None
            and bool((loss < MILD_LOSS * self.permittivity.real.max(axis=(1, 2))).all())
            and all(wall.kind == "conductor" for wall, _, _ in self.lossy_walls)
        )

    def system(self, wavenumber: complex, *, real: bool = False) -> System:
        terms = tuple((term.weight(wavenumber), term.form) for term in self.terms)
        return System(terms, real=real, space=self.space)


def apply_terms(terms: list[Term], wavenumbers: Array, vectors: Array) -> Array:
    """A(k) x, with one wavenumber for each column."""
    weights = [real_if_possible(term.weights(wavenumbers)) for term in terms]
    first, *others = (
        image if (row == 1).all() else row * image
        for row, image in zip(weights, (t.form @ vectors for t in terms), strict=True)
    )
    return sum(others, start=first)


def wavenumber_derivative(term: Term, wavenumbers: Array) -> Array:
    """k w′(k) of a term's weight."""
    above, below = (term.weights(wavenumbers * (1 + step)) for step in (1e-4, -1e-4))
    return (above - below) / 2e-4


def wavenumber_slopes(maxwell: Maxwell, wavenumbers: Array, vectors: Array) -> Array:
    """xᵀ k A′(k) x, with one wavenumber for each column."""
    energies = [(vectors * (term.form @ vectors)).sum(axis=0) for term in maxwell.terms[1:]]
    return np.sum(
        [wavenumber_derivative(t, wavenumbers) * e for t, e in zip(maxwell.terms[1:], energies, strict=True)], 0
    )
