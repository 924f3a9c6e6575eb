"""Maxwell's capacitance matrix: C_ij = ε₀ ∫ ∇φ_i · ε ∇φ_j, where φ_i is 1 V on conductor i and 0 on all other metal."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fem.constants import EPS0
from fem.elements.dof_map import Numbering
from fem.elements.geometry import Simplices
from fem.estimation import calibration
from fem.estimation.estimator import ErrorNorm, bar, indicators
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.meshing.pml.stretch import Plane
from fem.model import CapacitanceStudy, Model
from fem.model.messages import shown
from fem.model.studies import selectors_of
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.open_space import escaping_flux
from fem.operators.pml import STEP, in_pml, pml_part
from fem.operators.system import System
from fem.physics.walls import PEC, PMC
from fem.studies.study import Outcome, Step, Values
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import edge_lengths
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.topology import vertex_classes
from mesh_tools.generation.metric import NO_SOURCES, Sources

MOST_CORRECTIONS = 12
DEPTH_POWER = 2  # the truncation falls at least as this power of the open space's size


def _vertices(domain: Domain, tags: Sequence[int]) -> IntArray:
    return np.unique(domain.mesh.triangles[np.isin(domain.mesh.triangle_tags, tags)])


def _open_walls(domain: Domain) -> tuple[int, ...]:
    """The tags of the faces beyond which space goes on in all three directions. Between two walls no flux escapes."""
    fronts = [pml.front for pml in domain.stretch.pmls] if domain.stretch else []
    axes = {axis for front in fronts for axis in ([front.axis] if isinstance(front, Plane) else range(3))}
    return (*domain.wall_tags(lambda wall: wall.is_open), *(domain.pml_back if len(axes) == 3 else ()))


def _curvature_radii(simplices: Simplices) -> RealArray:
    """Of each cell, from its size and its bulge; zero if it is straight."""
    radii, curved = np.zeros(len(simplices.cells)), np.flatnonzero(simplices.is_curved)
    order, nodes = simplices.nodes(curved)
    corners = simplices.points[simplices.cells[curved]]
    bulges = np.linalg.norm(nodes - lattice(order) / order @ corners, axis=2).max(axis=1, initial=1e-300)
    size = np.ptp(simplices.points, axis=0).max()
    radii[curved] = np.minimum(edge_lengths(corners).mean(axis=1) ** 2 / 8, size * bulges) / bulges
    return radii


class Electrostatics:
    name = "capacitance"

    def __init__(self, model: Model, asked: CapacitanceStudy) -> None:
        self.model, self.count = model, len(asked.conductors)
        self.select = [
            (f"capacitance.{key}", selectors_of(entry))
            for key in ("conductors", "floating")
            for entry in getattr(asked, key)
        ]
        self.names = tuple(" + ".join(words) for _, words in self.select)

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        domain = build_domain(
            self.model, band=(0, 0), tolerance=tolerance, select=self.select, fixed=fixed, finer=finer
        )
        walls = {
            tag: PEC if wall.conducts and tag not in domain.pml_back else PMC for tag, wall in domain.walls.items()
        }
        media = {
            tag: replace(medium, permittivity=medium.permittivity.real + 0j, permeability=np.eye(3) + 0j)
            for tag, medium in domain.media.items()
        }
        if any(np.linalg.eigvalsh(medium.permittivity.real).min() <= 0 for medium in media.values()):
            raise InputError("capacitance needs every material's eps to be positive. Give the static permittivity.")
        return self._checked(replace(domain, walls=walls, media=media, open_tags=_open_walls(domain)))

    def _checked(self, domain: Domain) -> Domain:
        """With the floating conductors that touch each other joined."""
        metal = set(domain.wall_tags(lambda wall: wall.is_perfect_conductor))
        ground = _vertices(domain, list(metal.difference(*domain.selections)))
        own = [_vertices(domain, tags) for tags in domain.selections]
        places = [f"{key}: {shown(name)}" for (key, _), name in zip(self.select, self.names, strict=True)]
        joined = np.arange(len(own))
        for index, (where, tags) in enumerate(zip(places, domain.selections, strict=True)):
            if not metal.issuperset(tags):
                raise InputError(f"{where} is not metal. Name a metal solid, a metal sheet or a pec face.")
            if np.isin(own[index], _vertices(domain, domain.pml_front)).any():
                raise InputError(f"{where} reaches the pml, which makes it endless. Leave a gap, or make it ground.")
            for other in (other for other in range(index) if np.isin(own[index], own[other]).any()):
                if other < self.count:
                    raise InputError(
                        f"{where} touches {shown(self.names[other])}, so they cannot differ in potential. "
                        "Leave a gap between them, or join them in one list of conductors."
                    )
                joined[joined == joined[index]] = joined[other]
        for where, vertices in zip(places, own, strict=True):
            if np.isin(vertices, ground).any():
                raise InputError(
                    f"{where} touches other metal, which is ground. Leave a gap, join the two in a list, or give the "
                    'faces that it touches a boundary of type = "pmc": outer faces are pec unless named.'
                )
        if self.count == 1 and len(ground) == 0 and not domain.open_tags:
            raise InputError(
                f"{places[0]} is the only metal{' that does not float' * (len(own) > 1)}, so it holds no charge. "
                "Add a ground, or open the model with a pml."
            )
        members = [np.flatnonzero(joined == first) for first in np.unique(joined)]
        return replace(domain, selections=tuple(sum((domain.selections[i] for i in group), ()) for group in members))

    def _numberings(self, maxwell: Maxwell) -> tuple[Numbering, Numbering]:
        """The scalars that vanish on metal; and the same, followed by each conductor's potential."""
        space, vertices = maxwell.space, len(maxwell.dof_map.simplices.points)
        held = space.fixed[:vertices] | ~maxwell.dof_map.touched()[:vertices]
        parts = vertex_classes(vertices, maxwell.dof_map.slots.topology.edges)
        held |= ~np.isin(parts, parts[held])  # a part without metal has no field
        free = space.scalars(Numbering.of(~held).unknown)
        unknown = free.unknown.copy()
        for index, tags in enumerate(maxwell.domain.selections):
            unknown[_vertices(maxwell.domain, tags)] = free.size + index
        return free, Numbering(unknown, free.size + len(maxwell.domain.selections), free.extra)

    def unknowns(self, maxwell: Maxwell) -> int:
        return self._numberings(maxwell)[0].size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return False

    def _escape(self, maxwell: Maxwell, test: Numbering, depth: float = 1.0) -> RealArray:
        """The open walls' `escaping_flux`, with the PMLs' depth multiplied."""
        if not maxwell.domain.open_tags:
            return np.zeros((test.size, 1))
        domain, faces = maxwell.domain, maxwell.faces(maxwell.domain.open_tags)
        charged = domain.mesh.points[
            _vertices(domain, [tag for tags in domain.selections[: self.count] for tag in tags])
        ]
        centre = (charged.min(axis=0) + charged.max(axis=0)) / 2
        for axis, place in _symmetry_planes(maxwell, maxwell.domain.open_tags):
            centre[axis] = place
        permittivity = np.linalg.det(maxwell.permittivity[faces.cells]) ** (1 / 3)
        displacement = domain.stretch.scaled(depth)(domain.mesh.points) if domain.stretch else None
        return escaping_flux(faces.dof_map, test, permittivity, centre, displacement)

    def solve(self, step: Step) -> Outcome:
        maxwell, count = step.maxwell, len(step.maxwell.domain.selections)
        free, whole = self._numberings(maxwell)
        form, escape = Form(maxwell.dof_map, "value", maxwell.permittivity, whole, whole), self._escape(maxwell, whole)
        system = System(((1.0, form.on(free, free)),), real=True, definite=True)
        inverse, leak = step.backend.invert(system, 1e-3), escape[: free.size]
        spread = inverse.solve(leak) if maxwell.domain.open_tags else leak

        potentials = np.vstack([np.zeros((free.size, count)), np.eye(count)])
        for _ in range(MOST_CORRECTIONS):
            charges = (form @ potentials).real + escape @ (escape.T @ potentials)
            corrections = inverse.solve(-charges[: free.size])
            corrections = corrections - spread @ (leak.T @ corrections) / (1 + leak.T @ spread)  # Sherman–Morrison
            mix = _uncharged(potentials.T @ charges, self.count)
            energies = (potentials @ mix).T @ (charges @ mix)
            solver = (abs((corrections @ mix * (charges[: free.size] @ mix)).sum(axis=0)) / _sizes(energies)).max()
            if solver < min(0.01 * step.accuracy, 1e-8):
                break
            potentials[: free.size] += corrections
        del inverse
        potentials = potentials @ mix
        matrix = EPS0 * (energies + energies.T) / 2
        values: partial[Values] = partial(
            dict, conductors=self.names[: self.count], floating=self.names[self.count :], matrix=matrix
        )
        if step.grading is None:
            return Outcome(partial(values, error=None))

        # The energy's error is the error's energy, so that of C_ij is at most the geometric mean of C_ii's and C_jj's.
        factors, sizes = step.grading.unseen_factors(maxwell.dof_map), _sizes(energies)
        factors = factors * np.where(in_pml(maxwell), calibration.STATIC_PML_FACTOR, 1)
        norm = ErrorNorm(maxwell.space, "value", maxwell.permittivity, factors, step.backend)
        residuals = (form.on(norm.numbering) @ potentials).real
        residuals += self._escape(maxwell, norm.numbering) @ (escape.T @ potentials)
        cells = norm.energies(norm.errors(residuals)) / sizes
        highest = Numbering(np.where(maxwell.dof_map.slots.excess == 0, free.unknown, -1), whole.size)
        gains = norm.form.on(highest, highest).cell_energies(potentials) * factors[:, None] / sizes
        elements = bar(cells.sum(axis=0), cells.sum(axis=0))
        budget = {"elements": elements, "geometry": self._geometry(maxwell, form, potentials, sizes)}
        if maxwell.domain.stretch:
            slopes = abs(self._depth_slopes(maxwell, form, potentials)) / sizes
            budget["absorber"] = (
                np.maximum(slopes - calibration.STATIC_PML_ELEMENT_SLOPE * cells[in_pml(maxwell)].sum(axis=0), 0)
                / DEPTH_POWER
            )
        budget["solver"] = np.full(self.count, solver + 1e-13)
        bars = np.sum(list(budget.values()), axis=0)
        causes = {cause: part.max() for cause, part in budget.items()}
        return Outcome(
            partial(values, error=float(bars.max())), bars, causes, indicators(cells, gains, elements + 1e-30)
        )

    def _depth_slopes(self, maxwell: Maxwell, volume: Form, potentials: RealArray) -> RealArray:
        """Of each energy, against the logarithm of the PMLs' depth."""
        assert maxwell.domain.stretch
        energies = []
        for depth in np.exp([STEP / 2, -STEP / 2]):
            inside = potentials * (pml_part(volume, maxwell.domain.stretch.scaled(depth)) @ potentials).real
            energies.append(inside.sum(axis=0) + (self._escape(maxwell, volume.test, depth)[:, 0] @ potentials) ** 2)
        return (energies[0] - energies[1]) / STEP

    def _geometry(self, maxwell: Maxwell, volume: Form, potentials: RealArray, sizes: RealArray) -> RealArray:
        """A surface that is off by δ of its radius changes the energy by δ × radius × E / V: a thin gap magnifies."""
        simplices = maxwell.dof_map.simplices
        if simplices.curvature is None:
            return np.full(len(sizes), maxwell.domain.geometry_error)
        energies = volume.cell_energies(potentials)
        volumes = abs(np.linalg.det(simplices.chords(np.arange(len(energies)))[:, 0])) / 6
        fields = np.sqrt(energies / (volumes * np.linalg.det(maxwell.permittivity) ** (1 / 3))[:, None])
        radii = _curvature_radii(simplices) * ~in_pml(maxwell)
        return maxwell.domain.geometry_error * (1 + 2 * radii @ (energies * fields) / sizes)


