"""The studies as functions."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypeVar, Unpack

from numpy.typing import ArrayLike

from fem.api.options import Options, settings_of
from fem.model import CapacitanceStudy, EigenmodesStudy, FarfieldStudy, LineStudy, Model, ScatteringStudy, SweepStudy
from fem.results import Capacitance, Eigenmodes, Farfield, LineModes, Result, Scattering, Sweep
from fem.studies.antenna import Antenna
from fem.studies.driven import Driven
from fem.studies.echo import Echo
from fem.studies.electrostatics import Electrostatics
from fem.studies.line_modes import Line
from fem.studies.loop import run_study
from fem.studies.resonances import Resonances
from fem.studies.study import Study

R = TypeVar("R", bound=Result)
Conductors: TypeAlias = str | Sequence[str | Sequence[str]]


def _solved(kind: type[R], study: Study, options: Options) -> R:
    return kind(**run_study(study, settings_of(options)))


def eigenmodes(model: Model, count: int, *, near: float | str | None = None, **options: Unpack[Options]) -> Eigenmodes:
    """The `count` lowest resonances, or those nearest to the frequency `near`. Each mode's field stores one joule."""
    return _solved(Eigenmodes, Resonances(model, EigenmodesStudy(count=count, near=near)), options)


def line(
    model: Model, on: str | list[str], frequencies: ArrayLike, *, modes: int = 1, **options: Unpack[Options]
) -> LineModes:
    """The first `modes` modes of the endless guide whose cross-section is the flat face `on`."""
    return _solved(LineModes, Line(model, LineStudy(on=on, frequencies=frequencies, modes=modes)), options)


def sweep(
    model: Model, frequencies: ArrayLike, *, method: Literal["auto", "points"] = "auto", **options: Unpack[Options]
) -> Sweep:
    """S at the frequencies, in Hz or as strings with a unit. `method="points"` factorises at every one."""
    return _solved(Sweep, Driven(model, SweepStudy(frequencies=frequencies, method=method)), options)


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
    return _solved(Farfield, Antenna(model, asked), options)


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
    return _solved(Scattering, Echo(model, asked), options)


def capacitance(
    model: Model, conductors: Conductors, *, floating: Conductors = (), **options: Unpack[Options]
) -> Capacitance:
    """The matrix between the conductors, each a selector or a list of them that are joined as one.

    Each `floating` one carries no charge. All other metal is ground, as is infinity.
    """
    asked = CapacitanceStudy(conductors=conductors, floating=floating)
    return _solved(Capacitance, Electrostatics(model, asked), options)
