"""The bundled cases that come from publications give the published answers. Each case file names its source."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import find_peaks

import fem
from fem.cli import main

CASES = Path(__file__).parents[2] / "cases"


def solved(name, folder):
    """GHz, and S in dB."""
    assert main(["run", str(CASES / f"{name}.toml"), "--no-report", "--out", str(folder)]) == 0
    sweep = fem.load_result(folder)["sweep"]
    return sweep.frequency / 1e9, 20 * np.log10(abs(sweep.s))


def test_the_cavity_filter_has_the_published_resonances_and_pass_band(tmp_path):
    """From mufem's solution, which it finds within 0.35 dB of Montejo-Garai's measurement in the pass band."""
    gigahertz, decibels = solved("cavity_filter", tmp_path)
    through = decibels[:, 1, 0]
    peaks, _ = find_peaks(through[gigahertz < 13], height=-3)
    assert gigahertz[peaks] == pytest.approx([10.42, 11.51, 12.65], abs=0.02)  # two steps of either sweep
    passed = np.flatnonzero((gigahertz > 13) & (through > -3))
    assert gigahertz[passed[[0, -1]]] == pytest.approx([13.6, 14.5], abs=0.1) and (np.diff(passed) == 1).all()


def test_the_edge_fed_patch_is_matched_where_sheen_measured_it(tmp_path):
    """Sheen's Fig. 5 as Palace's example reads it: 7.45 GHz and −15 dB measured, and −25.9 dB by FDTD.

    On ever finer meshes that example reaches 7.574 GHz, with its last step 0.009 GHz.
    """
    gigahertz, decibels = solved("edge_fed_patch", tmp_path)
    dip = decibels[:, 0, 0].argmin()
    assert gigahertz[dip] == pytest.approx(7.45, rel=0.025)
    assert gigahertz[dip] == pytest.approx(7.574, rel=0.005)
    assert -25.9 < decibels[dip, 0, 0] < -15


def test_both_are_listed_as_examples(capsys):
    assert main(["example"]) == 0
    summaries = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert "Montejo-Garai" in summaries["cavity_filter"] and "Sheen" in summaries["edge_fed_patch"]
