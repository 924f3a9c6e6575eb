"""A model's solids and sheets as OpenCASCADE shapes, scaled to a size of order one."""

import shutil
import tempfile
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fem.model import Box, Cylinder, Model, Prism, Sheet, Solid, Sphere, Step
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.generation.gmsh_session import Gmsh, muted_output

Entity: TypeAlias = tuple[int, int]  # dimension and tag


def solid_bounds(gmsh: Gmsh, model: Model, index: int) -> RealArray:
    """(2, 3): the bounding box of one of the model's solids, in metres."""
    match solid := model.solids[index]:
        case Box():
            points = np.array(solid.box)
        case Sphere():
            points = np.add(solid.center, [[-solid.radius], [solid.radius]])
        case Cylinder():
            reach = solid.radius * np.sqrt(np.maximum(1 - np.square(solid.axis) / np.square(solid.axis).sum(), 0))
            ends = np.array([solid.base, np.add(solid.base, solid.axis)])
            points = np.concatenate([ends - reach, ends + reach])
        case Prism():
            points = np.concatenate([solid.polygon, np.add(solid.polygon, solid.direction)])
        case Step():
            volumes = _import_step(gmsh, solid, index, 1e-3)
            points = np.reshape([gmsh.model.occ.getBoundingBox(*volume) for volume in volumes], (-1, 3))
            gmsh.model.occ.remove(volumes, recursive=True)
            return 1e-3 * np.stack([points.min(axis=0), points.max(axis=0)])
    return model.scale * np.stack([points.min(axis=0), points.max(axis=0)])


def add_solid(gmsh: Gmsh, model: Model, index: int, length: float) -> list[Entity]:
    """Add one of the model's solids, with `length` metres as the unit."""
    occ, factor = gmsh.model.occ, model.scale / length
    solid: Solid = model.solids[index]
    match solid:
        case Box():
            low, high = np.sort(_scaled(solid.box, factor), axis=0)
            return [(3, occ.addBox(*low, *(high - low)))]
        case Sphere():
            return [(3, occ.addSphere(*_scaled((*solid.center, solid.radius), factor)))]
        case Cylinder():
            base, top = _scaled(np.cumsum([solid.base, solid.axis], axis=0), factor)
            return [(3, occ.addCylinder(*base, *(top - base), float(_scaled(solid.radius, factor))))]
        case Prism():
            floor = _add_polygon(gmsh, _scaled(solid.polygon, factor))
            return [entity for entity in occ.extrude([floor], *_scaled(solid.direction, factor)) if entity[0] == 3]
    return _import_step(gmsh, solid, index, length)


def add_sheet(gmsh: Gmsh, model: Model, sheet: Sheet, length: float) -> Entity:
    return _add_polygon(gmsh, _scaled(sheet.polygon, model.scale / length))


def _scaled(values: ArrayLike, factor: float) -> RealArray:
    """Rounded, so that a shape gives the same mesh in any unit."""
    return np.round(factor * np.asarray(values, dtype=float), 13) + 0.0


def _flattened(corners: RealArray) -> RealArray:
    """Typed coordinates of a tilted polygon miss its plane by more than OpenCASCADE allows."""
    offsets = corners - corners.mean(axis=0)
    normal = np.linalg.svd(offsets, full_matrices=False)[2][2]
    heights = offsets @ normal
    return corners - np.outer(heights, normal) if abs(heights).max() > 1e-9 else corners


def _add_polygon(gmsh: Gmsh, corners: RealArray) -> Entity:
    occ = gmsh.model.occ
    points = [occ.addPoint(*corner) for corner in _flattened(corners)]
    lines = [occ.addLine(start, end) for start, end in zip(points, [*points[1:], points[0]], strict=True)]
    return 2, occ.addPlaneSurface([occ.addCurveLoop(lines)])


def _import_step(gmsh: Gmsh, solid: Step, index: int, length: float) -> list[Entity]:
    """The file's own unit holds. Scaling as it is read keeps planes and cylinders exact, which `dilate` does not."""
    path, occ = Path(solid.step), gmsh.model.occ
    where = f"solids[{index + 1}].step: {path}"
    if not path.is_file():
        raise InputError(f"{where} is not there. Check the path, which is relative to the case file.")
    gmsh.option.setNumber("Geometry.OCCScaling", 1e-3 / length)
    try:
        with tempfile.TemporaryDirectory() as folder, muted_output():  # OpenCASCADE minds some letters in a path
            entities = occ.importShapes(str(shutil.copyfile(path, Path(folder, "solid.step"))), format="step")
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(f"{where} cannot be read as STEP. Export it again, as AP203 or AP214.") from error
    finally:
        gmsh.option.setNumber("Geometry.OCCScaling", 1)
    if not entities or any(dimension != 3 for dimension, _ in entities):
        raise InputError(f"{where} holds no solid. Export closed solids, not surfaces.")
    return entities
