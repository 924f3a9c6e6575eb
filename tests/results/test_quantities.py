"""Derived quantities against circuit and antenna theory."""

import csv
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import result_samples as samples
from hypothesis import given, settings
from hypothesis import strategies as st

import fem
from fem.constants import C0
from fem.results.tables import format_error


def test_every_entry_of_a_shunt_elements_z_is_its_impedance():
    shunt, sweep = samples.shunt_resonator([1e9, 2e9, 3e9], 50, 75)
    assert sweep.z == pytest.approx(shunt[:, None, None] * np.ones((2, 2)))
    assert sweep.network.z == pytest.approx(sweep.z)


def test_a_load_gives_its_admittance_return_loss_and_vswr():
    sweep = samples.sweep_of([1e9, 2e9], np.array([1 / 3, 1 + 0j]).reshape(2, 1, 1), 50)  # 100 Ω, then an open end
    assert sweep.y.ravel() == pytest.approx([0.01, 0])
    assert sweep.z.ravel() == pytest.approx([100, np.nan], nan_ok=True)
    assert sweep.return_loss.ravel() == pytest.approx([9.5424251, 0])
    assert sweep.vswr.ravel() == pytest.approx([2, np.inf])


def test_a_guides_effective_permittivity_is_one_less_the_squared_cutoff_ratio():
    line = samples.guide_modes()
    cutoff = C0 * np.array([1, 2]) / (2 * 0.02286)
    assert line.effective_permittivity == pytest.approx(1 - (cutoff / line.frequency[:, None]) ** 2)


def test_a_short_dipole_has_a_sine_squared_pattern_and_loses_gain_to_heat_and_mismatch():
    dipole = samples.antenna((0, 0, 1))
    pattern = 1.5 * np.sin(np.radians(dipole.theta)) ** 2
    assert 10 ** (dipole.directivity_pattern[:, 3] / 10) == pytest.approx(pattern)
    assert 10 ** (dipole.gain_pattern[:, 3] / 10) == pytest.approx(0.5 * pattern)
    assert 10 ** (dipole.realised_gain_pattern[:, 3] / 10) == pytest.approx(0.4 * pattern)
    assert (dipole.efficiency, 10 ** (dipole.gain / 10), 10 ** (dipole.realised_gain / 10)) == pytest.approx(
        (0.5, 0.75, 0.6)
    )


def test_a_turnstile_is_right_handed_above_and_left_handed_below():
    """x̂ − jŷ is right-handed along +z (IEEE), and the axial ratio is 1/|cos θ|."""
    turnstile = samples.antenna((1, -1j, 0))
    ellipse = turnstile.polarisation
    assert ellipse.hand[[0, 4, 6, 12], 1].tolist() == ["right", "right", "linear", "left"]
    assert ellipse.axial_ratio[[0, 4], 1] == pytest.approx([0, 20 * np.log10(2)], abs=1e-9)
    assert abs(ellipse.tilt[4, 1]) == pytest.approx(90)


def test_a_slanted_dipole_is_tilted_by_its_slant():
    slant = np.radians(30)
    assert samples.antenna((np.cos(slant), np.sin(slant), 0)).polarisation.tilt[0, 0] == pytest.approx(30)


def test_the_pattern_file_has_a_row_for_each_direction(tmp_path):
    samples.antenna((0, 0, 1)).write_csv(tmp_path / "pattern.csv")
    rows = list(csv.DictReader((tmp_path / "pattern.csv").read_text().splitlines()))
    assert len(rows) == 13 * 12
    broadside = [float(row["directivity_dBi"]) for row in rows if row["theta_deg"] == "90"]
    assert broadside == pytest.approx([1.7609126] * 12)
    assert rows[0]["gain_dBi"] == ""


def test_a_mode_takes_points_in_any_shape():
    modes = samples.box_modes()
    centre = samples.SIDES / 2
    assert modes[0].e_field(tuple(centre)) == pytest.approx([0, 1, 0])
    assert modes[-1].h_field([[centre] * 5] * 2).shape == (2, 5, 3)
    assert [mode.frequency for mode in modes] == list(modes.frequency)
    with pytest.raises(fem.InputError, match="x, y, z"):
        modes[0].e_field([1, 2])
    with pytest.raises(FrozenInstanceError):
        modes.frequency = None


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-30, 1e30))
def test_a_printed_bar_is_never_below_the_computed_one(error):
    assert error * (1 - 1e-9) <= float(format_error(error)) <= 1.1001 * error


def test_names_stay_text_in_the_terminal_and_the_notebook():
    result = samples.plates(("<img src=x>", "a\x1b[2Jb"))
    assert "<img src=x" not in result._repr_html_() and "&lt;img src=x&gt;" in result._repr_html_()
    assert "\x1b" not in repr(result)


def test_a_table_says_when_and_why_the_tolerance_was_missed():
    result = replace(samples.plates(), run=replace(samples.RUN, converged=False, stopped="max_unknowns"))
    assert "NOT within the tolerance of 0.001 (max_unknowns)" in repr(result)


def test_every_exported_name_exists():
    assert all(getattr(fem, name).__doc__ for name in fem.__all__)
