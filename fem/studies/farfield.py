"""An antenna's radiation: one port is driven, the others are matched, and the far field leaves through the Huygens region."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from fem.constants import ETA0
from fem.elements.field import DiscreteField
from fem.formatting import decibels
from fem.meshing import Domain
from fem.model import FarfieldStudy, Model
from fem.model.messages import shown
from fem.ports.wave import LumpedPort, WavePort
from fem.radiation.exterior import Exterior, PlaneWaves
from fem.radiation.far_field import Radiation, reciprocal_waves, spherical_frames
from fem.results.farfield import Farfield
from fem.studies.fields import field_of
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from fem.studies.radiating import Goals, Radiating
from fem.studies.run import Run
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.errors import InputError

FINE_ABOVE = 20.0  # the k × radius from which the pattern is listed at every degree, not every other

# Of the logarithms of the peak intensity, the radiated power and the accepted power: the realised gain, the
# directivity, the gain and the efficiency.
_QUANTITIES = np.array([[1, 1, 1, 0], [0, -1, 0, 1], [0, 0, -1, -1]])


def farfield(
    model: Model,
    frequency: float | str,
    *,
    port: int = 1,
    symmetry: str | Sequence[str] | None = None,
    **options: Unpack[Options],
) -> Farfield:
    """The pattern, directivity, gain and efficiency when one watt arrives at `port`, counted from 1.

    `symmetry` lists the sides whose pec walls are symmetry walls; the other pec walls are then ground planes.
    """
    asked = FarfieldStudy(frequency=frequency, port=port, symmetry=symmetry)
    return run_study(Antenna(model, asked), Settings.of(options))


@dataclass(frozen=True, eq=False)
class _Peak:
    sector: int
    direction: RealArray
    field: ComplexArray

    @property
    def square(self) -> float:
        return float((abs(self.field) ** 2).sum())


def _peak(radiation: Radiation) -> _Peak:
    peaks = [
        _Peak(index, toward := each.peak(), each(toward[None])[0]) for index, each in enumerate(radiation.patterns)
    ]
    return max(peaks, key=lambda peak: peak.square)


def _incident_wave(port: LumpedPort | WavePort, reflection: complex) -> float:
    """The amplitude that arrives from the port's stated impedance, when a unit wave of its own mode does."""
    if isinstance(port, LumpedPort):
        return 1.0
    if abs(port.gamma[0, 0].imag) <= abs(port.gamma[0, 0].real):
        raise InputError(f"farfield.frequency is below the cutoff of {port.key}, so no power enters. Raise it.")
    if port.port.impedance is None or np.isnan(port.impedance[0, 0]):
        return 1.0
    ratio = np.sqrt(port.impedance[0, 0] / port.port.impedance)
    return abs(ratio + 1 / ratio + (ratio - 1 / ratio) * reflection) / 2


