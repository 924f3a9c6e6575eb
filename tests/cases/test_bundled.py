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
MIE = runpy.run_path(str(ROOT / "tests/open/open_models.py"))
# Each of these has a test of its own, here or beside those of its subject.
CHECKED = {"lowpass.toml", "cavity.toml", "waveguide.toml", "tube.toml", "cavity_filter.toml", "edge_fed_patch.toml"}
CHECKED |= {"dipole.toml", "sphere.toml", "microstrip_resonator.toml", "patch.toml"}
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


def test_the_strip_dipole_has_the_directivity_of_a_sinusoidal_current(tmp_path):
    """A strip's current is fuller than a thin wire's sine; 1% allows for that."""
    found = solve(tmp_path, "dipole.toml", "--no-report")["farfield"]
    half, theta = np.pi * 47 * 3e9 / KNOWN["C0"], np.linspace(1e-6, np.pi - 1e-6, 2001)
    power = ((np.cos(half * np.cos(theta)) - np.cos(half)) / np.sin(theta)) ** 2
    expected = 2 * power.max() / np.trapezoid(power * np.sin(theta), theta)
    assert abs(10 ** (found.directivity / 10) / expected - 1) <= found.error + 1e-2 and found.converged
    assert found.efficiency == pytest.approx(1)


def test_the_sphere_scatters_as_mie_says(tmp_path):
    """At half the case's own ka, for time; benchmarks/sphere.py has the whole."""
    found = solve(tmp_path, "sphere.toml", "--no-report", "--set=parameters.ka=3")["scattering"]
    assert MIE["echo_error"](found.rcs, 1e-4 * MIE["mie"](3, found.theta)[0]) <= found.error <= 1e-2


def test_the_open_resonator_rings_where_namiki_measured(tmp_path):
    flags = "--set=accuracy.q_tolerance=1", "--set=eigenmodes.count=1", '--set=eigenmodes.near="4 GHz"'
    modes = solve(tmp_path, "microstrip_resonator.toml", "--no-report", *flags)["eigenmodes"]
    assert abs(modes.frequency[0] / 3.95e9 - 1) <= modes.error[0] + 1e-2  # his own FDTD is 1.3% off


def test_the_patch_resonates_and_radiates_about_as_two_slots_do(tmp_path):
    """The transmission-line model, with Hammerstad's end extension. It knows nothing of the cavity or the probe."""
    results = solve(tmp_path, "patch.toml", "--no-report", "--set=accuracy.tolerance=0.1")
    width, height, k = 11.86, 1.588, 2 * np.pi * 10e9 / KNOWN["C0"]
    eps = 1.6 + 0.6 / np.sqrt(1 + 12 * height / width)
    length = 9.06 + 0.824 * height * (eps + 0.3) * (width / height + 0.264) / ((eps - 0.258) * (width / height + 0.8))
    assert results["eigenmodes"].frequency[0] == pytest.approx(KNOWN["C0"] / (2 * length * np.sqrt(eps)), rel=0.08)
    along, around = np.meshgrid(*[(np.arange(200) + 0.5) * np.pi / 200] * 2)  # from the slots' axis, and about it
    slot = np.sinc(k * width * np.cos(along) / (2 * np.pi)) * np.sin(along)
    power = (slot * np.cos(k * length / 2 * np.sin(along) * np.cos(around))) ** 2 * np.sin(along)
    assert results["farfield"].directivity == pytest.approx(10 * np.log10(4 / (np.pi * power.mean())), abs=0.7)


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


def test_every_case_and_script_has_a_test():
    assert others("*.py") == others("*.toml") == []
