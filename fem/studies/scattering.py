"""The echo of a plane wave. The wave enters through the Huygens region, and the far field leaves through it."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fem.meshing import Domain
from fem.model import Model, ScatteringStudy
from fem.radiation.exterior import Exterior, PlaneWaves
from fem.radiation.far_field import Radiation, reciprocal_waves, spherical_frames
from fem.radiation.total_field import TotalField
from fem.results.scattering import Scattering
from fem.studies.fields import field_of
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from fem.studies.radiating import Goals, Radiating
from fem.studies.run import Run
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.errors import InputError

GOAL_DIRECTIONS = 6
LEAST_PEAK = 1e-2  # of the mean echo: asked directions that are all nulls are measured against this
IN_PLANE = 1e-6


def scattering(
    model: Model,
    frequency: float | str,
    *,
    direction: ArrayLike,
    polarization: ArrayLike,
    theta: ArrayLike = range(181),
    phi: float = 0.0,
    **options: Unpack[Options],
) -> Scattering:
    """Cross-sections under a plane wave of 1 V/m that travels along `direction`, with E along `polarization`.

    The echo is seen toward `theta` (degrees from +z) in the plane `phi` (degrees from +x). Ports are matched.
    """
    asked = ScatteringStudy(frequency=frequency, direction=direction, polarization=polarization, theta=theta, phi=phi)
    return run_study(Echo(model, asked), Settings.of(options))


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
        self.symmetry: frozenset[str] = frozenset()

    def check(self, domain: Domain, exterior: Exterior) -> None:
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
        self.symmetry = frozenset(symmetry)
        if exterior.sectors_toward(self.source[None], self.symmetry)[0] < 0:
            raise InputError(
                "scattering.direction comes from behind the ground plane. It is the way that the wave travels."
            )
        if (exterior.sectors_toward(self.directions, self.symmetry) < 0).all():
            raise InputError("scattering.theta and phi all point behind the ground plane. Give angles above it.")
        if _is_empty(domain, exterior):
            raise InputError(
                "scattering: the model holds nothing that scatters. Add a metal or dielectric body to the air."
            )

    def solve(self, step: Step) -> Outcome[Scattering]:
        setup, numbering = self.set_up(step), step.maxwell.space.numbering
        huygens, exterior, accuracy = setup.huygens, setup.huygens.exterior, self.accuracy(step)
        lit = int(exterior.sectors_toward(self.source[None], self.symmetry)[0])
        amplitude = self.polarization[None] / 2 ** len(self.symmetry) + 0j  # in a symmetry wall it is its own image
        incident = reciprocal_waves(exterior, [lit], self.source[None], amplitude)
        field, residual = setup.resolvent.solve(huygens.loads(incident, [numbering])[0], accuracy)
        currents = huygens.currents(numbering, field[:, 0], incident)
        radiation = Radiation.of(huygens, currents, self.symmetry, 1e-2 * accuracy)

        # The optical theorem would give the extinction too, but as the tiny imaginary part of a small body's echo.
        scattered = radiation.integral * radiation.copies
        extinction = scattered + setup.dissipation(field)[0] * radiation.copies * exterior.impedance / self.wavenumber
        directions = np.vstack([self.directions, self.source])
        echoes = radiation(directions)
        plain = field_of(step.maxwell, field[:, 0], self.wavenumber, self.model)
        own = {part.name: getattr(plain, part.name) for part in fields(plain) if part.init}
        total = TotalField(**own, exterior=exterior, sector=lit, incident=incident[lit])
        result = partial(self._result, echoes, scattered, extinction, total)
        if step.grading is None:
            return Outcome(partial(result, None))
        goals = self._goals(radiation, directions, echoes, (lit, amplitude), setup.resolvent.ports.shape[1])
        found = self.assess(setup, goals, field, residual)
        result = partial(result, float(found.bars.max()))
        return Outcome(result, found.bars, found.budget, found.shares, adjusted=found.adjusted)

    def _goals(
        self,
        radiation: Radiation,
        directions: RealArray,
        echoes: ComplexArray,
        wave: tuple[int, ComplexArray],
        modes: int,
    ) -> Goals:
        """The echo's strength in a few directions, of which the last is the source's, relative to the peak."""
        exterior, sizes = radiation.exterior, np.linalg.norm(echoes, axis=1)
        sectors = exterior.sectors_toward(directions, self.symmetry)
        peak = max(sizes[:-1].max(), LEAST_PEAK * np.sqrt(radiation.integral / (4 * np.pi)), 1e-100)
        seen = np.flatnonzero(sectors[:-1] >= 0)
        chosen = seen[_spread(directions[seen], int(sizes[seen].argmax()))]
        if (directions[chosen] @ self.source).max() < 1 - 1e-9:
            chosen = np.append(chosen, len(sizes) - 1)
        along = (
            echoes[chosen].conj() / (4 * np.pi * (sizes[chosen] + 1e-100) * np.maximum(sizes[chosen], peak))[:, None]
        )
        waves: Sequence[PlaneWaves] = reciprocal_waves(
            exterior,
            [wave[0], *sectors[chosen]],
            np.vstack([self.source, directions[chosen]]),
            np.vstack([wave[1], along / exterior.reluctivity]),
        )
        count = len(chosen) + 1
        return Goals(
            waves, np.eye(count) + 0j, np.zeros((modes, count), complex), np.zeros(count), real=False, coupled=count - 1
        )

    def _result(
        self,
        echoes: ComplexArray,
        scattered: float,
        extinction: float,
        field: TotalField,
        error: float | None,
        run: Run,
    ) -> Scattering:
        rcs = 4 * np.pi * (abs(echoes) ** 2).sum(axis=1)
        tangents = spherical_frames(np.radians(self.asked.theta), np.radians(self.asked.phi))[1:]
        e_theta, e_phi = (tangents * echoes[:-1]).sum(axis=-1)
        return Scattering(
            frequency=self.frequency,
            theta=np.array(self.asked.theta),
            phi=self.asked.phi,
            rcs=rcs[:-1],
            e_theta=e_theta,
            e_phi=e_phi,
            monostatic=float(rcs[-1]),
            scattering_cross_section=scattered,
            extinction_cross_section=float(extinction),
            error=error,
            field=field,
            run=run,
        )


def _is_empty(domain: Domain, exterior: Exterior) -> bool:
    """Whether there is one medium, and no wall or port but the mirrors."""
    mesh, media = domain.mesh, [domain.media[tag] for tag in np.unique(domain.mesh.cell_tags)]
    kinds = {(m.permittivity.tobytes(), m.permeability.tobytes(), m.conductivity) for m in media}
    off_front = ~exterior.on_front[mesh.triangles].all(axis=1)
    is_wall = np.isin(mesh.triangle_tags, list(domain.walls))
    corners, size = mesh.points[mesh.triangles], np.ptp(mesh.points)
    is_metal = np.isin(mesh.triangle_tags, [tag for tag, wall in domain.walls.items() if wall.kind == "pec"])
    plain = ~is_wall | ~off_front
    for mirror in (mirror for sector in exterior.sectors for mirror in sector.mirrors):
        in_plane = (abs(corners @ mirror.normal - mirror.offset) < IN_PLANE * size).all(axis=1)
        plain |= in_plane & (is_metal == mirror.is_metal)
    return len(kinds) == 1 and not domain.ports and len(exterior.sectors) == 1 and bool(plain.all())
