"""A quick part of `benchmarks/calibration.py`: the bars of seeded draws, against closed forms and other methods."""

import sys
from pathlib import Path

import exact
import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
from calibrations.apertures import Section, flanged_coax, irises_s
from calibrations.families import FAMILIES, IDLE, Score

QUICK = {
    "resonators": ["box", "layered_box", "fichera", "lid_q"],
    "cross-sections": ["circular_guide", "loaded_guide", "strip_impedance", "bar_impedance"],
    "sweeps": ["slab", "stub", "iris", "stripline", "thick_iris", "bar_line", "cavity_filter"],
    "open models": ["ended_guide", "open_coax", "coax_pattern", "dielectric_echo"],
    "capacitances": ["coated_ball", "ball_over_ground", "cube"],
}


@pytest.mark.parametrize("kind", QUICK)
def test_bars_cover_the_true_errors_and_are_not_idle(kind):
    draws = {name: FAMILIES[name].judge("check", 0, 0, max_unknowns=12_000) for name in QUICK[kind]}
    score = Score.of(list(draws.values()))
    assert score.is_honest, {name: Score.of([draw]).worst for name, draw in draws.items()}
    assert score.idleness < IDLE


@pytest.mark.parametrize("tolerance", [2e-2, 1e-3])
def test_the_bar_of_a_thin_iris_holds_at_low_and_at_high_orders(tolerance):
    """The next order shows most of the error at first, and later a fifth of it. The truth is by Galerkin's method."""
    assert Score.of([FAMILIES["iris"].judge("fit", 0, 1, tolerance=tolerance)]).worst < 1


def test_a_thick_iris_tends_to_the_thin_one():
    """The two references expand the window's field in different functions."""
    frequencies, guide = np.array([8e9, 12e9]), Section(0, 22, 5)
    s = irises_s(exact.wavenumber_of(frequencies) ** 2, [guide, Section(6, 16, 1e-4), guide], inductive=True)
    assert s == pytest.approx(exact.iris_s(frequencies, 22, 10, 5, 5), abs=2e-3)


def test_a_small_open_coax_radiates_as_a_short_monopole():
    """Its directivity is 3, and its conductance that of a narrow ring of magnetic current."""
    k, inner, outer = 0.1, 1, 1.1
    reflection, directivity = flanged_coax(k, inner, outer, modes=8)
    conductance = k**4 * (outer**2 - inner**2) ** 2 / (24 * np.log(outer / inner))
    assert directivity == pytest.approx(3, rel=3e-3)
    assert ((1 - reflection) / (1 + reflection)).real == pytest.approx(conductance, rel=1e-2)
