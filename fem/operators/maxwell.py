"""The wave equation ∇ × μ⁻¹ ∇ × E − k² ε E + jkη₀σ E = 0 on a domain, as fixed forms times functions of k."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter, eq

import numpy as np

from fem.constants import ETA0
from fem.elements.dof_map import DofMap, Numbering, map_dofs
from fem.elements.geometry import UNMAPPED, Simplices, SingularMapping
from fem.elements.space import Space
from fem.meshing.domain import Domain
from fem.operators.form import Form, real_if_possible
from fem.operators.system import System
from fem.operators.terms import Role, Term, is_pencil, place_of, require_symmetry
from fem.parallel import Communicator
from fem.physics.medium import Medium
from fem.physics.walls import SurfaceCondition
from fem.physics.weights import PowerLaw, Weight
from mesh_tools.core.arrays import Array, BoolArray, IntArray
from mesh_tools.core.topology import find_rows

MILD_LOSS = 0.03  # the loss tangent up to which the operator's real part is a good preconditioner


@dataclass(frozen=True, eq=False)
class Faces:
    """Marked triangles: their DoF map, and the cell beside each."""

    dof_map: DofMap
    cells: IntArray


@dataclass(frozen=True, eq=False)
class LossyWall:
    """A surface condition with an admittance, its faces, and the `factors` on it that their media give."""

    condition: SurfaceCondition
    admittance: Weight
    faces: Faces
    factors: Array


class Maxwell:
    """The discrete operator A(k) = Σ weight(k) × form."""

    def __init__(
        self,
        domain: Domain,
        orders: IntArray,
        *,
        mapping: SingularMapping = UNMAPPED,
        second_kind: bool = False,
        tree_cotree: bool = True,
        owns: BoolArray | None = None,
        communicator: Communicator | None = None,
    ) -> None:
        self.domain = domain
        displacement = domain.stretch(domain.mesh.points) if domain.stretch else None
        simplices = replace(Simplices.of(domain.mesh, displacement), copies=2 ** len(domain.planes))
        simplices = replace(simplices, singular_points=mapping.points, mapping_strength=mapping.strength)
        self.dof_map = map_dofs(simplices, domain.mesh.topology.ascending, orders, owns, communicator)
        self._second_kind, self._tree_cotree = second_kind, tree_cotree

    def with_parities(self, parities: Sequence[int]) -> "Maxwell":
        """On the same DoF map, with the walls that these parities put on the mirror planes."""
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
        tests = (attrgetter(name) for name in ("is_perfect_conductor", "admittance", "is_metal"))
        fixed, lossy, metal = (self.faces(domain.wall_tags(test)).dof_map.touched() for test in tests)
        guides = sum(self.faces(domain.ports[port]).dof_map.touched().astype(int) for port in domain.wave_ports)
        fixed = fixed | (guides > 1)
        return Space(self.dof_map, fixed, lossy & ~fixed, metal | fixed, self._second_kind, self._tree_cotree)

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
    def lossy_walls(self) -> list[LossyWall]:
        """Each distinct one."""
        found = []
        for wall in dict.fromkeys(self.domain.walls.values()):
            if wall.admittance:
                faces = self.faces(self.domain.wall_tags(partial(eq, wall)))
                found.append(LossyWall(wall, wall.admittance, faces, self.by_cell(wall.admittance_factor)[faces.cells]))
        return found

    @cached_property
    def terms(self) -> list[Term]:
        unknowns = self.space.numbering
        # A loss tangent that all cells share goes into the weight, and the form stays real.
        phase = self.permittivity[0].trace() / self.permittivity[0].trace().real
        mass = self.permittivity / phase
        mass, phase = (mass.real, phase) if abs(mass.imag).max() < 1e-14 else (self.permittivity, 1.0)

        def term(role: Role, dof_map: DofMap, coefficient: Array, weight: Weight) -> Term:
            form = Form(dof_map, "curl" if role == "stiffness" else "value", coefficient, unknowns, unknowns)
            return Term(role, form, weight, is_symmetric=True)  # the case file admits only symmetric tensors

        terms = [
            term("stiffness", self.dof_map, self.reluctivity, PowerLaw(1.0, 0)),
            term("mass", self.dof_map, mass, PowerLaw(-phase, 2)),
        ]
        if self.conductivity.any():
            terms.append(
                term("conduction", self.dof_map, self.conductivity[:, None, None] * np.eye(3), PowerLaw(1j, 1))
            )
        for wall in self.lossy_walls:
            terms.append(term("wall", wall.faces.dof_map, wall.factors[:, None, None] * np.eye(3), wall.admittance))
        return terms

    @property
    def stiffness(self) -> Form:
        return self.terms[place_of(self.terms, "stiffness")].form

    @property
    def mass(self) -> Form:
        return self.terms[place_of(self.terms, "mass")].form

    def tested_by(self, test: Numbering) -> list[Term]:
        return [replace(term, form=term.form.on(test)) for term in self.terms]

    @property
    def is_lossless(self) -> bool:
        return is_pencil(self.terms) and not self.system(1.0).is_complex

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
            and all(wall.condition.is_opaque for wall in self.lossy_walls)
        )

    def system(self, wavenumber: complex, *, real: bool = False) -> System:
        require_symmetry(self.terms, "A system, which stores one triangle,")
        terms = tuple((term.weight(wavenumber), term.form) for term in self.terms)
        return System(terms, real=real, space=self.space)
