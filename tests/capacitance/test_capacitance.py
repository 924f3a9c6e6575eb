"""Capacitances against closed forms. Lengths are in millimetres."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import fem
from fem.constants import EPS0

UNIT = EPS0 * 1e-3
OPEN = fem.Boundary(on="outer", type="pml")
BALL = fem.Sphere(name="ball", center=(0, 0, 0), radius=1, material="pec")


def walls(kind, *sides):
    return fem.Boundary(on=sides, type=kind)


def plate(name, z, size=10, material="pec"):
    return fem.Rectangle(name=name, rectangle=[(0, 0, z), (size, size, z)], material=material)


def stack(sheets, solids=(), sides=("xmin", "xmax", "ymin", "ymax"), more=()):
    gap = fem.Box(box=[(0, 0, 0), (10, 10, 7)])
    return fem.Model(units="mm", solids=[gap, *solids], sheets=sheets, boundaries=[walls("pmc", *sides), *more])


def assert_honest(result, exact):
    error = abs(result.matrix - UNIT * np.array(exact)).max() / (UNIT * np.max(exact))
    assert result.run.converged
    assert error <= result.error <= 10 * error


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.5, 3), st.floats(4, 6.5), st.floats(1, 20), st.sampled_from(["pec", "copper"]))
def test_stacked_plates_have_the_parallel_plate_matrix(low, high, eps, metal):
    filling = fem.Box(box=[(0, 0, low), (10, 10, high)], material=fem.Material(eps=(1, 2, eps), tan_delta=0.02))
    result = fem.capacitance(stack([plate("a", low, material=metal), plate("b", high)], [filling]), ["a", "b"])
    mutual = eps / (high - low)
    exact = 100 * np.array([[1 / low + mutual, -mutual], [-mutual, mutual + 1 / (7 - high)]])
    assert result.matrix / UNIT == pytest.approx(exact, rel=1e-8)


def test_two_plates_without_ground_hold_opposite_charges():
    matrix = fem.capacitance(stack([]), ["zmin", "zmax"], adapt=False, order=1).matrix
    assert matrix / UNIT == pytest.approx(100 / 7 * np.array([[1, -1], [-1, 1]]))


def test_a_coated_sphere_is_two_shells_in_series():
    coat = fem.Sphere(center=(0, 0, 0), radius=1.5, material=fem.Material(eps=4))
    model = fem.Model(units="mm", solids=[fem.Sphere(center=(0, 0, 0), radius=3), coat, BALL])
    assert_honest(fem.capacitance(model, "ball", tolerance=1e-4), [[4 * np.pi / ((1 - 1 / 1.5) / 4 + 1 / 1.5 - 1 / 3)]])


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_an_octant_of_a_lone_sphere_has_an_eighth_of_four_pi_epsilon_a(tolerance):
    boundaries = [OPEN, walls("pmc", "xmin", "ymin", "zmin")]
    model = fem.Model(units="mm", solids=[fem.Box(box=[(0, 0, 0), (2, 2, 3)]), BALL], boundaries=boundaries)
    assert_honest(fem.capacitance(model, "ball", tolerance=tolerance), [[np.pi / 2]])


@pytest.mark.parametrize("kind", ["pml", "absorbing"])
def test_a_sphere_of_air_opens_to_infinity(kind):
    model = fem.Model(
        units="mm", solids=[fem.Sphere(center=(0, 0, 0), radius=2), BALL], boundaries=walls(kind, "outer")
    )
    assert_honest(fem.capacitance(model, "ball"), [[4 * np.pi]])


@pytest.mark.parametrize("tolerance", [3e-3, 1e-3])
def test_a_sphere_over_ground_has_the_sum_of_its_images(tolerance):
    """Smythe: C = 4πε₀a sinh α Σ 1 / sinh nα, where cosh α is the centre's height in radii."""
    alpha, boundaries = np.arccosh(1.2), [OPEN, walls("pmc", "xmin", "ymin"), walls("pec", "zmin")]
    model = fem.Model(units="mm", solids=[fem.Box(box=[(0, 0, -1.2), (2, 2, 2)]), BALL], boundaries=boundaries)
    exact = np.pi * np.sinh(alpha) * (1 / np.sinh(alpha * np.arange(1, 99))).sum()
    result = fem.capacitance(model, "ball", tolerance=tolerance)
    # The elements raise C and the far wall lowers it, so the error may lie far below the bar.
    assert abs(result.matrix[0, 0] / (UNIT * exact) - 1) <= result.error <= tolerance


def test_a_cube_has_the_published_capacitance_despite_its_edges():
    """0.660678 × 4πε₀ × its side (Hwang and Mascagni, 2004)."""
    cube = fem.Box(name="cube", box=[(0, 0, 0), (0.5, 0.5, 0.5)], material="pec")
    boundaries = [OPEN, walls("pmc", "xmin", "ymin", "zmin")]
    model = fem.Model(units="mm", solids=[fem.Box(box=[(0, 0, 0), (2, 2, 2)]), cube], boundaries=boundaries)
    assert_honest(fem.capacitance(model, "cube"), [[0.660678 * np.pi / 2]])


