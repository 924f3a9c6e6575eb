"""Every TOML and Python snippet and every `tetwave` command in the manual works as it is printed.

A page is followed from top to bottom in a folder of its own. A TOML snippet that starts with `# NAME.toml` is saved.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse
from scipy.spatial import Delaunay

import fem
import mesh_tools

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TESTED_ELSEWHERE = {("case-file.md", "toml"), ("case-file.md", "python"), ("bandwidth.md", "python")}
COMMAND = re.compile(r"(mpiexec -n \d+ )?tetwave ")
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def snippets(page):
    """(language, text) in the page's order, with each `tetwave` command by itself."""
    for language, text in re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    ):
        if language == "sh":
            commands = [part.strip() for part in re.split(r"&&|\n", text.replace("\\\n", " "))]
            yield from (("sh", command) for command in commands if COMMAND.match(command))
        elif language in ("toml", "python") and (page.name, language) not in TESTED_ELSEWHERE:
            yield language, text


def supply_files(folder):
    """What the pages take the reader to have: a clone's cases, a mesh and a matrix."""
    shutil.copytree(ROOT / "cases", folder / "cases")
    points = np.random.default_rng(0).random((40, 3))
    cells = Delaunay(points).simplices
    mesh_tools.write_mesh(mesh_tools.Mesh(points, cells, cell_tags=np.ones(len(cells), dtype=int)), folder / "part.msh")
    io.mmwrite(folder / "matrix.mtx", sparse.eye_array(20, k=7) + sparse.eye_array(20) + sparse.eye_array(20, k=-7))


def run(command, folder):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, f"{shlex.join(command)}\n{done.stderr}"


def run_command(text, folder):
    words = shlex.split(text, comments=True)
    if "run" in words and (ROOT / "cases" / Path(words[words.index("run") + 1]).name).exists():
        words += ["--set=accuracy.adapt=false", "--set=accuracy.order=1", "--no-report"]  # tests/cases solves these
    run(words, folder)


def load_case(text, folder):
    """A part of a case gets whatever else a case needs."""
    keys, named = tomllib.loads(text), re.match(r"# (\w+\.toml)\n", text)
    needs = {"units": '"mm"', "solids": "[{box = [[0, 0, 0], [10, 10, 10]]}]", "ports": '[{on = "zmin"}]'}
    missing = (
        "" if "units" in keys else "".join(f"{key} = {value}\n" for key, value in needs.items() if key not in keys)
    )
    path = folder / (named[1] if named else "snippet.toml")
    path.write_text(missing + text, encoding="utf-8")
    assert fem.load(path).model.units == keys.get("units", "mm")


@pytest.mark.parametrize("page", [page for page in PAGES if any(snippets(page))], ids=lambda page: page.name)
def test_a_reader_can_follow_the_page(page, tmp_path):
    supply_files(tmp_path)
    script = []
    for language, text in snippets(page):
        if language == "python":
            script.append(text)
        else:
            {"sh": run_command, "toml": load_case}[language](text, tmp_path)
    if script:
        (tmp_path / "page.py").write_text("\n".join(script), encoding="utf-8")
        run([sys.executable, "page.py"], tmp_path)
