"""From where a model is seen, and in which unit."""

from dataclasses import dataclass

import numpy as np

from fem.meshing.domain import Domain
from mesh_tools.core.arrays import RealArray

_UNITS = {"m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """Lengths are shown in `unit`, of so many `metres`. The axis `up` points up."""

    unit: str
    metres: float
    up: int = 2

    @property
    def frame(self) -> RealArray:
        """Rows: to the right, up, and toward the eye."""
        turn, rise = np.radians([-52, 30])
        eye = np.array([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)])
        right = np.array([-np.sin(turn), np.cos(turn), 0])
        return np.roll([right, np.cross(eye, right), eye], self.up - 2, axis=1)

    def label(self, axis: int) -> str:
        return f"{'xyz'[axis]} ({self.unit})"


def viewpoint_for(domain: Domain | None, unit: tuple[str, float] | None = None) -> Viewpoint:
    """A flat model lies down; any other has z up. Without the model's unit, one that suits its size is taken."""
    if domain is None:
        return Viewpoint(*(unit or ("m", 1.0)))
    mesh = domain.mesh
    extent = np.ptp(mesh.points[mesh.cells[~np.isin(mesh.cell_tags, domain.pml_tags)].ravel()], axis=0)
    extent[[plane.axis for plane in domain.planes]] *= 2
    unit = unit or next((each for each in _UNITS.items() if extent.max() >= each[1]), ("nm", 1e-9))
    return Viewpoint(*unit, up=int(extent.argmin()) if extent.min() < 0.45 * extent[2] else 2)