def test_a_guide_that_runs_out_to_infinity_takes_no_flux():
    result = fem.capacitance(stack([plate("a", 2)], more=[walls("pml", "zmax")]), "a")
    assert result.matrix / UNIT == pytest.approx(100 / 2, rel=1e-8)


def ring_charge_capacitance(radius, length, gap, panels=60):
    """Over ε₀, of a closed cylinder upright over ground, by collocation with rings of charge and their images."""
    steps = (1 - np.cos(np.pi * (1 - np.cos(np.linspace(0, np.pi, panels + 1))) / 2)) / 2
    corners = np.array([0, radius, radius + 1j * length, 1j * length]) + 1j * gap  # r + jz
    ends = np.concatenate([corners[:1], (corners[:-1, None] + np.diff(corners)[:, None] * steps[1:]).ravel()])
    nodes, weights = np.polynomial.legendre.leggauss(40)
    middles = (ends[1:] + ends[:-1]) / 2
    rings = middles[:, None] + np.diff(ends)[:, None] * nodes**3 / 2  # crowded toward the logarithmic singularity

    def potential(sources):
        far = abs(middles[:, None, None] + sources.conj())
        return special.ellipkm1((abs(middles[:, None, None] - sources) / far) ** 2) / (2 * np.pi**2 * far)

    influence = (potential(rings) - potential(rings.conj())) @ (1.5 * nodes**2 * weights)
    return np.linalg.solve(influence, np.ones(len(middles))).sum()


def test_riveras_tube_agrees_with_an_integral_equation():
    case = fem.load(Path(__file__).parents[2] / "cases/tube.toml")
    result = fem.capacitance(case.model, case.capacitance.conductors, tolerance=1e-2)
    assert_honest(result, [[ring_charge_capacitance(50, 1000, 50)]])


@pytest.mark.parametrize(
    ("model", "conductors", "words"),
    [
        (stack([plate("a", 2)], sides=["xmin", "xmax", "ymin"]), "a", "touches other metal"),
        (stack([plate("a", 2)]), "xmin", "is not metal"),
        (stack([plate("a", 2), plate("b", 2, 4)]), ["a", "b"], 'touches "a"'),
        (stack([plate("a", 2)]), "aa", "names no face"),
        (stack([plate("a", 2)], more=[walls("pmc", "zmin", "zmax")]), "a", "only metal"),
        (stack([plate("a", 2)], sides=["xmin", "ymin", "ymax"], more=[walls("pml", "xmax")]), "a", "endless"),
    ],
)
def test_an_impossible_conductor_is_refused(model, conductors, words):
    with pytest.raises(fem.InputError, match=f"capacitance.conductors.*{words}"):
        fem.capacitance(model, conductors)


def test_joined_plates_are_one_conductor_and_floating_ones_carry_no_charge(tmp_path):
    """Parallel plates between grounds at z = 0 and 7: gaps in series, and none between plates at one potential."""
    model = stack([plate("a", 1), plate("b", 2, material="copper"), plate("c", 4), plate("d", 6)])
    result = fem.capacitance(model, ["a", "d"], floating=[["b", "c"]])
    assert result.matrix == pytest.approx(UNIT * 100 * np.array([[4, -1], [-1, 4]]) / 3, rel=1e-9, abs=0)
    result = fem.capacitance(model, [["a", "b"]], floating=["c", "d"])
    assert result.matrix == pytest.approx(UNIT * 100 * (1 + 1 / 5), rel=1e-9, abs=0)
    result.write_json(tmp_path / "result.json")
    stored = fem.load_result(tmp_path)["capacitance"]
    assert (stored.conductors, stored.floating) == (("a + b",), ("c", "d")) and "no charge: c, d" in repr(stored)


def test_the_bar_covers_a_ball_inside_a_floating_shell():
    """Spherical capacitors in series: 1/C = (1/1 − 1/2 + 1/3 − 1/4) / 4πε₀."""
    radii = {"air": 4, "shell": 3, "inside": 2}
    solids = [fem.Sphere((0, 0, 0), r, name=n, material="pec" if n == "shell" else "air") for n, r in radii.items()]
    result = fem.capacitance(fem.Model(units="mm", solids=[*solids, BALL]), "ball", floating="shell", tolerance=3e-3)
    assert_honest(result, [[4 * np.pi * 12 / 7]])


def test_floating_parts_that_touch_float_together_but_may_touch_nothing_else():
    halves = [fem.Rectangle((x, 0, 4), (x + 5, 10, 4), name=name) for name, x in (("left", 0), ("right", 5))]
    model = stack([plate("a", 1), *halves])
    assert fem.capacitance(model, "a", floating=["left", "right"]).matrix == pytest.approx(
        UNIT * 100 * 7 / 6, rel=1e-9, abs=0
    )
    for conductors, words in ("a", "is ground"), (["a", "right"], 'touches "right"'), ("left", "twice"):
        with pytest.raises(fem.InputError, match=f"floating.*{words}"):
            fem.capacitance(model, conductors, floating="left")
