"""Closest points on the curves and faces of a CAD model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.core.measures import unit
from mesh_tools.generation.gmsh_session import Gmsh

Projection: TypeAlias = Callable[[RealArray], RealArray]

_EXACT = 1e-9  # of an entity's size: how well a closed form must fit it to stand in for it
_STEPS = 20


@dataclass(frozen=True, eq=False)
class Shapes:
    """Projections (..., 3) → (..., 3) onto the curves that are not straight and the faces that are not flat."""

    curves: dict[int, Projection]
    faces: dict[int, Projection]


def curved_shapes(gmsh: Gmsh) -> Shapes:
    """Spheres, cylinders and circles get closed forms, which are fast and do not mind poles or seams."""
    curves, faces = (
        {tag: shape for _, tag in gmsh.model.getEntities(dimension) if (shape := _projection(gmsh, dimension, tag))}
        for dimension in (1, 2)
    )
    return Shapes(curves, faces)


def fit_sphere(points: RealArray) -> tuple[RealArray, float]:
    """Centre and radius, by least squares; of the circle, if the points lie in a plane."""
    middle = points.mean(axis=0)
    squares = ((points - middle) ** 2).sum(axis=1)
    centre = middle + np.linalg.lstsq(2 * (points - middle), squares - squares.mean(), rcond=1e-9)[0]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def _projection(gmsh: Gmsh, dimension: int, tag: int) -> Projection | None:
    kind = gmsh.model.getType(dimension, tag)
    if kind in ("Line", "Plane"):
        return None
    low, high = gmsh.model.getParametrizationBounds(dimension, tag)
    grid = _grid(low, high, 11).ravel()
    points = gmsh.model.getValue(dimension, tag, grid).reshape(-1, 3)
    size = float(np.ptp(points, axis=0).max())
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if size < _EXACT or spread[dimension] < _EXACT * size:
        return None
    centre, radius = fit_sphere(points)
    if dimension == 1:
        closed_form = partial(_onto_circle, centre, radius, axes[2])
    elif kind == "Cylinder":
        axis = np.linalg.svd(gmsh.model.getNormal(tag, grid).reshape(-1, 3), full_matrices=False)[2][2]
        closed_form = partial(_onto_cylinder, *fit_sphere(points - np.outer(points @ axis, axis)), axis)
    else:
        closed_form = partial(_onto_sphere, centre, radius)
    if abs(closed_form(points) - points).max() < _EXACT * size:
        return closed_form
    return _Parametric(gmsh, dimension, tag, low, high)


def _onto_sphere(centre: RealArray, radius: float, points: RealArray) -> RealArray:
    return centre + radius * unit(points - centre)


def _onto_circle(centre: RealArray, radius: float, axis: RealArray, points: RealArray) -> RealArray:
    return _onto_sphere(centre, radius, points - ((points - centre) @ axis)[..., None] * axis)


def _onto_cylinder(centre: RealArray, radius: float, axis: RealArray, points: RealArray) -> RealArray:
    return _onto_circle(centre, radius, axis, points) + ((points - centre) @ axis)[..., None] * axis


class _Parametric:
    """Projects by Gauss–Newton steps from the nearest of a grid of samples: far faster than Gmsh's own search."""

    def __init__(self, gmsh: Gmsh, dimension: int, tag: int, low: RealArray, high: RealArray) -> None:
        from scipy.spatial import KDTree

        self._model, self._entity = gmsh.model, (dimension, tag)
        reach = 0.05 * (high - low)  # a foot may lie across a seam, or just outside a trimmed face
        self._limits = low - reach, high + reach
        self._grid = _grid(low, high, 400 if dimension == 1 else 48)
        self._samples = self._values(self._grid)
        self._tree = KDTree(self._samples)

    def _values(self, parameters: RealArray) -> RealArray:
        return self._model.getValue(*self._entity, parameters.ravel()).reshape(-1, 3)

    def __call__(self, points: RealArray) -> RealArray:
        targets = points.reshape(-1, 3)
        nearest = self._tree.query(targets)[1]
        parameters, feet = self._grid[nearest], self._samples[nearest]
        moving, dimension = np.arange(len(targets)), self._entity[0]
        for _ in range(_STEPS):
            tangents = self._model.getDerivative(*self._entity, parameters[moving].ravel()).reshape(-1, dimension, 3)
            metric = tangents @ tangents.transpose(0, 2, 1)
            metric += (1e-14 * metric.max(axis=(1, 2), keepdims=True) + 1e-100) * np.eye(dimension)  # for poles
            steps = np.linalg.solve(metric, tangents @ (targets - feet)[moving, :, None])[..., 0]
            parameters[moving] = np.clip(parameters[moving] + steps, *self._limits)
            before, feet[moving] = feet[moving], self._values(parameters[moving])
            moving = moving[abs(feet[moving] - before).max(axis=1) > 1e-10]
            if not len(moving):
                break
        return feet.reshape(points.shape)


def _grid(low: RealArray, high: RealArray, count: int) -> RealArray:
    """(count ** dimension, dimension): the middles of equal parts of a range of parameters."""
    middles = low + np.outer(np.arange(count) + 0.5, high - low) / count
    return np.stack(np.meshgrid(*middles.T), axis=-1).reshape(-1, len(low))