def _uncharged(matrix: RealArray, count: int) -> RealArray:
    """(all, count): the potentials with one of the first `count` conductors at 1 V, and no charge on the others."""
    floating = np.linalg.lstsq(matrix[count:, count:], -matrix[count:, :count], rcond=1e-14)[0]
    return np.vstack([np.eye(count), floating])


def _symmetry_planes(maxwell: Maxwell, open_walls: Sequence[int]) -> list[tuple[int, float]]:
    """The axis and place of each wall that runs out to the open ones. With its image, the charge is centred on it."""
    mesh = maxwell.domain.mesh
    sides = np.isin(mesh.triangle_tags, [tag for tag in maxwell.domain.walls if tag not in open_walls])
    reaching = np.isin(mesh.triangles, _vertices(maxwell.domain, open_walls)).any(axis=1)
    corners = mesh.points[mesh.triangles[sides & reaching]]
    flat = np.ptp(corners, axis=1) < 1e-6 * np.ptp(mesh.points)
    return [(axis, corners[flat[:, axis], 0, axis].mean()) for axis in range(3) if flat[:, axis].any()]


def _sizes(energies: RealArray) -> RealArray:
    """What each conductor's error is relative to: its own capacitance, unless it has none."""
    return np.maximum(energies.diagonal(), 1e-9 * energies.max() + 1e-300)
