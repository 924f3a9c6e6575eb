"""The surfaces of a meshed model, sorted by their role: metal, dielectrics, ports and boundaries."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Literal

import numpy as np

from fem.meshing.domain import Domain
from fem.physics.medium import Medium
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, lengths
from mesh_tools.core.marking import triangle_cells
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.mirroring import mirrored

_METAL, _OTHER_WALL = "#c98a2c", "#607d8b"
_WALLS = {"conductor": "#b5651d", "impedance": "#6d4c41", "pmc": "#8e6bbf", "absorbing": "#4a90d9"}
_DIELECTRICS = ("#3fa66b", "#35a7b5", "#9aab2f", "#5c7fd6", "#c76fae")
PORT, _PML, _OUTSIDE = "#e0312d", "#4a90d9", "#9aa3ad"


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles (n, 3) of a mesh that are drawn alike; `mark` is written on them."""

    role: Literal["port", "metal", "boundary", "dielectric"]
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


def metal_tags(domain: Domain) -> list[int]:
    """The triangle tags of the walls that carry a current."""
    return [tag for tag, wall in domain.walls.items() if wall.is_metal]


def outside_pml(mesh: Mesh, pml_tags: Sequence[int]) -> BoolArray:
    """Which marked triangles touch a cell that is no PML's."""
    physical = np.append(~np.isin(mesh.cell_tags, pml_tags), False)  # The last stands for "no cell".
    return physical[triangle_cells(mesh)].any(axis=1)


def enclosing_tags(mesh: Mesh, shown: BoolArray, tags: Collection[int]) -> set[int]:
    """Those of the walls that lie so far out, among the `shown` marked triangles, that they would hide the rest."""
    corners, own = mesh.points[mesh.triangles[shown]], mesh.triangle_tags[shown]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    return {tag for tag in tags if _encloses(corners[own == tag], low, high)}


def surfaces(domain: Domain) -> list[Surface]:
    """Everything but the PMLs, of which only the front is shown. Enclosing walls are drawn as glass."""
    mesh, shown = domain.mesh, outside_pml(domain.mesh, domain.pml_tags)

    def tagged(tags: Collection[int]) -> IntArray:
        return mesh.triangles[shown & np.isin(mesh.triangle_tags, list(tags))]

    hull, metal = enclosing_tags(mesh, shown, domain.walls), set(metal_tags(domain))
    found = [Surface("port", f"port {n}", tagged(tags), PORT, 0.45, str(n)) for n, tags in enumerate(domain.ports, 1)]
    kinds: dict[tuple[str, bool], set[int]] = {}
    for tag, wall in domain.walls.items():
        kinds.setdefault((wall.kind, tag in metal), set()).add(tag)
    for (kind, conducts), tags in sorted(kinds.items()):
        colour = _WALLS.get(kind, _METAL if conducts else _OTHER_WALL)
        inner = Surface("metal" if conducts else "boundary", kind, tagged(tags - hull), colour, 1.0)
        glass = _OUTSIDE if colour == _METAL else colour
        found += [inner, Surface(inner.role, f"{kind}, outer", tagged(tags & hull), glass, 0.1)]
    found.append(Surface("boundary", "pml", tagged(domain.pml_front), _PML, 0.07))
    return [surface for surface in (*found, *_dielectrics(domain)) if len(surface.triangles)]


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


def _dielectrics(domain: Domain) -> Iterator[Surface]:
    mesh = domain.mesh
    fillings: dict[str, list[int]] = {}
    for tag, medium in domain.media.items():
        if tag not in domain.pml_tags and (description := _describe(medium)):
            fillings.setdefault(description, []).append(tag)
    for (description, tags), colour in zip(fillings.items(), cycle(_DIELECTRICS)):
        inside = np.append(np.isin(mesh.cell_tags, tags), False)[mesh.topology.face_cells]
        names = [group.name for group in mesh.regions if group.name and group.tags and set(group.tags) <= set(tags)]
        label = f"{', '.join(names)}: {description}" if names else description
        yield Surface("dielectric", label, mesh.topology.faces[inside[:, 0] != inside[:, 1]], colour, 0.16)
