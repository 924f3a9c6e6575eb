"""A model once it is meshed: what the finite elements see. Everything is SI."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem.meshing.pml.stretch import Stretch
from fem.physics.medium import Medium
from fem.physics.walls import PEC, PMC, SurfaceCondition
from mesh_tools.core.arrays import BoolArray, RealArray
from mesh_tools.core.mesh import Mesh


@dataclass(frozen=True, eq=False)
class MirrorPlane:
    """The plane at which the coordinate `axis` is `position`.

    images: the port that each port is mirrored into.
    signs: −1 where a lumped port's image is driven the other way.
    in_series: the lumped ports whose two halves are in series.
    parities: of each port that it cuts, 1 if the field that it drives is even and −1 if odd; once they are known.
    """

    axis: int
    position: float
    images: tuple[int, ...]
    signs: tuple[int, ...]
    in_series: frozenset[int]
    parities: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sector:
    """The part of a model above some mirror planes. `absent` are the selectors, folded, that name nothing in it."""

    planes: tuple[MirrorPlane, ...] = ()
    absent: frozenset[str] = frozenset()


WHOLE = Sector()
ON_PLANE = 1e-6  # of the model's size; mesh files often hold single precision


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh in metres, with the physics of its tags. Refining the mesh keeps the tags, and so the rest.

    Every outer face is a marked triangle, and its tag has a wall or belongs to a port. Inner faces may have neither.
    Inner `pmc` and `conductor` sheets are cut open, so that each side is an outer face.

    media: by cell tag.
    walls: by triangle tag.
    ports: the triangle tags of each of the model's ports.
    selections: the triangle tags of the further selectors that a study asked for.
    geometry_error: the relative error in a length that the polynomial surfaces leave.
    stretch: in a model with PMLs, the complex displacement (n, 3) of the points (n, 3); zero outside them.
    pml_tags: the cell tags of the PMLs.
    pml_front, pml_back: the triangle tags between the PMLs and the model, and of the metal behind them.
    pml_reflection: predicted for a round trip through the automatic PMLs.
    open_tags: of a static field, the triangle tags beyond which space goes on in all three directions.
    wave_ports: which of `ports` end a closed guide. Where two meet, a metal wall between their guides ends. An open
        line's port is an inner face instead, with a PML behind it.
    only_ports: whether only the ports' cross-sections will be solved.
    port_sheets: for each port, the triangle tags of each sheet that has a direction of its own.
    warnings: what meshing found doubtful in the model, or changed in it.
    planes, plane_tags: the mirror planes above which the mesh lies, and the triangle tags of the walls on each. A port
        beyond them has no tags.
    wavenumber: in vacuum, at the highest frequency that the mesh was sized for; 0 if there is none.
    is_generated: whether it comes from solids, and so can be meshed anew.
    most_stretch: the most by which its cells may then be longer along a sharp edge than across it.
    """

    mesh: Mesh
    media: Mapping[int, Medium]
    walls: Mapping[int, SurfaceCondition]
    ports: tuple[tuple[int, ...], ...] = ()
    selections: tuple[tuple[int, ...], ...] = ()
    geometry_error: float = 0.0
    stretch: Stretch | None = field(default=None, repr=False)
    pml_tags: tuple[int, ...] = ()
    pml_front: tuple[int, ...] = ()
    pml_back: tuple[int, ...] = ()
    pml_reflection: float = 0.0
    open_tags: tuple[int, ...] = ()
    only_ports: bool = False
    wave_ports: tuple[int, ...] = ()
    port_sheets: tuple[tuple[tuple[int, ...], ...], ...] = ()
    warnings: tuple[str, ...] = ()
    planes: tuple[MirrorPlane, ...] = ()
    plane_tags: tuple[tuple[int, ...], ...] = ()
    wavenumber: float = 0.0
    is_generated: bool = False
    most_stretch: float = 1.0

    @property
    def extents(self) -> RealArray:
        """Of the whole model along each axis, with its mirror images and its PMLs."""
        return np.ptp(self.mesh.points, axis=0) * (1 + np.isin(np.arange(3), [plane.axis for plane in self.planes]))

    def on_plane(self, plane: MirrorPlane) -> BoolArray:
        """Which points lie on it."""
        return abs(self.mesh.points[:, plane.axis] - plane.position) <= ON_PLANE * self.extents.max()

    def wall_tags(self, chosen: Callable[[SurfaceCondition], object]) -> list[int]:
        return [tag for tag, wall in self.walls.items() if chosen(wall)]

    def with_parities(self, parities: Sequence[int]) -> "Domain":
        """With a magnetic wall on each plane in which the field is even (1), and an electric one if it is odd (−1)."""
        kinds = zip(self.plane_tags, parities, strict=True)
        walls = {tag: PMC if parity > 0 else PEC for tags, parity in kinds for tag in tags}
        return replace(self, walls={**self.walls, **walls})
