"""Scripts on several ranks, with real PETSc and MPI, against closed forms."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from backend_samples import CUBE_MODES, guide_transmission, needs_petsc

pytestmark = needs_petsc
HERE = Path(__file__).parent
ANY_MACHINE = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
ANY_MACHINE |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


def launch(ranks, script, *arguments, **options):
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    environment = os.environ | ANY_MACHINE | {"PYTHONPATH": os.pathsep.join([str(HERE.parent), str(HERE.parents[1])])}
    command = [mpiexec, "-n", str(ranks), sys.executable, HERE / script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_every_recipe_of_the_manual_gives_the_right_answer_on_two_ranks(tmp_path):
    page = (HERE.parents[1] / "docs" / "mpi.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(petsc-\w+)` \| (`-.*?) \|", page, re.MULTILINE)
    recipes = [(backend, re.sub("[`,]", "", options)) for backend, options in rows]
    assert len(recipes) == page.count("| `-") > 0
    done = launch(2, "recipes.py", json.dumps(recipes), cwd=tmp_path)
    assert "did not use" not in done.stderr
    for recipe, (real, imaginary, mode) in zip(recipes, json.loads((tmp_path / "found").read_text()), strict=True):
        transmission = np.array(real) + 1j * np.array(imaginary)
        assert transmission == pytest.approx(guide_transmission(np.linspace(9e9, 12e9, 7)), abs=2e-3), recipe
        assert mode == pytest.approx(CUBE_MODES[0], rel=2e-2), recipe


def test_three_ranks_find_one_right_answer_and_are_refused_together():
    found, *others = json.loads(launch(3, "on_ranks.py").stdout)
    assert others == [found, found], "the ranks must agree to the last bit"

    for asked, used in ("auto", "petsc-direct"), ("petsc-krylov", "petsc-krylov"):
        assert found[asked][:2] == [used, 3]
        assert complex(*found[asked][2:]) == pytest.approx(guide_transmission(10e9), abs=1e-3)
    frequencies, bars = np.array(found["modes"])
    assert (abs(frequencies / CUBE_MODES[:3] - 1) <= bars).all() and bars.max() <= 3e-3
    assert found["line"] == pytest.approx(-np.angle(guide_transmission(10e9, 1)) * 1e3, rel=1e-3)
    assert found["largest share"] < 0.5
    assert found["auxiliary error"] < 1e-3
    assert "petsc-direct" in found["direct refused"] and "3 ranks" in found["direct refused"]
    assert "on each rank" in found["auto refused"], "one rank's shortage must stop all"
