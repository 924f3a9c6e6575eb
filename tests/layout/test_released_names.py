"""What release 0.1.0's manual and scripts named, or its packages exported, can still be imported."""

import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest

NAMES = Path(__file__).with_name("names_0.1.0.txt").read_text().split()


def test_every_documented_name_resolves():
    assert len(NAMES) > 100
    assert all(resolve_name(name) is not None for name in NAMES)


def test_a_script_written_for_it_runs():
    script = """
from fem.meshing import Domain, Wall, build_domain
from fem.operators.walls import wall_weight
from fem.studies import eigenmodes, sweep
from fem.studies.sweep import Driven
from mesh_tools.gmsh_session import gmsh_session
import fem, fem.studies
assert eigenmodes is fem.eigenmodes and Driven.name == "sweep" and Wall("pec").kind == "pec"
assert abs(wall_weight(Wall("impedance", impedance=376.730313), 2.0) - 2j) < 1e-7  # jkη₀ / Z
for function in sweep, fem.studies.sweep:
    try:
        function(fem.Model(units="m", solids=[fem.Box((0, 0, 0), (1, 1, 1))]), [1e9])
    except fem.InputError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.stdout.count("sweep needs a port") == 2, done.stderr


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        from fem.operators.shell import Nothing  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import fem.operators.nothing  # noqa: F401
