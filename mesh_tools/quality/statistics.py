"""How good a mesh is. Every cell is measured by its four corners, in the mesh's own units."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import dihedral_angles, edge_lengths, radius_ratios, signed_volumes
from mesh_tools.core.mesh import Mesh
from mesh_tools.quality.defects import Defect, find_defects

_WORST = 5
_CHUNK = 20_000


@dataclass(frozen=True)
class RegionQuality:
    """The figures of one region. An empty one has no Q."""

    number: int
    name: str
    tetrahedra: int
    volume: float
    q_min: float | None
    q_mean: float | None


@dataclass(frozen=True)
class WorstCell:
    """A cell's place in the mesh's list, its Q, its centre, and the names or numbers of its regions."""

    cell: int
    q: float
    place: tuple[float, ...]
    regions: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Quality:
    """For each cell: Q = 3 × inradius / circumradius, the extreme dihedral angles in degrees, and the edge ratio.

    The edge ratio is the longest edge over the shortest; it is infinite if two corners coincide.
    """

    q: RealArray = field(repr=False)
    dihedral_min: RealArray = field(repr=False)
    dihedral_max: RealArray = field(repr=False)
    edge_ratio: RealArray = field(repr=False)
    vertices: int
    volume: float
    regions: tuple[RegionQuality, ...]
    worst: tuple[WorstCell, ...]
    defects: tuple[Defect, ...]

    @property
    def histogram(self) -> IntArray:
        """The number of cells in each tenth of Q's range."""
        return np.histogram(self.q, bins=10, range=(0, 1))[0]

    def as_dict(self) -> dict[str, Any]:
        """The summary, in types that JSON holds."""
        ratios = self.edge_ratio[np.isfinite(self.edge_ratio)]
        return {
            "tetrahedra": len(self.q),
            "vertices": self.vertices,
            "volume": self.volume,
            "q": {"min": float(self.q.min()), "mean": float(self.q.mean()), "histogram": self.histogram.tolist()},
            "dihedral": {"min": float(self.dihedral_min.min()), "max": float(self.dihedral_max.max())},
            "edge_ratio": {
                "mean": float(ratios.mean()) if len(ratios) else None,
                "max": float(ratios.max()) if len(ratios) == len(self.q) else None,
            },
            "regions": [asdict(region) for region in self.regions],
            "worst": [asdict(cell) for cell in self.worst],
            "defects": [asdict(defect) for defect in self.defects],
        }


def _measures(corners: RealArray) -> RealArray:
    angles, edges = dihedral_angles(corners), edge_lengths(corners)
    shortest = edges.min(axis=1)
    ratios = np.divide(edges.max(axis=1), shortest, out=np.full(len(edges), np.inf), where=shortest > 0)
    volumes = np.abs(signed_volumes(corners))
    return np.stack([radius_ratios(corners), angles.min(axis=1), angles.max(axis=1), ratios, volumes])


def measure_quality(mesh: Mesh) -> Quality:
    """The quality of every cell, the figures of each region, the worst cells and the defects."""
    chunks = np.array_split(mesh.cells, 1 + len(mesh.cells) // _CHUNK)
    q, least, greatest, ratios, volumes = np.concatenate([_measures(mesh.points[cells]) for cells in chunks], axis=1)

    def region(number: int, name: str, tags: tuple[int, ...]) -> RegionQuality:
        inside = np.isin(mesh.cell_tags, tags)
        extremes = (float(q[inside].min()), float(q[inside].mean())) if inside.any() else (None, None)
        return RegionQuality(number, name, int(inside.sum()), float(volumes[inside].sum()), *extremes)

    def worst(cell: int) -> WorstCell:
        names = tuple(group.name or str(group.number) for group in mesh.regions if mesh.cell_tags[cell] in group.tags)
        return WorstCell(cell, float(q[cell]), tuple(mesh.points[mesh.cells[cell]].mean(axis=0).tolist()), names)

    return Quality(
        q,
        least,
        greatest,
        ratios,
        int(np.count_nonzero(np.bincount(mesh.cells.ravel()))),
        float(volumes.sum()),
        tuple(region(group.number, group.name, group.tags) for group in mesh.regions),
        tuple(map(worst, np.argsort(q, kind="stable")[:_WORST].tolist())),
        find_defects(mesh),
    )
