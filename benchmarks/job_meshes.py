"""The meshes that the benchmark jobs give to Palace, and in two jobs to Tetwave too. Each has numbered groups."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mesh_tools.generation.gmsh_session import Gmsh, gmsh_session

AIR, DIELECTRIC, METAL, OPEN, FIRST_PORT = 1, 2, 3, 4, 5

RADIUS, HEIGHT = 27.4, 54.8  # mm
GUIDE = ((0, 0, 0), (19.05, 9.525, 45.72))  # mm; WR-75
BLOCK = ((5.296, 0, 19.05), (13.754, 3.8, 26.67))
TRACE, GAP, PITCH = 30, 18, 900  # µm; two coplanar lines
CHIP, ROOF, WINDOW = 500, 1000, 400  # the substrate's thickness, the air's, and half a port's side


@contextmanager
def _writing(path: Path, size: float, order: int = 1) -> Iterator[Gmsh]:
    options = {"Mesh.MeshSizeMax": size, "Mesh.ElementOrder": order, "Mesh.MshFileVersion": 2.2, "Mesh.Binary": 0}
    with gmsh_session(options | {"Mesh.MeshSizeExtendFromBoundary": 1}) as gmsh:
        yield gmsh
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))


def _box(gmsh: Gmsh, low: Sequence[float], high: Sequence[float]) -> tuple[int, int]:
    return 3, gmsh.model.occ.addBox(*low, *np.subtract(high, low))


def _within(gmsh: Gmsh, dimension: int, low: Sequence[float], high: Sequence[float]) -> set[int]:
    return {
        tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*np.subtract(low, 1e-3), *np.add(high, 1e-3), dimension)
    }


def _outer(gmsh: Gmsh) -> set[int]:
    return {tag for _, tag in gmsh.model.getBoundary(gmsh.model.getEntities(3), oriented=False)}


def _name(gmsh: Gmsh, dimension: int, groups: dict[int, set[int]]) -> None:
    for number, tags in groups.items():
        gmsh.model.addPhysicalGroup(dimension, sorted(tags), number)


def cylinder(path: Path) -> None:
    with _writing(path, 20, order=2) as gmsh:
        volume = gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, HEIGHT, RADIUS)
        gmsh.model.occ.synchronize()
        _name(gmsh, 3, {DIELECTRIC: {volume}})
        _name(gmsh, 2, {METAL: _outer(gmsh)})


def obstacle(path: Path) -> None:
    """Finer at the block, whose edges are singular."""
    with _writing(path, 7) as gmsh:
        gmsh.model.occ.fragment([_box(gmsh, *GUIDE)], [_box(gmsh, *BLOCK)])
        gmsh.model.occ.synchronize()
        block, (width, height, length) = _within(gmsh, 3, *BLOCK), GUIDE[1]
        near, far = (_within(gmsh, 2, (0, 0, z), (width, height, z)) for z in (0, length))
        _name(gmsh, 3, {AIR: _within(gmsh, 3, *GUIDE) - block, DIELECTRIC: block})
        _name(gmsh, 2, {METAL: _outer(gmsh) - near - far, FIRST_PORT: near, FIRST_PORT + 1: far})
        gmsh.model.mesh.setSize([(0, corner) for corner in _within(gmsh, 0, *BLOCK)], 3)


def coplanar(path: Path, length: float) -> None:
    """Lines along z on a chip, between metal end walls with a window for each port. The other walls are open."""
    side, centres = 1.5 * PITCH, (-PITCH / 2, PITCH / 2)
    windows = [((x - WINDOW, -WINDOW, z), (x + WINDOW, WINDOW, z)) for x in centres for z in (0, length)]
    rims = [
        -side,
        *(x + step for x in centres for step in np.array([-1, -1, 1, 1]) * TRACE / 2 + [-GAP, 0, 0, GAP]),
        side,
    ]
    strips = [((left, 0, 0), (right, 0, length)) for left, right in zip(rims[::2], rims[1::2], strict=True)]
    chip, air = ((-side, -CHIP, 0), (side, 0, length)), ((-side, 0, 0), (side, ROOF, length))
    with _writing(path, 500) as gmsh:
        shapes = gmsh.model.occ
        cuts = [(2, shapes.addRectangle(*low, 2 * WINDOW, 2 * WINDOW)) for low, _ in windows]
        for x in rims[1:-1]:
            cuts.append((1, shapes.addLine(shapes.addPoint(x, 0, 0), shapes.addPoint(x, 0, length))))
        shapes.fragment([_box(gmsh, *chip), _box(gmsh, *air)], cuts)
        shapes.synchronize()
        ports = [_within(gmsh, 2, *window) for window in windows]
        ends = set().union(*(_within(gmsh, 2, (-side, -CHIP, z), (side, ROOF, z)) for z in (0, length)))
        metal = ends.difference(*ports).union(*(_within(gmsh, 2, *strip) for strip in strips))
        _name(gmsh, 3, {AIR: _within(gmsh, 3, *air), DIELECTRIC: _within(gmsh, 3, *chip)})
        _name(gmsh, 2, {METAL: metal, OPEN: _outer(gmsh) - ends, **dict(enumerate(ports, FIRST_PORT))})
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.setSizeCallback(
            lambda _, __, x, y, z, size: min(size, 2 * TRACE + np.hypot(abs(x) - PITCH / 2, y))
        )
