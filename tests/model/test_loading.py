"""Case files as people save and mistype them. The clean result is the same case, built in Python."""

import copy
import json
import re
import subprocess
import sys
import tomllib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fem import model as m
from mesh_tools.core.errors import InputError
from mesh_tools.core.text import decode

fuzzed = settings(
    derandomize=True, deadline=None, max_examples=300, database=None, suppress_health_check=[*HealthCheck]
)
GUIDE = """# Guide d’onde, 25 °C
units = "mm"

[parameters]
a = 22.5

[materials.fill]
eps = 2.5

[[solids]]
name = "cavité"
box = [[0, 0, 0], ["a", 10, 30]]

[[solids]]
material = "fill"
cylinder = {base = [5, 0, 5], axis = [0, 10, 0], radius = 2}

[[ports]]
on = "zmin"

[[ports]]
on = "zmax"
type = "wave"

[sweep]
start = "8.5 GHz"
stop = 12e9
points = 11
"""
MODEL = m.Model(
    units="mm",
    materials={"fill": m.Material(eps=2.5)},
    solids=[m.Box((0, 0, 0), (22.5, 10, 30), name="cavité"), m.Cylinder((5, 0, 5), (0, 10, 0), 2, material="fill")],
    ports=[m.Port("zmin"), m.Port("zmax")],
)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
SAVED = {
    **{encoding: GUIDE.encode(encoding) for encoding in ENCODINGS},
    "two encodings": b"# 25 \xb0C\n" + GUIDE.encode(),
    "crlf": GUIDE.replace("\n", "\r\n"),
    "cr": GUIDE.replace("\n", "\r"),
    "no-break spaces": GUIDE.replace(" ", "\u00a0"),
    "capital keys": re.sub(r"units|solids|box|radius|sweep|eps|ports|cylinder", lambda key: key[0].upper(), GUIDE),
    "capital words": GUIDE.replace('"mm"', '"MM"').replace("wave", "Wave").replace("GHz", "GHZ"),
    "decimal commas": GUIDE.replace("8.5", "8,5").replace("22.5", '"22,5"'),
    "units on lengths": GUIDE.replace("30]", '"3 cm"]').replace("= 11", '= "2 * 5 + 1"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_an_ordinary_file_gives_the_clean_case(loaded, form):
    case = loaded(SAVED[form])
    assert (case.name, case.model, case.sweep) == ("case", MODEL, m.SweepStudy(start=8.5e9, stop=12e9, points=11))


def test_another_code_page_is_not_guessed_silently(caplog):
    assert decode("name = 'Резонатор'".encode("cp1251")).startswith("name = '")
    assert "Save it as UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("points", "pionts", 'sweep.pionts is not a known key. Did you mean "points"?'),
        ("[sweep]", "[sweeep]", 'Did you mean "sweep"?'),
        ("radius", "raduis", 'solids[2].cylinder.raduis is not a known key. Did you mean "radius"?'),
        (", radius = 2", "", "solids[2].cylinder.radius is missing"),
        ("radius = 2", 'radius = "2 GHz"', "is a frequency, but a length belongs here"),
        ('"wave"', '"lumpd"', 'ports[2].type = "lumpd" is not known. Did you mean "lumped"?'),
        ('on = "zmax"', "on = 1.5", "ports[2].on = 1.5 is not text"),
        ('"fill"', '"coper"', 'solids[2].material = "coper" names no material. Did you mean "copper"?'),
        ("10, 30", "0, 30", 'solids[1].box = [[0, 0, 0], ["a", 0, 30]] has no thickness along y'),
        ("10, 30", "nan, 30", "solids[1].box[2][2] = nan is not finite"),
        ("10, 30", '"b", 30', 'solids[1].box[2][2] = "b" uses "b", which is no parameter'),
        ("10, 30", "10,16, 30", "points for decimals"),
        ('material = "fill"', "box = 1", "solids[2] has both box and cylinder"),
        ("2.5\n\n[[", "-2.5\n\n[[", "materials.fill.eps = -2.5"),
        ("[materials.fill]", "[materials]", "materials.eps = 2.5 is not a table"),
        ("[sweep]", "[[sweep]]", "single brackets"),
        ("[[ports]]", "[ports]", "double brackets"),
        ('units = "mm"', "", "units is missing"),
        ("points = 11", 'points = 11\nunits = "mm"', "top of the file"),
        ("points = 11", "points = 11\nPoints = 3", "given twice"),
        ("points = 11", "points = 1000000000", "100,001"),
        ("points = 11", "points = " + "9" * 5000, "too many digits"),
        ("points = 11", "points = ", "line 28"),
        ('"mm"', "“mm”", "curly quotes"),
        ('"mm"', "mm", "in quotes"),
        ('"8.5 GHz"', "8.5 GHz", "in quotes"),
        ("8.5 GHz", "8,500 GHz", "ambiguous"),
        ("22.5", "22,5", "decimal comma"),
        ("22.5", ".5", "digit on each side"),
        ("22.5", "−22.5", "minus sign"),
        ("# Guide", "Guide", "with #"),
        ("cavité", r"two\nlines", "line break"),
        ("22.5", "[" * 5000, "nested deeper"),
        ("a = ", "a" + ".a" * 5000 + " = ", "nested deeper"),
        ("# Guide", "#" * 1_000_001, "1,000,000 bytes"),
        ("# Guide", "\0", "binary"),
        (GUIDE, "", "empty"),
        ("[sweep]", "[farfield]\nfrequency = 1e9\nport = 3\n[sweep]", "farfield.port = 3 names no port"),
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_a_mistake_is_named_with_its_file(loaded, old, new, message):
    with pytest.raises(InputError, match=rf"case\.toml: .*{re.escape(message)}"):
        loaded(GUIDE.replace(old, new))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path, cause in ((tmp_path / "none.toml", "no such file"), (tmp_path, "folder")):
        with pytest.raises(InputError, match=cause):
            m.load(path)


def test_a_case_without_a_study_loads_but_cannot_run(loaded):
    with pytest.raises(InputError, match=r"no study.*\[eigenmodes\]"):
        loaded(GUIDE.partition("[sweep]")[0]).require_study()


@pytest.mark.parametrize(
    "typed", ['"my mésh/new.msh"', r'"my mésh\new.msh"', r'"my mésh\\new.msh"', r"'.\My Mésh\NEW.MSH'"]
)
def test_a_path_starts_from_the_case_file_and_may_be_typed_as_on_windows(loaded, tmp_path, typed):
    (tmp_path / "my mésh").mkdir()
    (tmp_path / "my mésh/new.msh").touch()
    assert loaded(f'units = "m"\nmesh.file = {typed}').model.mesh.file.samefile(tmp_path / "my mésh/new.msh")
    with pytest.raises(InputError, match=r'mesh\.file .* Did you mean "new\.msh"'):
        loaded('units = "m"\nmesh.file = "my mésh/nwe.msh"')


def test_overrides_reach_tables_lists_and_parameters(loaded):
    typed = ["parameters.a=1,5", "ports[2].on=xmax", "ports.1.modes = 2", "Accuracy.kind=second", "sweep.stop=9GHz"]
    case = loaded(GUIDE, [*typed, "solids.cavité.material=air", "solids[1].box[2][3]=7"])
    assert case.model.solids[0] == m.Box((0, 0, 0), (1.5, 10, 7), name="cavité", material="air")
    assert case.model.ports == (m.Port("zmin", modes=2), m.Port("xmax"))
    assert (case.accuracy.kind, case.sweep.stop) == ("second", 9e9)
    assert loaded(GUIDE, {"sweep.frequencies": [1e9]}).sweep == m.SweepStudy([1e9])
    assert loaded(GUIDE, {"sweep": None, "eigenmodes.count": 1}).studies == ("eigenmodes",)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("order", "KEY=VALUE"),
        ("accuracy..order=1", "not a key"),
        ("accuracy.ordr=1", 'Did you mean "order"'),
        ("parameters.aa=1", 'no such parameter. Did you mean "a"'),
        ("ports[0].on=xmin", "counted from 1"),
        ("ports.on=xmin", "ports[1]"),
        ("units.x=1", "single value"),
    ],
)
def test_a_bad_override_is_named(loaded, typed, message):
    with pytest.raises(InputError, match=re.escape(message)):
        loaded(GUIDE, [typed])


