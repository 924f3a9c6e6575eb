"""The reference page and the JSON Schema say what the loader does. The jsonschema package is the independent judge."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from fem.meshing import sizing
from fem.model import limits
from fem.model.formulas import FUNCTIONS
from fem.model.materials import CONDUCTIVITIES
from fem.model.schema import SCHEMA_FILE, schema_text

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/case-file.md").read_text(encoding="utf-8")
SNIPPETS = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
SCHEMA = json.loads(SCHEMA_FILE.read_text(encoding="utf-8"))


def completed(snippet):
    """The snippet, with whatever else a case needs."""
    keys = tomllib.loads(snippet)
    solids = "" if keys.keys() & {"solids", "mesh"} else "solids = [{box = [[0, 0, 0], [10, 10, 10]]}]\n"
    ports = "" if "ports" in keys else 'ports = [{on = "zmin"}]\n'
    return ("" if "units" in keys else 'units = "mm"\n') + solids + ports + snippet


@pytest.mark.parametrize("snippet", SNIPPETS, ids=lambda snippet: snippet.split()[0])
def test_every_snippet_loads_and_suits_the_schema(loaded, tmp_path, snippet):
    for name in re.findall(r'(?:file|step) = "(.*)"', snippet):
        (tmp_path / name).touch()
    document = tomllib.loads(completed(snippet))
    assert len(loaded(completed(snippet)).model.solids) == len(document.get("solids", ()))
    Draft7Validator(SCHEMA).validate(document)


def test_the_shipped_schema_is_current():
    assert SCHEMA_FILE.read_text(encoding="utf-8") == schema_text(), "run: python -m fem.model.schema"
    Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize(
    ("snippet", "valid"),
    [
        ('eigenmodes = {count = "2 * 3", near = "1,5 GHz"}', True),
        ('boundaries = [{on = [1, "xmin"], type = "PMC"}]', True),
        ('units = "MM"', True),
        ("eigenmodes = {cuont = 1}", False),
        ("eigenmodes = {count = 0}", False),
        ('boundaries = [{on = "xmin", type = "open"}]', False),
        ("sweep = {start = 1e9}", False),
        ("solids = [{box = [[0, 0], [1, 1]]}]", False),
        ('solids = [{name = "shapeless"}]', False),
    ],
)
def test_the_schema_tells_good_from_bad(snippet, valid):
    assert Draft7Validator(SCHEMA).is_valid(tomllib.loads(completed(snippet))) == valid


def test_the_page_names_every_key_and_function():
    keys = {key for table in (SCHEMA, *SCHEMA["definitions"].values()) for key in table["properties"]} - {"$schema"}
    assert [word for word in (*keys, *FUNCTIONS) if not re.search(rf"[`.\[]{word}[`.\] ]", PAGE)] == []


def test_the_page_states_the_conductivities():
    stated = {name: float(sigma) for name, sigma in re.findall(r"`(\w+)`(?=(?:, `\w+`)? \| ([\d.]+e\d) )", PAGE)}
    assert stated | {"pec": float("inf")} == CONDUCTIVITIES


def test_the_page_states_every_limit():
    def spelt(limit):
        if isinstance(limit, tuple):
            return f"{limit[0]:g} to {limit[1]:g}"
        return f"{limit:,}" if isinstance(limit, int) else f"{limit:g}"

    constants = [limit for name, limit in vars(limits).items() if name.isupper()]
    constants += [sizing.MOST_WAVELENGTHS_ACROSS, sizing.MOST_CELLS]
    stated = re.findall(r"\| (\d[^|]*?)(?: bytes| characters)? \|$", PAGE.partition("## Limits")[2], re.MULTILINE)
    assert sorted(stated) == sorted(map(spelt, constants))


def test_the_python_snippet_builds_its_model():
    (snippet,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    names = {}
    exec(snippet, names)
    assert names["cavity"].solids[1].material.eps == 9.8
