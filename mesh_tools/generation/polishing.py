"""Optimising a fresh Delaunay mesh without disturbing what lies on curved shapes."""

import os
import threading
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import edge_lengths, radius_ratios, signed_volumes
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities
from mesh_tools.generation.delaunay import CadMesh, optimise_in_gmsh
from mesh_tools.generation.gmsh_session import Gmsh
from mesh_tools.generation.metric import SizeField, Sources
from mesh_tools.generation.projection import Shapes
from mesh_tools.generation.sizing import curvature_sources

# Loading the compiled optimiser takes longer than it can save on a mesh this small, or this good.
FEW_CELLS = 500
GOOD_QUALITY = 0.35
_FLAT = 1e-12  # a volume over the cube of the longest edge
_WARM_UP = "optimiser warm-up"


def polish(gmsh: Gmsh, cad: CadMesh, shapes: Shapes) -> CadMesh:
    """The session's current mesh `cad`, improved. Segments of straight curves may be lost."""
    swapped = optimise_in_gmsh(gmsh)
    mesh = swapped.mesh
    if len(cad.mesh.cells) < FEW_CELLS or radius_ratios(mesh.points[mesh.cells]).min() >= GOOD_QUALITY:
        return swapped
    from mesh_tools.optimiser.improvement import improve

    frozen = np.unique(cad.mesh.triangle_tags[_bent(cad, shapes)]).tolist()
    return _with_segments(cad, improve(cad.mesh, effort="fast", frozen_tags=frozen))


def stretch(gmsh: Gmsh, cad: CadMesh, shapes: Shapes, field: SizeField, volumes: Mapping[int, float]) -> CadMesh:
    """The session's mesh `cad`, which has the field's sizes along its lines, refined across them within `volumes`."""
    from mesh_tools.optimiser.anisotropy import fit_to_metric

    largest, curved = np.full(max(volumes) + 1, min(volumes.values())), curvature_sources(cad, shapes)
    largest[list(volumes)] = list(volumes.values())
    field = replace(field, sources=field.sources.joined(Sources.at_points(curved[:, :3], curved[:, 3])))

    def metric(points: RealArray, tags: IntArray) -> tuple[RealArray, RealArray]:
        found = field.at(points, largest.take(tags, mode="clip"))
        return found.frames, found.across

    if flat_cells(cad.mesh).any():  # Four points of a Delaunay mesh may lie on one circle.
        cad = optimise_in_gmsh(gmsh)
    mesh = cad.mesh
    fitted = fit_to_metric(mesh, metric, mesh.triangles[_bent(cad, shapes)], np.zeros(len(mesh.cells), dtype=bool))
    return _with_segments(cad, fitted)


def flat_cells(mesh: Mesh) -> BoolArray:
    corners = mesh.points[mesh.cells]
    return abs(signed_volumes(corners)) < _FLAT * edge_lengths(corners).max(axis=1) ** 3


def _bent(cad: CadMesh, shapes: Shapes) -> BoolArray:
    """The marked triangles on a curved face or beside an arc."""
    mesh, arcs = cad.mesh, cad.segments[np.isin(cad.segment_tags, list(shapes.curves))]
    beside_arcs = (find_rows(arcs, mesh.triangles[:, local_entities(3, 2)].reshape(-1, 2)) >= 0).reshape(-1, 3)
    return beside_arcs.any(axis=1) | np.isin(mesh.triangle_tags, list(shapes.faces))


def _with_segments(cad: CadMesh, improved: Mesh) -> CadMesh:
    """With the segments whose ends have stayed in their places."""
    mesh = cad.mesh
    places = np.unique(np.concatenate([improved.points, mesh.points]), axis=0, return_inverse=True)[1].ravel()
    number = np.full(len(places), -1)
    number[places[: len(improved.points)]] = np.arange(len(improved.points))
    segments = number[places[len(improved.points) :]][cad.segments]
    kept = (segments >= 0).all(axis=1)
    return CadMesh(improved, segments[kept], cad.segment_tags[kept])


def load_optimiser_meanwhile() -> None:
    """Start loading the compiled optimiser, which can overlap with Gmsh's work."""

    def load() -> None:
        from mesh_tools.optimiser.improvement import warm_up

        warm_up()

    threading.Thread(target=load, name=_WARM_UP).start()


def _await_warm_up() -> None:
    """A forked child would wait for ever for the compiler's and the imports' locks that the thread holds."""
    for thread in threading.enumerate():
        if thread.name == _WARM_UP and thread is not threading.current_thread():
            thread.join()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_await_warm_up)
