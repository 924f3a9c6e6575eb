"""A rough idea of where a model resonates, before it is meshed."""

import numpy as np

from fem.constants import C0
from fem.meshing.shapes import solid_bounds
from fem.meshing.wavelengths import index_range
from fem.model import Cylinder, Model, Sphere, Step
from fem.physics.materials import physics
from fem.physics.medium import Medium
from mesh_tools.core.arrays import RealArray
from mesh_tools.generation.delaunay import OPTIONS
from mesh_tools.generation.gmsh_session import gmsh_session


def lowest_resonance_guess(model: Model, count: int) -> float:
    """About the count-th resonance, in Hz: that of a metal box with the model's proportions and optical volume.

    By Weyl's law, the number of modes below a high frequency depends on ∫ n³ dV alone.
    """
    extent, optical_volume = _of_solids(model) if model.mesh.file is None else _of_mesh(model)
    sides = extent * (optical_volume / extent.prod()) ** (1 / 3)
    reach = 1.3 * np.hypot(*(1 / np.sort(sides)[1:]))  # in half waves per metre
    while True:
        grid = np.meshgrid(*(np.arange(min(int(reach * side), count + 1) + 1) for side in sides), indexing="ij")
        indices = np.stack(grid, axis=-1).reshape(-1, 3)
        modes = np.repeat(np.linalg.norm(indices / sides, axis=1), np.maximum((indices > 0).sum(axis=1) - 1, 0))
        if (modes <= reach).sum() >= count:
            return float(C0 / 2 * np.sort(modes)[count - 1])
        reach *= 1.3


def _cubed_index(medium: Medium) -> float:
    return float(np.prod(index_range(medium, np.inf)) ** 1.5)


def _of_solids(model: Model) -> tuple[RealArray, float]:
    """Each solid counts as a share of its bounding box, and displaces the last earlier one that it lies in."""
    if any(isinstance(solid, Step) for solid in model.solids):
        with gmsh_session(OPTIONS) as gmsh:
            boxes = np.array([solid_bounds(gmsh, model, index) for index in range(len(model.solids))])
    else:
        boxes = np.array([solid_bounds(None, model, index) for index in range(len(model.solids))])
    fills = [physics(model, solid.material) for solid in model.solids]
    densities = np.array([_cubed_index(fill) if isinstance(fill, Medium) else 0.0 for fill in fills])
    total = 0.0
    for index, (solid, box) in enumerate(zip(model.solids, boxes, strict=True)):
        share = np.pi / 6 if isinstance(solid, Sphere) else np.pi / 4 if isinstance(solid, Cylinder) else 1.0
        middle = box.mean(axis=0)
        around = densities[:index][((boxes[:index, 0] < middle) & (middle < boxes[:index, 1])).all(axis=1)]
        total += share * np.ptp(box, axis=0).prod() * (densities[index] - (around[-1] if len(around) else 0.0))
    extent = np.ptp(boxes[densities > 0] if densities.any() else boxes, axis=(0, 1))
    return extent, max(total, 0.1 * extent.prod())


def _of_mesh(model: Model) -> tuple[RealArray, float]:
    from fem.meshing.imported import import_mesh, mesh_bulks

    named_mesh = import_mesh(model)[0]
    volume = sum(bulk.volume * _cubed_index(bulk.medium) for bulk in mesh_bulks(named_mesh).values())
    return np.ptp(named_mesh.mesh.points, axis=0), volume
