"""An antenna's radiation: one port is driven, and the others are matched."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem.constants import ETA0
from fem.elements.field import DiscreteField
from fem.formatting import decibels
from fem.meshing.domain import Domain
from fem.model import FarfieldStudy, Model
from fem.model.messages import shown
from fem.operators.losses import HeatLoad
from fem.operators.sources import Functional, Source
from fem.radiation.exterior import Exterior, PlaneWaves
from fem.radiation.far_field import Radiation, reciprocal_waves, spherical_frames
from fem.radiation.huygens import PlaneWaveLoad
from fem.studies.fields import field_of
from fem.studies.radiating import Radiating
from fem.studies.study import Outcome, Step, Values
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.errors import InputError

FINE_ABOVE = 20.0  # the k × radius from which the pattern is listed at every degree, not every other

# Of the logarithms of the peak intensity, the radiated power and the accepted power: the realised gain, the
# directivity, the gain and the efficiency.
_QUANTITIES = np.array([[1, 1, 1, 0], [0, -1, 0, 1], [0, 0, -1, -1]])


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
        self.asked = asked

    def check(self, domain: Domain, exterior: Exterior) -> None:
        self._symmetry(exterior)

    def _symmetry(self, exterior: Exterior) -> tuple[frozenset[str], tuple[str, ...]]:
        """The sides that are symmetry walls, and warnings.

        A pmc wall is one. Unless told, one pec plane is the ground, a level one if there is a choice.
        """
        warnings: tuple[str, ...] = ()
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
                warnings = (
                    f"farfield: {ground} is taken as a ground plane and {' and '.join(stated)} as symmetry. "
                    "Say which pec walls are symmetry walls with farfield.symmetry.",
                )
        return frozenset({*stated, *magnetic}), warnings

    def solve(self, step: Step) -> Outcome:
        setup, k, number = self.set_up(step), self.wavenumber, self.asked.port - 1
        exterior, row = setup.huygens.exterior, sum(port.gamma.shape[1] for port in setup.ports[:number])
        source = Source(np.eye(setup.modes)[:, row : row + 1] + 0j)
        solved, (symmetry, warnings) = setup.rom.respond_to(source, 0, setup.accuracy), self._symmetry(exterior)
        if not (incident := setup.ports[number].incident_wave(complex(2j * k * solved.voltages[row, 0] - 1))):
            key = setup.ports[number].key
            raise InputError(f"farfield.frequency is below the cutoff of {key}, so no power enters. Raise it.")
        currents = setup.huygens.currents(step.maxwell.space.numbering, solved.fields[:, 0])
        radiation = Radiation.of(setup.huygens, currents, symmetry, 1e-2 * setup.accuracy)
        if radiation.integral == 0:
            raise InputError(f"farfield: metal shuts ports[{self.asked.port}] off from open space. Drive another port.")
        peak = _peak(radiation)

        # Accepted power is summed from its parts: 1 − |S|² would lose its digits for a small antenna.
        (lost, voltages), radiated = setup.dissipation(solved, row), k / exterior.impedance * radiation.integral
        volts = 2j * k * np.sqrt(2 * ETA0 / radiation.copies) / incident  # for one watt into the whole antenna
        near = field_of(step.maxwell, volts * solved.fields[:, 0], k, self.model)
        match = 4 * k * (radiated + lost) / incident**2
        values = partial(self._values, radiation, peak, volts, match, near)
        if step.grading is None:
            return Outcome(partial(values, error=None), warnings=warnings)

        # The realised gain's error is taken relative to the gain, as that of S is to a full reflection.
        beam, power, accepted = (_QUANTITIES * [match, 1, 1, 1])[:, : 4 if lost else 2]
        mix = np.array([beam, power + accepted * radiated / (radiated + lost)]) / exterior.reluctivity + 0j
        heat = 2 * accepted / (radiated + lost)
        loads = (
            PlaneWaveLoad(setup.huygens, self._waves(radiation, peak), mix),
            HeatLoad(setup.losses, solved.fields, heat),
        )
        adjoint = Source(k * np.outer(voltages.conj(), heat), loads)
        functional = Functional(adjoint, is_real=True, sees_ports=np.arange(len(heat)) == 0)
        return replace(self.assessed(setup, values, source, solved, functional), warnings=warnings)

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

    def _values(
        self,
        radiation: Radiation,
        peak: _Peak,
        volts: complex,
        accepted: float,
        near: DiscreteField,
        error: float | None,
    ) -> Values:
        spacing = 1.0 if max(pattern.phase_radius for pattern in radiation.patterns) > FINE_ABOVE else 2.0
        theta, phi = np.arange(0, 180 + spacing, spacing), np.arange(0, 360, spacing)
        outward, *tangents = spherical_frames(np.radians(theta)[:, None], np.radians(phi))
        scale = volts / np.sqrt(radiation.exterior.impedance)
        fields = scale * radiation(outward.reshape(-1, 3)).reshape(outward.shape)
        e_theta, e_phi = ((fields * tangent).sum(axis=-1) for tangent in tangents)
        whole = radiation.integral * radiation.copies
        return {
            "frequency": self.frequency,
            "port": self.asked.port,
            "theta": theta,
            "phi": phi,
            "e_theta": e_theta,
            "e_phi": e_phi,
            "incident_power": 1.0,
            "accepted_power": float(accepted),
            "radiated_power": float(abs(scale) ** 2 * whole / (2 * ETA0)),
            "directivity": float(decibels(4 * np.pi * peak.square / whole)),
            "error": error,
            "field": near,
        }
