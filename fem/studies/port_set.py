"""A model's ports in one pass."""

from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

from fem.estimation.port_errors import GuideEstimate
from fem.model import Model
from fem.operators.maxwell import Maxwell
from fem.ports.guide_modes import MOST_MODES
from fem.ports.kinds import PORTS
from fem.ports.port import DiscretePort, PortSetting
from fem.studies.study import Step
from fem.studies.symmetry_classes import UNMIRRORED, SymmetryClass
from mesh_tools.core.arrays import RealArray

EXTRA_MODES = 8  # evanescent modes that a port terminates at first
TRUNCATION_SHARE = 0.1  # of the tolerance; above it, a port terminates more modes

ExtraModes: TypeAlias = Mapping[int, int]  # by port, where it is no longer EXTRA_MODES


def has_coarse_port(model: Model, maxwell: Maxwell) -> bool:
    return any(
        tags and PORTS[port.type].is_too_coarse(maxwell, port, number)
        for number, (port, tags) in enumerate(zip(model.ports, maxwell.domain.ports, strict=True))
    )


def discretised_ports(
    model: Model, step: Step, wavenumbers: RealArray, extra: ExtraModes, symmetry: SymmetryClass = UNMIRRORED
) -> list[DiscretePort]:
    """Those that take part in the symmetry class."""
    found = []
    for number, (port, tags) in enumerate(zip(model.ports, step.maxwell.domain.ports, strict=True)):
        if tags:
            setting = PortSetting(
                step.maxwell,
                port,
                number,
                wavenumbers,
                step.tolerance,
                step.accuracy,
                estimate=partial(GuideEstimate, grading=step.grading),
                is_driven=symmetry.drives(number),
                scale=symmetry.scale(number),
                extra_modes=extra.get(number, EXTRA_MODES),
            )
            found.append(PORTS[port.type].of(setting))
    return [port for port in found if port]


def with_more_modes(extra: ExtraModes, modes: Mapping[int, int], shares: Mapping[int, float]) -> ExtraModes:
    """Doubles the `modes` of each port at which those left out take too large a share of the tolerance."""
    short = [port for port, share in shares.items() if share > TRUNCATION_SHARE and 2 * modes[port] < MOST_MODES]
    return {**extra, **{port: extra.get(port, EXTRA_MODES) + modes[port] for port in short}}
