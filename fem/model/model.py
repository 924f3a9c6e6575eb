"""The model: everything that is solved, apart from the study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from fem.model import limits
from fem.model.arithmetic import current_scope, within
from fem.model.conditions import Boundary, Port
from fem.model.kinds import FrozenMapping, list_of, named, one_of, read_by
from fem.model.materials import MATERIAL, Material, find_material
from fem.model.messages import KeyPath, Mistake, Unfit, dotted, folded, shown, unfit
from fem.model.shapes import SHEET, SOLID, Sheet, Solid
from fem.model.table import Table, key_name, table_of
from fem.model.units import LENGTH_SPELLINGS, METRES, unit_name
from fem.model.values import FILE, SIZE, SWITCH, read_path
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from mesh_tools.core.mesh import Mesh

MeshSource: TypeAlias = "Path | Mesh | None"
SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def _file_or_mesh(value: object) -> MeshSource:
    if isinstance(value, str | Path):
        return read_path(value)
    from mesh_tools.core.mesh import Mesh

    return value if isinstance(value, Mesh) else read_path(value)


@dataclass(frozen=True, init=False)
class MeshSettings(Table):
    """The starting mesh. From Python, `file` may also be a `mesh_tools.Mesh`, in the model's units."""

    file: Annotated[MeshSource, read_by(_file_or_mesh, FILE.json), "a mesh file to use instead of solids"] = None
    size: Annotated[float | None, SIZE, "the largest edge of the starting mesh"] = None
    mirrors: Annotated[bool, SWITCH, "false solves the whole of a model that has mirror planes"] = True


_UNITS = one_of(*METRES, spellings=LENGTH_SPELLINGS)
_MATERIALS = named(table_of(Material), limits.MOST_MATERIALS, "Write [materials.NAME], then its keys.")
_SOLIDS = list_of(SOLID, "solids", 0, limits.MOST_SOLIDS, or_one=True)
_SHEETS = list_of(SHEET, "sheets", 0, limits.MOST_SHEETS, or_one=True)
_REGIONS = named(MATERIAL, limits.MOST_REGIONS, 'Write [regions], then one GROUP = "material" a line.')
_BOUNDARIES = list_of(table_of(Boundary), "boundaries", 0, limits.MOST_BOUNDARIES, or_one=True)
_PORTS = list_of(table_of(Port), "ports", 0, limits.MOST_PORTS, or_one=True)
_EMPTY: Mapping[str, Any] = FrozenMapping()
_AUTOMATIC = MeshSettings()


@dataclass(frozen=True, init=False)
class Model(Table):
    """Solids and sheets, or a mesh and its regions, with boundaries and ports. Lengths stay in `units`."""

    units: Annotated[str, _UNITS, 'the unit of every length, one of "m", "cm", "mm", "um", "nm", "mil", "in"']
    materials: Annotated[Mapping[str, Material], _MATERIALS, "the model's own materials, by name"] = _EMPTY
    solids: Annotated[tuple[Solid, ...], _SOLIDS, "the solids; a later one wins where two overlap"] = ()
    sheets: Annotated[tuple[Sheet, ...], _SHEETS, "flat faces without thickness"] = ()
    mesh: Annotated[MeshSettings, table_of(MeshSettings), "a mesh file, or the starting mesh's size"] = _AUTOMATIC
    regions: Annotated[Mapping[str, str | Material], _REGIONS, "the materials of a mesh file's groups"] = _EMPTY
    boundaries: Annotated[tuple[Boundary, ...], _BOUNDARIES, "conditions on faces; other outer faces are pec"] = ()
    ports: Annotated[tuple[Port, ...], _PORTS, "the ports, in the order of S"] = ()

    @property
    def scale(self) -> float:
        """Metres per unit."""
        return METRES[self.units]

    def material(self, material: str | Material) -> Material:
        """The material of that name, in any letter case: the model's own, else a built-in one."""
        try:
            return material if isinstance(material, Material) else find_material(material, self.materials)
        except Unfit as error:
            raise InputError(f"{shown(material)} {error}") from None

    def _repr_html_(self) -> str:
        """For a notebook. Drawing needs later packages, so the package supplies it by name."""
        return resolve_name("fem:model_html")(self)

    def _fill(self, table: Mapping[str, Any]) -> None:
        with within(replace(current_scope(), units=stated_units(table))):
            super()._fill(table)

    def _check(self) -> None:
        self._check_source()
        self._check_names()
        for index, solid in enumerate(self.solids):
            self._material_at(("solids", index, "material"), solid.material)
        for group, material in self.regions.items():
            self._material_at(("regions", group), material)
        taken = {folded(word) for role in (self.boundaries, self.ports) for item in role for word in item.on}
        for index, sheet in enumerate(self.sheets):
            path = ("sheets", index, "material")
            if not self._material_at(path, sheet.material).is_metal and folded(sheet.name) not in taken:
                advice = 'Use a metal, a thin solid, or a boundary of type = "impedance" on the sheet.'
                raise unfit(path, sheet.material, f"is no metal, and a sheet has no thickness to fill. {advice}")
        if self.solids and all(self.material(solid.material).is_metal for solid in self.solids):
            raise Mistake(("solids",), "are all metal, so no field is left. Put a solid of air around them, first.")

    def _check_source(self) -> None:
        if self.mesh.file is None and not self.solids:
            raise Mistake(("solids",), "is missing. Add [[solids]], or name a mesh with `file` under [mesh].")
        if self.mesh.file is None and self.regions:
            raise Mistake(("regions",), "applies only with mesh.file. Give each solid its own `material` instead.")
        if self.mesh.file is not None and (self.solids or self.sheets):
            key = "solids" if self.solids else "sheets"
            raise Mistake((key,), "cannot be added to mesh.file, which replaces them. Remove one of the two.")

    def _check_names(self) -> None:
        materials: dict[str, str] = {}
        for name in self.materials:
            if folded(name) in ("vacuum", "pec"):
                raise Mistake(("materials", name), "is built in and cannot be changed. Give yours another name.")
            if materials.setdefault(folded(name), name) != name:
                other = shown(materials[folded(name)])
                raise Mistake(("materials", name), f"differs from {other} only in letter case. Rename one.")
        seen: dict[str, KeyPath] = {}
        for key in ("solids", "sheets"):
            for index, shape in enumerate(getattr(self, key)):
                path, word = (key, index, "name"), folded(shape.name)
                if word in SIDES:
                    raise unfit(path, shape.name, "is the selector of a side of the model. Choose another name.")
                if word and seen.setdefault(word, path) != path:
                    raise unfit(path, shape.name, f"is already the name of {dotted(seen[word][:2])}. Rename one.")

    def _material_at(self, path: KeyPath, material: str | Material) -> Material:
        try:
            return material if isinstance(material, Material) else find_material(material, self.materials)
        except Unfit as error:
            raise unfit(path, material, str(error)) from None


def stated_units(table: Mapping[str, Any]) -> str:
    """The table's unit of length, read ahead of its lengths. Validation refuses a missing or unknown one later."""
    word = next((unit_name(str(value)) for key, value in table.items() if key_name(key) == "units"), "")
    return word if word in METRES else "m"
