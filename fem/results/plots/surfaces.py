"""The surfaces of a meshed model, sorted by their role: metal, dielectrics, ports and boundaries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from fem.meshing.domain import Domain, Medium
from fem.results.plots.canvas import literal
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, lengths
from mesh_tools.core.lagrange import lattice, shape_values
from mesh_tools.core.marking import cell_nodes
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.mirroring import mirrored
from mesh_tools.core.topology import find_rows, unique_rows

_WALLS = {"pec": "#c98a2c", "conductor": "#b5651d", "impedance": "#6d4c41", "pmc": "#8e6bbf", "absorbing": "#4a90d9"}
_DIELECTRICS = ("#3fa66b", "#35a7b5", "#9aab2f", "#5c7fd6", "#c76fae")
PORT, _PML, _OUTSIDE = "#e0312d", "#4a90d9", "#9aa3ad"
_ROUNDING, _MOST_ROUNDED = 4, 2500  # Divisions of a curved triangle, and the most triangles that get them.
_CREASE = np.cos(np.radians(50))


@dataclass(frozen=True, eq=False)
class Part:
    """Triangles (n, 3) that are drawn alike; `mark` is written on them."""

    label: str
    triangles: IntArray
    colour: str
    opacity: float
    mark: str = ""


def unfolded(domain: Domain) -> Domain:
    """A sector with its mirror images, as far as a drawing needs them."""
    for plane in domain.planes:
        offset, images = int(domain.mesh.triangle_tags.max()) + 1, zip(domain.ports, plane.images, strict=True)
        domain = replace(
            domain,
            mesh=mirrored(domain.mesh, plane.axis, plane.position, offset),
            walls={tag + shift: wall for tag, wall in domain.walls.items() for shift in (0, offset)},
            ports=tuple((*tags, *(tag + offset for tag in domain.ports[image])) for tags, image in images),
            pml_front=tuple(tag + shift for tag in domain.pml_front for shift in (0, offset)),
        )
    return replace(domain, planes=())


def parts(domain: Domain) -> list[Part]:
    """Everything but the PMLs, of which only the front is shown."""
    mesh = domain.mesh
    sides = mesh.topology.face_cells[find_rows(mesh.topology.faces, mesh.triangles)]
    physical = np.append(~np.isin(mesh.cell_tags, domain.pml_tags), False)  # The last stands for "no cell".
    shown = physical[sides].any(axis=1)

    def tagged(tags: Sequence[int]) -> IntArray:
        return mesh.triangles[shown & np.isin(mesh.triangle_tags, tags)]

    # A wall that reaches the hull hides all else, so it is drawn as glass.
    kept = mesh.points[mesh.cells[physical[:-1]].ravel()]
    hull = {tag for tag in domain.walls if _encloses(mesh.points[tagged([tag])], kept.min(axis=0), kept.max(axis=0))}
    found = [Part(f"port {n}", tagged(tags), PORT, 0.45, str(n)) for n, tags in enumerate(domain.ports, 1)]
    for kind, colour in _WALLS.items():
        tags = {tag for tag, wall in domain.walls.items() if wall.kind == kind}
        found.append(Part(kind, tagged(list(tags - hull)), colour, 0.9))
        outer_colour = _OUTSIDE if kind == "pec" else colour
        found.append(Part(f"{kind}, outer", tagged(list(tags & hull)), outer_colour, 0.1))
    found.append(Part("pml", tagged(domain.pml_front), _PML, 0.07))
    return [part for part in (*found, *_dielectrics(domain)) if len(part.triangles)]


def _encloses(corners: RealArray, low: RealArray, high: RealArray) -> bool:
    """Whether most of a surface is so far out that its tangent plane leaves the ellipsoid in the box uncut."""
    if not len(corners):
        return False
    scaled = (2 * corners - low - high) / (high - low)
    normals = area_vectors(scaled)
    areas = lengths(normals)
    distances = abs((normals * scaled[:, 0]).sum(axis=1)) / areas
    flat = lengths(np.ptp(abs(normals) / areas[:, None], axis=0)) < 1e-6
    return bool(areas @ (distances > (0.9999 if flat else 0.8)) > 0.5 * areas.sum())


def _describe(medium: Medium) -> str:
    words = []
    for symbol, tensor in (("ε", medium.permittivity), ("μ", medium.permeability)):
        if not np.allclose(tensor, np.eye(3)):
            isotropic = np.allclose(tensor, tensor[0, 0] * np.eye(3))
            words.append(f"{symbol} = {tensor[0, 0].real:.4g}" if isotropic else f"tensor {symbol}")
    return ", ".join(words + [f"σ = {medium.conductivity:.3g} S/m"] * bool(medium.conductivity))


def _dielectrics(domain: Domain) -> Iterator[Part]:
    mesh = domain.mesh
    fillings: dict[str, list[int]] = {}
    for tag, medium in domain.media.items():
        if tag not in domain.pml_tags and (description := _describe(medium)):
            fillings.setdefault(description, []).append(tag)
    for (description, tags), colour in zip(fillings.items(), cycle(_DIELECTRICS)):
        inside = np.append(np.isin(mesh.cell_tags, tags), False)[mesh.topology.face_cells]
        names = [group.name for group in mesh.regions if group.name and group.tags and set(group.tags) <= set(tags)]
        label = f"{literal(', '.join(names))}: {description}" if names else description
        yield Part(label, mesh.topology.faces[inside[:, 0] != inside[:, 1]], colour, 0.16)


def outline(points: RealArray, triangles: IntArray) -> IntArray:
    """The edges (n, 2) at which a surface ends or folds."""
    edges, places = unique_rows(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1))
    normals = area_vectors(points[triangles])
    normals = np.repeat(normals / lengths(normals)[:, None], 3, axis=0)
    one = np.empty((len(edges), 3))
    one[places] = normals
    folded = np.bincount(places, abs((normals * one[places]).sum(axis=1)) < _CREASE) > 0
    return edges[folded | (np.bincount(places) == 1)]


def rounded(mesh: Mesh, triangles: IntArray) -> tuple[RealArray, IntArray]:
    """Points and smaller triangles that follow the cells' curved shape, where the mesh is coarse enough to show it."""
    if mesh.curvature is None or len(triangles) > _MOST_ROUNDED:
        return mesh.points, triangles
    order, steps = mesh.curvature.order, lattice(_ROUNDING, 3)
    owners = mesh.topology.face_cells[find_rows(mesh.topology.faces, triangles), 0]
    barycentric = steps / _ROUNDING @ (triangles[:, :, None] == mesh.cells[owners][:, None, :])
    places, which = np.unique(barycentric.reshape(-1, 4), axis=0, return_inverse=True)
    points = shape_values(order, places)[which.reshape(len(triangles), -1)] @ cell_nodes(mesh, owners, order)
    # A point is named by its corners, each as often as its weight, so that neighbours agree on it.
    repeated = np.array([np.repeat(range(3), step) for step in steps])
    names, numbers = unique_rows(np.sort(triangles[:, repeated], axis=-1).reshape(-1, _ROUNDING))
    welded = np.empty((len(names), 3))
    welded[numbers] = points.reshape(-1, 3)
    unit = np.eye(3, dtype=np.int64)
    small = np.concatenate([lattice(_ROUNDING - 1, 3)[:, None] + unit, lattice(_ROUNDING - 2, 3)[:, None] + 1 - unit])
    pieces = (small[:, :, None] == steps).all(axis=-1).argmax(axis=-1)
    return welded, numbers.reshape(len(triangles), -1)[:, pieces].reshape(-1, 3)
