"""From where a model is seen, and in which unit."""

from dataclasses import dataclass

import numpy as np

from fem.meshing.domain import Domain
from fem.results.space.surfaces import metal_tags, outside_pml
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.geometry import area_vectors, dot, lengths
from mesh_tools.core.marking import triangle_cells

_UNITS = {"m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}
_TURN = 52.0
_FLAT = 0.45  # the most that a flat thing is high, over its width


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """Lengths are shown in `unit`, of so many `metres`. The axis `up` points up, and the eye is `turn`° around it."""

    unit: str
    metres: float
    up: int = 2
    turn: float = -_TURN

    @property
    def frame(self) -> RealArray:
        """Rows: to the right, up, and toward the eye."""
        turn, rise = np.radians([self.turn, 30])
        eye = np.array([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)])
        right = np.array([-np.sin(turn), np.cos(turn), 0])
        return np.roll([right, np.cross(eye, right), eye], self.up - 2, axis=1)

    def label(self, axis: int) -> str:
        return f"{'xyz'[axis]} ({self.unit})"


def viewpoint_for(domain: Domain | None, unit: tuple[str, float] | None = None) -> Viewpoint:
    """A flat substrate or model lies down; any other has z up. Without a unit, one that suits its size is taken."""
    if domain is None:
        return Viewpoint(*(unit or ("m", 1.0)))
    physical = [tag for tag in domain.media if tag not in domain.pml_tags]
    filled = [tag for tag in physical if not np.allclose(domain.media[tag].permittivity, np.eye(3))]
    extent, substrate = _extent(domain, physical), _extent(domain, filled)
    if substrate.min() < _FLAT * np.median(substrate):
        up = int(substrate.argmin())
    else:
        up = int(extent.argmin()) if extent.min() < _FLAT * extent[2] else 2
    unit = unit or next((each for each in _UNITS.items() if extent.max() >= each[1]), ("nm", 1e-9))
    return Viewpoint(*unit, up, _TURN if _facing(domain)[(up + 2) % 3] > 0.2 else -_TURN)


def _extent(domain: Domain, tags: list[int]) -> RealArray:
    """Of the cells with these tags and their mirror images; zero if there are none."""
    points = domain.mesh.points[domain.mesh.cells[np.isin(domain.mesh.cell_tags, tags)].ravel()]
    if not len(points):
        return np.zeros(3)
    low, high = points.min(axis=0), points.max(axis=0)
    for plane in domain.planes:
        low[plane.axis] = 2 * plane.position - high[plane.axis]
    return high - low


def _facing(domain: Domain) -> RealArray:
    """The mean normal of the metal walls, into the field: a body that symmetry has halved is best seen from there."""
    mesh, cells = domain.mesh, triangle_cells(domain.mesh)
    walls = outside_pml(mesh, domain.pml_tags) & np.isin(mesh.triangle_tags, metal_tags(domain)) & (cells[:, 1] < 0)
    corners = mesh.points[mesh.triangles[walls]]
    normals, inward = area_vectors(corners), mesh.points[mesh.cells[cells[walls, 0]]].mean(axis=1) - corners[:, 0]
    mean = np.sign(dot(normals, inward)) @ normals / (lengths(normals).sum() or 1)
    return np.where(np.isin(range(3), [plane.axis for plane in domain.planes]), 0, mean)
