"""The case file's JSON Schema, for editors. `python -m fem.model.schema` writes it again."""

import json
from collections.abc import Collection, Mapping
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from fem.model import limits
from fem.model.case import TABLES
from fem.model.conditions import Boundary, Port
from fem.model.materials import Material
from fem.model.model import MeshSettings, Model
from fem.model.shapes import COMMON_KEYS, SHEETS, SOLIDS
from fem.model.table import Key, Table, keys_of, table_of
from fem.model.values import NUMBER_JSON

SCHEMA_FILE = Path(__file__).with_name("case.schema.json")


def schema_text() -> str:
    """Draft 7, which TOML editors read. It checks keys, types and ranges; loading checks the rest."""
    definitions = {table.__name__: _object(table) for table in (Material, MeshSettings, Boundary, Port)}
    definitions |= {"Solid": _shape(SOLIDS), "Sheet": _shape(SHEETS)}
    definitions |= {table.__name__: _object(table) for table in TABLES.values()}
    definitions["SweepStudy"]["oneOf"] = [{"required": ["frequencies"]}, {"required": ["start", "stop", "points"]}]
    root = _object(Model)
    root["properties"] |= {name: table_of(table).json for name, table in TABLES.items()}
    root["properties"]["$schema"] = {"type": "string"}
    root["properties"]["parameters"] = {
        "description": "named numbers; any number in the file may be a string of arithmetic on them",
        "type": "object",
        "additionalProperties": NUMBER_JSON,
        "maxProperties": limits.MOST_PARAMETERS,
    }
    header = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Tetwave case file"}
    return json.dumps(header | root | {"definitions": definitions}, indent=1) + "\n"


def _object(table: type[Table], without: Collection[str] = ()) -> dict[str, Any]:
    keys = {name: key for name, key in keys_of(table).items() if name not in without}
    return {
        "type": "object",
        "properties": {name: _property(key) for name, key in keys.items()},
        "required": [name for name, key in keys.items() if key.default is MISSING],
        "additionalProperties": False,
    }


def _property(key: Key) -> dict[str, Any]:
    kind = {"allOf": [key.kind.json]} if "$ref" in key.kind.json else key.kind.json  # draft 7 ignores $ref's siblings
    default = {"default": key.default} if isinstance(key.default, str | int | float) else {}
    return {"description": key.description} | default | kind


def _shape(shapes: Mapping[str, type[Table]]) -> dict[str, Any]:
    properties: dict[str, Any] = {}
    for word, shape in shapes.items():
        keys = keys_of(shape)
        properties |= {name: _property(keys[name]) for name in COMMON_KEYS}
        properties[word] = _property(keys[word]) if word in keys else _object(shape, without=COMMON_KEYS)
    one_shape = [{"required": [word]} for word in shapes]
    return {"type": "object", "properties": properties, "oneOf": one_shape, "additionalProperties": False}


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text(), encoding="utf-8")
