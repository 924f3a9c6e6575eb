"""The echo of a plane wave."""

from dataclasses import dataclass

from fem.results.paths import FilePath
from fem.results.result import Result
from fem.studies.run import Field
from mesh_tools.core.arrays import ComplexArray, RealArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scattering(Result):
    """Cross-sections in m² at one frequency (Hz).

    rcs[k]: bistatic, toward theta[k] (degrees from +z) in the plane phi (degrees from +x).
    e_theta[k], e_phi[k]: r E exp(jkr) there, in volts for a wave of 1 V/m whose phase is zero at the origin;
        not stored with the result.
    monostatic: toward the source.
    error: of √rcs, relative to its peak; None without adaptivity.
    """

    key = "scattering"
    frequency: float
    theta: RealArray
    phi: float
    rcs: RealArray
    monostatic: float
    scattering_cross_section: float
    extinction_cross_section: float
    error: float | None
    e_theta: ComplexArray | None = None
    e_phi: ComplexArray | None = None
    field: Field | None = None

    @property
    def absorption_cross_section(self) -> float:
        """Extinction less scattering."""
        return self.extinction_cross_section - self.scattering_cross_section

    def write_csv(self, path: FilePath) -> None:
        """One row for each angle."""
        from fem.results.spreadsheets import write_csv

        write_csv(path, self)

    def named_fields(self, limit: int) -> list[tuple[str, Field]]:
        return [("plane wave", self.field)] if self.field is not None else []
