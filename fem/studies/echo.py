"""The echo of a plane wave. The wave enters through the Huygens region, and the far field leaves through it."""

from dataclasses import fields
from functools import partial

import numpy as np

from fem.meshing.domain import Domain
from fem.model import Model, ScatteringStudy
from fem.operators.sources import Functional, Source
from fem.radiation.exterior import Exterior
from fem.radiation.far_field import Radiation, reciprocal_waves, spherical_frames
from fem.radiation.huygens import PlaneWaveLoad
from fem.radiation.total_field import TotalField
from fem.studies.fields import field_of
from fem.studies.radiating import Radiating, Setup
from fem.studies.study import Outcome, Step, Values
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.errors import InputError

GOAL_DIRECTIONS = 6
LEAST_PEAK = 1e-2  # of the mean echo: asked directions that are all nulls are measured against this
IN_PLANE = 1e-6


def _spread(directions: RealArray, first: int) -> list[int]:
    """A few of the directions, each as far as can be from those before."""
    chosen = [first]
    while len(chosen) < GOAL_DIRECTIONS:
        nearness = (directions @ directions[chosen].T).max(axis=1)
        if nearness.min() > np.cos(0.1):
            break
        chosen.append(int(nearness.argmin()))
    return chosen


class Echo(Radiating):
    name = "scattering"

    def __init__(self, model: Model, asked: ScatteringStudy) -> None:
        super().__init__(model, asked.frequency)
        self.asked, self.source, self.polarization = asked, -np.array(asked.direction), np.array(asked.polarization)
        self.directions = spherical_frames(np.radians(asked.theta), np.radians(asked.phi))[0]

    def check(self, domain: Domain, exterior: Exterior) -> None:
        symmetry = self._symmetry(exterior)
        if exterior.sectors_toward(self.source[None], symmetry)[0] < 0:
            raise InputError(
                "scattering.direction comes from behind the ground plane. It is the way that the wave travels."
            )
        if (exterior.sectors_toward(self.directions, symmetry) < 0).all():
            raise InputError("scattering.theta and phi all point behind the ground plane. Give angles above it.")
        if _is_empty(domain, exterior):
            raise InputError(
                "scattering: the model holds nothing that scatters. Add a metal or dielectric body to the air."
            )

    def _symmetry(self, exterior: Exterior) -> frozenset[str]:
        """A wall that the wave runs along, undisturbed, is a symmetry wall. Other metal is a ground plane."""
        symmetry = set()
        for mirror in (mirror for sector in exterior.sectors for mirror in sector.mirrors):
            along = abs(mirror.normal @ self.source) < IN_PLANE
            across = self.polarization @ mirror.normal
            if (
                along
                and np.linalg.norm(self.polarization - across * mirror.normal if mirror.is_metal else across) < IN_PLANE
            ):
                symmetry.add(mirror.side)
            elif not mirror.is_metal or (along and abs(across) < IN_PLANE):
                raise InputError(
                    f"scattering: the wave lacks the symmetry of the {'pec' if mirror.is_metal else 'pmc'} wall at "
                    f"{mirror.side}. It must travel along the wall, with its polarization normal to a pec wall or "
                    "in a pmc wall. Change the wall, or model the whole body."
                )
        if len(exterior.sectors) > 1 and any(
            side[0] + end in symmetry for side in symmetry for end in {"min", "max"} - {side[1:]}
        ):
            raise InputError(
                "scattering.direction runs along an endless sheet. Let the wave arrive from one side of it."
            )
        return frozenset(symmetry)

    def solve(self, step: Step) -> Outcome:
        setup, numbering = self.set_up(step), step.maxwell.space.numbering
        huygens, exterior = setup.huygens, setup.huygens.exterior
        symmetry = self._symmetry(exterior)
        lit = int(exterior.sectors_toward(self.source[None], symmetry)[0])
        amplitude = self.polarization[None] / 2 ** len(symmetry) + 0j  # in a symmetry wall it is its own image
        incident = reciprocal_waves(exterior, [lit], self.source[None], amplitude)
        source = Source(np.zeros((setup.modes, 1), complex), (PlaneWaveLoad(huygens, incident),))
        solved = setup.rom.respond_to(source, 0, setup.accuracy)
        currents = huygens.currents(numbering, solved.fields[:, 0], incident)
        radiation = Radiation.of(huygens, currents, symmetry, 1e-2 * setup.accuracy)

        # The optical theorem would give the extinction too, but as the tiny imaginary part of a small body's echo.
        scattered = radiation.integral * radiation.copies
        extinction = scattered + setup.dissipation(solved)[0] * radiation.copies * exterior.impedance / self.wavenumber
        directions = np.vstack([self.directions, self.source])
        echoes = radiation(directions)
        plain = field_of(step.maxwell, solved.fields[:, 0], self.wavenumber, self.model)
        own = {part.name: getattr(plain, part.name) for part in fields(plain) if part.init}
        total = TotalField(**own, exterior=exterior, sector=lit, incident=incident[lit])
        values = partial(self._values, echoes, scattered, extinction, total)
        if step.grading is None:
            return Outcome(partial(values, error=None))
        return self.assessed(setup, values, source, solved, self._functional(setup, radiation, directions, echoes))

    def _functional(
        self, setup: Setup, radiation: Radiation, directions: RealArray, echoes: ComplexArray
    ) -> Functional:
        """The echo's strength in a few directions, of which the last is the source's, relative to the peak."""
        exterior, sizes = radiation.exterior, np.linalg.norm(echoes, axis=1)
        sectors = exterior.sectors_toward(directions, self._symmetry(exterior))
        peak = max(sizes[:-1].max(), LEAST_PEAK * np.sqrt(radiation.integral / (4 * np.pi)), 1e-100)
        seen = np.flatnonzero(sectors[:-1] >= 0)
        chosen = seen[_spread(directions[seen], int(sizes[seen].argmax()))]
        if (directions[chosen] @ self.source).max() < 1 - 1e-9:
            chosen = np.append(chosen, len(sizes) - 1)
        along = (
            echoes[chosen].conj() / (4 * np.pi * (sizes[chosen] + 1e-100) * np.maximum(sizes[chosen], peak))[:, None]
        )
        waves = reciprocal_waves(exterior, list(sectors[chosen]), directions[chosen], along / exterior.reluctivity)
        adjoint = Source(np.zeros((setup.modes, len(chosen)), complex), (PlaneWaveLoad(setup.huygens, waves),))
        return Functional(adjoint, is_real=False, sees_ports=np.ones(len(chosen), dtype=bool))

    def _values(
        self,
        echoes: ComplexArray,
        scattered: float,
        extinction: float,
        field: TotalField,
        error: float | None,
    ) -> Values:
        rcs = 4 * np.pi * (abs(echoes) ** 2).sum(axis=1)
        tangents = spherical_frames(np.radians(self.asked.theta), np.radians(self.asked.phi))[1:]
        e_theta, e_phi = (tangents * echoes[:-1]).sum(axis=-1)
        return {
            "frequency": self.frequency,
            "theta": np.array(self.asked.theta),
            "phi": self.asked.phi,
            "rcs": rcs[:-1],
            "e_theta": e_theta,
            "e_phi": e_phi,
            "monostatic": float(rcs[-1]),
            "scattering_cross_section": scattered,
            "extinction_cross_section": float(extinction),
            "error": error,
            "field": field,
        }


def _is_empty(domain: Domain, exterior: Exterior) -> bool:
    """Whether there is one medium, and no wall or port but the mirrors."""
    mesh, media = domain.mesh, [domain.media[tag] for tag in np.unique(domain.mesh.cell_tags)]
    kinds = {(m.permittivity.tobytes(), m.permeability.tobytes(), m.conductivity) for m in media}
    off_front = ~exterior.on_front[mesh.triangles].all(axis=1)
    is_wall = np.isin(mesh.triangle_tags, list(domain.walls))
    corners, size = mesh.points[mesh.triangles], np.ptp(mesh.points)
    is_metal = np.isin(mesh.triangle_tags, domain.wall_tags(lambda wall: wall.is_perfect_conductor))
    plain = ~is_wall | ~off_front
    for mirror in (mirror for sector in exterior.sectors for mirror in sector.mirrors):
        in_plane = (abs(corners @ mirror.normal - mirror.offset) < IN_PLANE * size).all(axis=1)
        plain |= in_plane & (is_metal == mirror.is_metal)
    return len(kinds) == 1 and not domain.ports and len(exterior.sectors) == 1 and bool(plain.all())