def keys_in(value, path=""):
    items = value.items() if isinstance(value, dict) else enumerate(value, 1) if isinstance(value, list) else ()
    return [key for name, item in items for key in (f"{path}{name}", *keys_in(item, f"{path}{name}."))]


KEYS = [*keys_in(tomllib.loads(GUIDE)), "mesh", "mesh.file", "regions", "sheets", "boundaries", "accuracy.adapt"]
WORDS = st.sampled_from(["a", "on", "box", "name", "step", "type", "polygon", "sphere", "pml", "eps", "~x", "1/0"])
JUNK = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=6,
)


def assert_loads_or_is_refused(loaded, *arguments):
    try:
        assert loaded(*arguments).model.scale > 0
    except InputError as error:
        assert "case.toml: " in str(error) and "\n" not in str(error)


@fuzzed
@given(st.sampled_from(KEYS), JUNK)
def test_any_value_at_any_key_loads_or_is_refused(loaded, key, value):
    before = copy.deepcopy(value)
    assert_loads_or_is_refused(loaded, GUIDE, {key: value})
    assert json.dumps(value, default=str) == json.dumps(before, default=str)


@fuzzed
@given(st.integers(0, len(GUIDE)), st.integers(0, 30), st.binary(max_size=3), st.sampled_from(["utf-8", "utf-16"]))
def test_a_damaged_file_loads_or_is_refused(loaded, start, length, noise, encoding):
    saved = GUIDE.encode(encoding)
    assert_loads_or_is_refused(loaded, saved[:start] + noise + saved[start + length :])


def test_describing_a_model_imports_no_heavy_library():
    script = "import sys, fem.model; print({'pydantic', 'scipy', 'numba', 'gmsh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
