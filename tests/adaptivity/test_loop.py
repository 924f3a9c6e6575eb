"""The accuracy loop stops truthfully, repeats itself, and starts from what it is given."""

import re
import runpy
import time
from dataclasses import replace
from pathlib import Path

import exact
import numpy as np
import pytest
from disturbances import in_pass
from domains import cubes, voxels

import fem
from fem.estimation.estimator import sorted_bars
from fem.studies import resources
from fem.studies.resonances import Resonances

SECTOR, EXPECTED = exact.sector(10, 8, 270), exact.hertz(exact.cylinder_modes(10, 8, 2, 270))
BOX = exact.model(exact.brick((22, 10, 27)))


def assert_stopped_honestly(modes, reason):
    assert modes.converged is False
    assert reason in modes.run.stopped
    assert (abs(modes.frequency / EXPECTED - 1) <= modes.error).all()
    assert modes.error.max() == min(each.error for each in modes.run.passes)


def press_control_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("limit", [1500, 3000])
def test_max_unknowns_is_never_passed(limit):
    modes = fem.eigenmodes(SECTOR, 2, tolerance=1e-7, max_unknowns=limit)
    assert_stopped_honestly(modes, "max_unknowns")
    sizes = [each.unknowns for each in modes.run.passes]
    assert max(sizes) <= limit
    assert len(set(sizes)) == len(sizes)


def test_a_limit_below_any_mesh_is_refused():
    with pytest.raises(fem.InputError, match="max_unknowns"):
        fem.eigenmodes(SECTOR, 2, max_unknowns=5)


def test_the_memory_limit_leaves_the_best_pass(monkeypatch):
    in_pass(2, monkeypatch, lambda: monkeypatch.setenv("TETWAVE_MEMORY_GB", "0.05"))
    assert_stopped_honestly(fem.eigenmodes(SECTOR, 2, tolerance=1e-7), "memory")


def test_an_interruption_leaves_the_best_pass(monkeypatch):
    in_pass(2, monkeypatch, press_control_c)
    assert_stopped_honestly(fem.eigenmodes(SECTOR, 2, tolerance=1e-7), "interrupted")


def test_a_time_limit_that_ends_within_a_pass_leaves_the_last_one(monkeypatch):
    clock = time.perf_counter
    in_pass(2, monkeypatch, lambda: monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1e6))
    modes = fem.eigenmodes(SECTOR, 2, tolerance=1e-7, max_seconds=1e5)
    assert_stopped_honestly(modes, "max_seconds")
    assert len(modes.run.passes) == 1


def test_the_first_pass_is_finished_however_short_the_time():
    assert_stopped_honestly(fem.eigenmodes(SECTOR, 2, tolerance=1e-7, max_seconds=1e-3), "max_seconds")


def test_a_pass_gives_its_numbers_and_a_forecast_and_says_what_to_loosen(monkeypatch, caplog):
    monkeypatch.setattr(resources, "LONG", 0.0)
    with caplog.at_level("INFO", "tetwave"):
        fem.eigenmodes(SECTOR, 2, tolerance=1e-7, max_seconds=1e-3)
    assert f"{EXPECTED[0] / 1e9:.1f}" in caplog.text
    assert re.search(r"1e-07 will take about .* and .*B\. accuracy\.tolerance = ", caplog.text)


def test_an_interruption_before_any_result_is_passed_on(monkeypatch):
    monkeypatch.setattr(Resonances, "solve", lambda *_: press_control_c())
    with pytest.raises(KeyboardInterrupt):
        fem.eigenmodes(BOX, 1)


def test_a_run_repeats_exactly_and_can_be_started_from():
    first, second = (fem.eigenmodes(SECTOR, 2, tolerance=1e-4) for _ in range(2))
    assert np.array_equal(first.run.mesh.points, second.run.mesh.points)
    assert np.array_equal(first.frequency, second.frequency)
    assert first.error.max() <= sum(first.run.error_budget.values()) + 1e-12

    larger = fem.eigenmodes(exact.sector(10.1, 8.08, 270), 2, tolerance=1e-4, start_from=first)
    assert len(larger.run.passes) < len(first.run.passes)
    assert (abs(1.01 * larger.frequency / EXPECTED - 1) <= larger.error).all()


def test_starting_from_an_unlike_model_still_converges():
    modes = fem.eigenmodes(SECTOR, 2, start_from=fem.eigenmodes(BOX, 1))
    assert (abs(modes.frequency / EXPECTED - 1) <= modes.error).all()


def users_model(tags):
    mesh = voxels(tags).mesh
    bare = replace(mesh, triangles=mesh.triangles[:0], triangle_tags=mesh.triangle_tags[:0])
    return fem.Model(units="mm", mesh=fem.MeshSettings(file=bare))


def test_a_users_six_cells_are_refined_to_the_tolerance():
    modes = fem.eigenmodes(users_model(cubes(1, 1, 1)), 5, tolerance=1e-6)
    assert modes.converged
    assert (abs(modes.frequency / exact.hertz(exact.box_modes((1, 1, 1), 5)) - 1) <= modes.error).all()


def test_a_users_mesh_is_graded_toward_its_reentrant_edge():
    """The L-shaped membrane's lowest eigenvalue is 9.6397238 (Fox, Henrici and Moler)."""
    modes = fem.eigenmodes(users_model(np.array([[[1], [1]], [[1], [0]]])), 1, tolerance=1e-4)
    assert abs(modes.frequency[0] / exact.hertz(np.sqrt(9.6397238)) - 1) <= modes.error[0] <= 1e-4


@pytest.mark.parametrize(("order", "kind", "unknowns"), [(1, "first", 26), (1, "second", 52), (2, "first", 196)])
def test_without_adaptivity_the_mesh_is_solved_as_it_is(order, kind, unknowns):
    """Eight cubes of six cells have 26 inner edges and 72 inner faces."""
    modes = fem.eigenmodes(users_model(cubes(2, 2, 2)), 3, adapt=False, order=order, kind=kind)
    assert (modes.tetrahedra, modes.unknowns, modes.error, modes.converged) == (48, unknowns, None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerence": 1e-3}, 'Did you mean "tolerance"'),
        ({"backend": "drect"}, "direct"),
        ({"tolerance": -1}, "tolerance"),
        ({"start_from": "result.json"}, "start_from"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(fem.InputError, match=message):
        fem.eigenmodes(BOX, 1, **options)


def test_bars_cover_values_that_change_places():
    random = np.random.default_rng(0)
    values, bars = np.sort(random.random((200, 6))), random.random((200, 6)) ** 4
    true = np.sort(values + bars * random.uniform(-1, 1, bars.shape))
    assert (abs(true - values) <= sorted_bars(values, bars)).all()


def test_ficheras_corner_needs_half_the_unknowns_of_a_hand_graded_mesh():
    known = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/references.py"))
    modes = fem.eigenmodes(known["notched_box"](-1), 8, tolerance=1e-4)
    assert modes.converged and modes.unknowns < 30_000
    assert (abs(modes.frequency / known["frequencies_of"](known["FICHERA"]) - 1) <= modes.error + 1e-5).all()
