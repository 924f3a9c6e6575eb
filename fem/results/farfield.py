"""The radiation of a driven port."""

from dataclasses import dataclass

import numpy as np

from fem.constants import ETA0
from fem.formatting import decibels
from fem.results.paths import FilePath
from fem.results.result import Result
from fem.studies.run import Field
from mesh_tools.core.arrays import Array, ComplexArray, RealArray

_LINEAR_ABOVE = 40.0  # dB of axial ratio


@dataclass(frozen=True, eq=False)
class Polarisation:
    """The ellipse that E traces in each direction [theta, phi].

    axial_ratio: major over minor axis, in dB; 0 is circular, and infinity linear.
    tilt: of the major axis, in degrees from the θ direction toward φ.
    hand: "right" or "left" for a thumb along the direction of travel, or "linear" past 40 dB of axial ratio.
    """

    axial_ratio: RealArray
    tilt: RealArray
    hand: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Farfield(Result):
    """An antenna at one frequency (Hz), with one port (counted from 1) driven. Powers are in W.

    theta[t], phi[p]: degrees from +z and from +x.
    e_theta[t, p], e_phi[t, p]: r E exp(jkr), peak volts, for `incident_power`; zero behind a ground plane.
    directivity: the peak, in dBi.
    error: relative, of the directivity, gain and efficiency, and of the realised gain over the gain; None without
        adaptivity.
    """

    key = "farfield"
    frequency: float
    port: int
    theta: RealArray
    phi: RealArray
    e_theta: ComplexArray
    e_phi: ComplexArray
    incident_power: float
    accepted_power: float
    radiated_power: float
    directivity: float
    error: float | None
    field: Field | None = None

    @property
    def efficiency(self) -> float:
        """Radiated over accepted power."""
        return self.radiated_power / self.accepted_power if self.accepted_power else float("nan")

    @property
    def gain(self) -> float:
        """The peak in dBi, for the power accepted."""
        return self.directivity + float(decibels(self.efficiency))

    @property
    def realised_gain(self) -> float:
        """The peak in dBi, for the power incident: it counts the mismatch too."""
        return self.directivity + float(decibels(self.radiated_power / self.incident_power))

    @property
    def directivity_pattern(self) -> RealArray:
        """[t, p] in dBi."""
        return self._pattern(self.radiated_power)

    @property
    def gain_pattern(self) -> RealArray:
        """[t, p] in dBi."""
        return self._pattern(self.accepted_power)

    @property
    def realised_gain_pattern(self) -> RealArray:
        """[t, p] in dBi."""
        return self._pattern(self.incident_power)

    @property
    def polarisation(self) -> Polarisation:
        """From the circular parts: with exp(+jωt), θ̂ − jφ̂ turns right-handed."""
        right, left = self.e_theta + 1j * self.e_phi, self.e_theta - 1j * self.e_phi
        with np.errstate(divide="ignore", invalid="ignore"):
            axial_ratio = 2 * decibels((abs(right) + abs(left)) / abs(abs(right) - abs(left)))
        hand = np.where(axial_ratio <= _LINEAR_ABOVE, np.where(abs(right) > abs(left), "right", "left"), "linear")
        return Polarisation(axial_ratio, np.angle(right * left.conj(), deg=True) / 2, hand)

    def write_csv(self, path: FilePath) -> None:
        """One row for each direction."""
        from fem.results.spreadsheets import write_csv

        write_csv(path, self)

    def named_fields(self, limit: int) -> list[tuple[str, Field]]:
        return [(f"port {self.port}", self.field)] if self.field is not None else []

    def _pattern(self, power: float) -> RealArray:
        intensity = (abs(self.e_theta) ** 2 + abs(self.e_phi) ** 2) / (2 * ETA0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return decibels(4 * np.pi * intensity / power)
