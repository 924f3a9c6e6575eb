"""Every bundled case and script runs as a user would run it. Expected values are those of benchmarks/references.py."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf
from scipy.constants import mu_0

import fem

ROOT = Path(__file__).parents[2]
KNOWN = runpy.run_path(str(ROOT / "benchmarks/references.py"))
STUDIES = ("eigenmodes", "line", "sweep", "farfield", "scattering", "capacitance")
# Each of these has a test of its own, here or beside those of its subject.
CHECKED = {"lowpass.toml", "cavity.toml", "waveguide.toml", "tube.toml", "cavity_filter.toml", "edge_fed_patch.toml"}
CHECKED |= {"cavity.py", "microstrip_line.py", "design_study.py", "layer_map.py", "lee_meshes.py"}


def others(pattern):
    return sorted(path.name for path in (ROOT / "cases").glob(pattern) if path.name not in CHECKED)


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr
    return done.stdout


def solve(folder, name, *flags):
    python(folder, "-m", "fem", "run", ROOT / "cases" / name, *flags)
    return fem.load_result(folder / "results" / Path(name).stem)


def rows(text, columns):
    """The printed lines that consist of this many numbers."""
    lines = [line.split() for line in text.splitlines() if re.fullmatch(r"[-+.\de\s]*\d\s*", line)]
    return np.array([line for line in lines if len(line) == columns], dtype=float)


def test_the_low_pass_filter_agrees_with_ngsolve(tmp_path):
    sweep = solve(tmp_path, "lowpass.toml")["sweep"]
    assert sweep.converged and len(sweep.frequency) == 401
    assert KNOWN["lowpass_error"](sweep.s) <= sweep.error.max() + 5e-3
    assert np.allclose(skrf.Network(str(tmp_path / "results/lowpass/lowpass.s2p")).s, sweep.s, atol=1e-6)
    assert "data:image/png" in (tmp_path / "results/lowpass/report.html").read_text(encoding="utf-8")


def test_the_copper_cavity_has_bessels_modes_and_the_skin_effects_q(tmp_path):
    modes = solve(tmp_path, "cavity.toml", "--no-report")["eigenmodes"]
    lossless = KNOWN["cylinder_resonances"](25, 40, 6)
    assert modes.frequency == pytest.approx(lossless * (1 - 0.5 / modes.q), rel=1e-4)  # the wall's reactance
    skin = 1e3 / np.sqrt(np.pi * lossless[0] * mu_0 * 5.8e7)
    assert modes.q[0] == pytest.approx(25 * 40 / (skin * (25 + 40)), rel=1e-3)


def test_a_symmetric_lossless_cavity_between_irises_passes_everything_at_resonance(tmp_path):
    sweep = solve(tmp_path, "waveguide.toml", "--no-report")["sweep"]
    assert abs(sweep.s[:, 1, 0]).max() > 0.999 and abs(sweep.s[0, 1, 0]) < 0.5
    assert (abs(sweep.s[:, 0, 0] - sweep.s[:, 1, 1]) <= 2 * sweep.error).all()
    assert (abs(sweep.s) ** 2).sum(axis=1) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", others("*.toml"))
def test_a_large_case_gives_each_of_its_studies_on_its_starting_mesh(tmp_path, name):
    case = fem.load(ROOT / "cases" / name)
    results = solve(tmp_path, name, "--no-report", "--set=accuracy.adapt=false", "--set=accuracy.order=2")
    assert results.keys() == {study for study in STUDIES if getattr(case, study)}
    if case.sweep:
        assert np.linalg.norm(results["sweep"].s, 2, axis=(1, 2)).max() < 1.01  # it is passive


def test_the_cavity_script_prints_a_field_that_follows_j0(tmp_path):
    _, field, bessel = rows(python(tmp_path, ROOT / "cases/cavity.py"), 3).T
    assert len(field) == 5 and field == pytest.approx(bessel, abs=2e-3)


def test_the_microstrip_script_agrees_with_the_spectral_domain(tmp_path):
    printed = rows(python(tmp_path, ROOT / "cases/microstrip_line.py").partition("S-parameters")[0], 8)
    beta = np.array([KNOWN["microstrip_beta"](1e9 * gigahertz) for gigahertz in printed[:, 0]])
    assert printed[:, 3] == pytest.approx(1e3 * beta, rel=1e-4)
    through = skrf.Network(str(tmp_path / "results/microstrip_line.s2p")).s[:, 1, 0]
    assert through == pytest.approx(np.exp(-12j * beta), abs=1.5e-2)  # the tolerance, and a mismatch of a few ohms


def test_a_taller_post_lowers_the_resonance_in_the_design_study(tmp_path):
    output = python(tmp_path, ROOT / "cases/design_study.py", "--values=3", "--tolerance=1e-2", "--compare")
    _, frequency, error, _ = rows(output, 4).T
    assert len(frequency) == 3 and (np.diff(frequency) < 0).all() and error.max() <= 1e-2
    assert "| afresh |" in output and "| from the last |" in output


def test_the_layer_map_reflects_as_theory_says(tmp_path):
    output = python(tmp_path, ROOT / "cases/layer_map.py", "--values", "1")
    wavenumber = np.sqrt((2 * np.pi * 10e9 / KNOWN["C0"]) ** 2 - (np.pi / 22.86) ** 2)
    decibels = [float(number) for number in re.findall(r"-\d+\.?\d*", output)]
    assert decibels and decibels == pytest.approx([20 * np.log10(np.exp(-2 * wavenumber * 10))] * len(decibels), abs=1)


def test_every_script_has_a_test():
    assert others("*.py") == []
