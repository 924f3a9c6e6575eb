"""The faces that the words of an `on` key name."""

import logging
from collections.abc import Sequence

import numpy as np

from fem.meshing.domain import ON_PLANE
from fem.meshing.named_mesh import NamedMesh
from fem.model.messages import folded, shown, suggest
from fem.model.model import SIDES
from mesh_tools.core.arrays import BoolArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.marking import triangle_cells, triangle_nodes
from mesh_tools.core.mesh import Group


def find_groups(groups: Sequence[Group], word: str, *, numbered: bool) -> list[Group]:
    """By name as typed, else in any letter case, else by number."""
    word = word.strip()
    return (
        [group for group in groups if group.name and group.name == word]
        or [group for group in groups if group.name and group.name.casefold() == word.casefold()]
        or [group for group in groups if numbered and str(group.number) == word]
    )


class FaceSelector:
    """Resolves selectors into masks over a mesh's marked triangles."""

    def __init__(self, named_mesh: NamedMesh) -> None:
        self.named_mesh, mesh = named_mesh, named_mesh.mesh
        nodes = triangle_nodes(mesh)
        self.outer = triangle_cells(mesh)[:, 1] < 0
        self.metal = np.isin(mesh.triangle_tags, list(named_mesh.metal))
        self._extents = np.stack([nodes.min(axis=1), nodes.max(axis=1)])
        self._nodes = nodes
        self.bounds = np.stack([self._extents[0].min(axis=0), self._extents[1].max(axis=0)])
        self.margin = ON_PLANE * float(np.ptp(self.bounds, axis=0).max())
        self.on_mirror = np.zeros_like(self.outer)
        for plane in named_mesh.sector.planes:
            self.on_mirror |= (abs(nodes[..., plane.axis] - plane.position) <= self.margin).all(axis=1) & ~self.metal

    def on_side(self, side: str, bounds: RealArray) -> BoolArray:
        """The triangles on one side of a box."""
        axis, end = divmod(SIDES.index(side), 2)
        low, high = bounds + 0.01 * np.outer([-1, 1], np.ptp(bounds, axis=0))  # curved faces bulge past vertices
        within = ((self._extents[1] >= low) & (self._extents[0] <= high)).all(axis=1)
        return within & (abs(self._extents[..., axis] - bounds[end, axis]) <= self.margin).all(axis=0)

    def side(self, side: str) -> BoolArray:
        return self._uncovered(self.outer & ~self.on_mirror & self.on_side(side, self.bounds))

    def is_flat(self, mask: BoolArray) -> bool:
        points = self._nodes[mask].reshape(-1, 3)
        offsets = points - points.mean(axis=0)
        return bool(abs(offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, 0]).max() <= 10 * self.margin)

    def is_rest(self, word: str) -> bool:
        """Whether the word stands for the outer faces that nothing else names."""
        return word.strip().casefold() == "outer" and not self._groups(word)

    def find(self, key: str, word: str, *, may_be_empty: bool = False) -> BoolArray:
        """The triangles of one selector other than `outer`. An empty group of a mesh file may be let off."""
        mesh, where = self.named_mesh.mesh, f"{key} = {shown(word)}"
        if folded(word) in self.named_mesh.sector.absent:
            return np.zeros_like(self.outer)
        name, dot, side = word.strip().rpartition(".")
        bodies = [body for body in self.named_mesh.bodies if body.name == name] or [
            body for body in self.named_mesh.bodies if body.name.casefold() == name.casefold()
        ]
        if groups := self._groups(word):
            mask = np.isin(mesh.triangle_tags, [tag for group in groups for tag in group.tags])
            reason = "it lies outside the solids or inside metal. Move it into the model."
            if self.named_mesh.numbered:
                reason = "the mesh's group is empty. Add faces to the group, or name another."
                if may_be_empty and not mask.any():
                    logging.getLogger("tetwave").warning("%s names an empty group of the mesh", where)
                    return mask
        elif (side := side.casefold()) in SIDES and not dot:
            mask, reason = self.side(side), "no flat face lies on that side of the bounding box. Use another selector."
        elif side in SIDES and bodies:
            on_body = np.isin(mesh.triangle_tags, bodies[0].tags) & self.on_side(side, bodies[0].bounds)
            mask, reason = self._uncovered(on_body), "no flat face is left on that side of it. Use another selector."
        else:
            raise InputError(f"{where} names no face. {self._advice(word)}")
        if not mask.any():
            raise InputError(f"{where} names no face: {reason}")
        return mask

    def _groups(self, word: str) -> list[Group]:
        return find_groups(self.named_mesh.mesh.surfaces, word, numbered=self.named_mesh.numbered)

    def _uncovered(self, mask: BoolArray) -> BoolArray:
        """A side leaves out the metal that lies on it, unless that is all there is."""
        return mask & ~self.metal if (mask & ~self.metal).any() else mask

    def _advice(self, word: str) -> str:
        mesh, bodies = self.named_mesh.mesh, self.named_mesh.bodies
        if any(body.name.casefold() == word.strip().casefold() for body in bodies):
            return f"It is a volume; name one of its sides, such as {shown(word.strip() + '.zmin')}."
        names = [group.name or str(group.number) for group in mesh.surfaces]
        sides = [f"{body.name}.{side}" for body in bodies for side in SIDES if "." in word]
        return suggest(word, [*names, *SIDES, "outer", *sides])