class Antenna(Radiating):
    name = "farfield"

    def __init__(self, model: Model, asked: FarfieldStudy) -> None:
        super().__init__(model, asked.frequency)
        if not model.ports:
            raise InputError("farfield needs a port. Add [[ports]] with the face that it is on.")
        if asked.port > len(model.ports):
            raise InputError(
                f"farfield.port = {asked.port}, but the model's last port is {len(model.ports)}. Lower it."
            )
        self.asked, self.symmetry, self.warnings = asked, frozenset[str](), tuple[str, ...]()

    def check(self, domain: Domain, exterior: Exterior) -> None:
        """A pmc wall is a symmetry wall. Unless told, one pec plane is the ground, a level one if there is a choice."""
        mirrors = [mirror for sector in exterior.sectors for mirror in sector.mirrors]
        metal, stated = {mirror.side for mirror in mirrors if mirror.is_metal}, self.asked.symmetry
        magnetic = {mirror.side for mirror in mirrors if not mirror.is_metal}
        sheets = {side for side in metal if {side[0] + "min", side[0] + "max"} <= metal}
        for side in set(stated or ()) - (metal - sheets) - magnetic:
            raise InputError(
                f"farfield.symmetry names {shown(side)}, but no pec or pmc wall there reaches the open boundary. "
                "Remove it."
            )
        if stated is None:
            ground = max(sheets or metal, default=" ")
            stated = tuple(sorted(side for side in metal if side[0] != ground[0]))
            if stated:
                self.warnings = (
                    f"farfield: {ground} is taken as a ground plane and {' and '.join(stated)} as symmetry. "
                    "Say which pec walls are symmetry walls with farfield.symmetry.",
                )
        self.symmetry = frozenset({*stated, *magnetic})

    def solve(self, step: Step) -> Outcome[Farfield]:
        setup, k, accuracy = self.set_up(step), self.wavenumber, self.accuracy(step)
        ports = setup.resolvent.ports
        row = sum(port.excitation.mix.shape[2] for port in setup.ports[: self.asked.port - 1])
        field, residual = setup.resolvent.solve(ports[:, row : row + 1], accuracy)
        reflection = complex(2j * k * ports[:, row] @ field[:, 0] - 1)
        incident = _incident_wave(setup.ports[self.asked.port - 1], reflection)
        currents = setup.huygens.currents(step.maxwell.space.numbering, field[:, 0])
        radiation = Radiation.of(setup.huygens, currents, self.symmetry, 1e-2 * accuracy)
        if radiation.integral == 0:
            raise InputError(f"farfield: metal shuts ports[{self.asked.port}] off from open space. Drive another port.")
        peak = _peak(radiation)

        # Accepted power is summed from its parts: 1 − |S|² would lose its digits for a small antenna.
        exterior, (lost, voltages) = setup.huygens.exterior, setup.dissipation(field, row)
        radiated = k / exterior.impedance * radiation.integral
        volts = 2j * k * np.sqrt(2 * ETA0 / radiation.copies) / incident  # for one watt into the whole antenna
        near = field_of(step.maxwell, volts * field[:, 0], k, self.model)
        match = 4 * k * (radiated + lost) / incident**2
        result = partial(self._result, radiation, peak, volts, match, near)
        if step.grading is None:
            return Outcome(partial(result, None), warnings=self.warnings)

        # The realised gain's error is taken relative to the gain, as that of S is to a full reflection.
        quantities = (_QUANTITIES * [match, 1, 1, 1])[:, : 4 if lost else 2]
        beam, power, accepted = np.pad(quantities, [(0, 0), (1, 0)])
        mix = np.array([beam, power + accepted * radiated / (radiated + lost)]) / exterior.reluctivity + 0j
        heat = 2 * accepted / (radiated + lost)
        drives = k * np.outer(voltages.conj(), heat)
        drives[row, 0] = 1
        goals = Goals(self._waves(radiation, peak), mix, drives, heat, real=True, coupled=1)
        found = self.assess(setup, goals, field, residual)
        result = partial(result, float(found.bars.max()))
        return Outcome(result, found.bars, found.budget, found.shares, self.warnings, found.adjusted)

    def _waves(self, radiation: Radiation, peak: _Peak) -> list[PlaneWaves]:
        """The waves whose loads give the relative change of the peak intensity, and of the radiated power."""
        along = peak.field.conj() / (2 * np.pi * peak.square)
        beams, found = reciprocal_waves(radiation.exterior, [peak.sector], peak.direction[None], along[None]), []
        for beam, pattern in zip(beams, radiation.patterns, strict=True):
            directions, weights, fields = pattern.samples
            reversed_in_time = (weights[:, None] * fields.conj() / (2 * np.pi * radiation.integral))[:, :, None]
            amplitudes = np.concatenate([beam.amplitudes * [1, 0], reversed_in_time * [0, 1]])
            found.append(PlaneWaves(np.vstack([beam.directions, directions]), amplitudes))
        return found

    def _result(
        self,
        radiation: Radiation,
        peak: _Peak,
        volts: complex,
        accepted: float,
        near: DiscreteField,
        error: float | None,
        run: Run,
    ) -> Farfield:
        spacing = 1.0 if max(pattern.phase_radius for pattern in radiation.patterns) > FINE_ABOVE else 2.0
        theta, phi = np.arange(0, 180 + spacing, spacing), np.arange(0, 360, spacing)
        outward, *tangents = spherical_frames(np.radians(theta)[:, None], np.radians(phi))
        scale = volts / np.sqrt(radiation.exterior.impedance)
        fields = scale * radiation(outward.reshape(-1, 3)).reshape(outward.shape)
        e_theta, e_phi = ((fields * tangent).sum(axis=-1) for tangent in tangents)
        whole = radiation.integral * radiation.copies
        return Farfield(
            frequency=self.frequency,
            port=self.asked.port,
            theta=theta,
            phi=phi,
            e_theta=e_theta,
            e_phi=e_phi,
            incident_power=1.0,
            accepted_power=float(accepted),
            radiated_power=float(abs(scale) ** 2 * whole / (2 * ETA0)),
            directivity=float(decibels(4 * np.pi * peak.square / whole)),
            error=error,
            field=near,
            run=run,
        )
