"""The model's classes from Python. Expected values come from the definitions and from plane geometry."""

import dataclasses
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fem import model as m
from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Mesh

seeded = settings(derandomize=True, deadline=None, max_examples=50, database=None)
AIR = m.Box((0, 0, 0), (1, 2, 3), name="air")
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def flat(*points):
    return [(x, y, 0) for x, y in points]


def test_a_model_is_a_frozen_value_whatever_sequences_built_it():
    def built(sequence):
        return m.Model(
            units="Mil",
            materials={"fill": m.Material(eps=sequence([2, 3, 4]))},
            solids=[m.Cylinder(sequence([0, 0, 0]), sequence([0, 0, 4]), np.float32(2), material="FILL")],
            ports=[m.Port(on=sequence(["zmin"]), type="Lumped", direction=sequence([1, 1, 1]))],
        )

    model = built(np.array)
    assert {model, built(iter), built(list), pickle.loads(pickle.dumps(model)), dataclasses.replace(model)} == {model}
    assert (model.scale, model.ports[0].impedance, model.material("Fill").eps) == (25.4e-6, 50, (2, 3, 4))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.units = "m"


def test_a_mesh_in_memory_may_stand_for_a_file():
    mesh = Mesh(np.eye(4, 3), np.array([[0, 1, 2, 3]]), np.array([1]))
    model = m.Model(units="m", mesh=m.MeshSettings(file=mesh), regions={1: "air"})
    assert model.mesh.file is mesh and model.regions == {"1": "air"}


def test_the_loss_tangent_gives_a_negative_imaginary_part():
    material = m.Material(eps=(2, 3, 4), mu="2 - 0.5j", tan_delta=(0.1, 0.2, 0))
    assert material.permittivity() == pytest.approx(np.diag([2 - 0.2j, 3 - 0.6j, 4]))
    assert material.permeability() == pytest.approx((2 - 0.5j) * np.eye(3))


@seeded
@given(st.integers(0, 10**6))
def test_a_lossy_tensor_turns_with_the_crystal_and_stays_passive(seed):
    turn = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3)).as_matrix()
    eps, tangent = np.diag([1, 5, 40]), np.diag([0.3, 0, 0.01])
    turned = m.Material(eps=turn @ eps @ turn.T, tan_delta=turn @ tangent @ turn.T).permittivity()
    assert turned == pytest.approx(turn @ (eps - 1j * eps @ tangent) @ turn.T)
    skew = m.Material(eps=eps, tan_delta=turn @ tangent @ turn.T).permittivity()
    assert np.array_equal(skew, skew.T) and np.linalg.eigvalsh(skew.imag).max() < 1e-12


def test_metals_are_known_by_their_conductivity():
    model = m.Model(units="m", solids=[AIR], materials={"Gold": {"sigma": 3e7}, "sea": {"eps": 80, "sigma": 4}})
    assert [model.material(name).is_metal for name in ("PEC", "Stainless steel", "sea", "Air")] == [1, 1, 0, 0]
    assert model.material("copper").sigma == pytest.approx(5.8e7, rel=0.01)  # the annealed copper standard
    assert (model.material("gold").sigma, model.material("pec").sigma) == (3e7, np.inf)
    assert m.Material(sigma=1e7, mu=100).wall_conductivity == 1e5


@seeded
@given(st.tuples(*[st.permutations([-1.0, 2.0])] * 3))
def test_a_box_takes_any_pair_of_opposite_corners(ends):
    assert m.Box(box=np.transpose(ends)).box == ((-1, -1, -1), (2, 2, 2))


@pytest.mark.parametrize("axis", range(3))
def test_a_rectangle_outlines_its_area_despite_rounding(axis):
    corners = np.array(m.Rectangle(np.roll([0.3, 2, 0], axis), np.roll([0.1 + 0.2, 0, 3], axis)).polygon)
    assert np.ptp(corners[:, axis]) == 0
    assert abs(np.cross(corners, np.roll(corners, 1, axis=0)).sum(axis=0)[axis]) / 2 == pytest.approx(6)


@seeded
@given(st.integers(0, 10**6), st.integers(4, 40))
def test_a_star_in_any_plane_is_a_polygon(seed, count):
    random = np.random.default_rng(seed)
    star = random.uniform(0.2, 1, count) * np.exp(2j * np.pi * np.arange(count) / count)
    points = Rotation.from_rotvec(random.normal(size=3)).apply(np.c_[star.real, star.imag, np.zeros(count)]) + 7
    assert np.array_equal(m.Polygon([*points, points[0]]).polygon, points)


def test_a_polygon_may_have_collinear_sides():
    comb = flat((0, 0), (1, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2))
    assert m.Polygon(comb).polygon == tuple(comb)


def test_a_sweep_spans_both_ends():
    assert m.SweepStudy(start="1 GHz", stop=2e9, points="2 + 1").grid.tolist() == [1e9, 1.5e9, 2e9]
    assert m.SweepStudy("5 kHz").grid.tolist() == [5e3]


def test_a_plane_wave_typed_with_few_digits_becomes_exactly_transverse():
    wave = m.ScatteringStudy(1e9, (1, 0, 3**0.5), (0.866, 0, -0.5), theta=np.arange(3), phi="30°")
    assert wave.polarization == pytest.approx((3**0.5 / 2, 0, -0.5), abs=1e-14)
    assert (wave.theta, wave.phi) == ((0, 1, 2), 30)


@pytest.mark.parametrize("impedance", [50 + 10j, "50 + 10j ohm", [50, "2 * 5"]])
def test_a_wall_impedance_may_be_complex(impedance):
    assert m.Boundary(3, "impedance", impedance=impedance) == m.Boundary(["3"], "impedance", impedance=50 + 10j)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: m.Material(eps=0), "eps = 0 is not positive"),
        (lambda: m.Material(eps=8.85e-12), "relative to vacuum"),
        (lambda: m.Material(eps=[[1, 2, 0], [2, 1, 0], [0, 0, 1]]), "not positive"),
        (lambda: m.Material(mu=[[2, 1, 0], [0, 2, 0], [0, 0, 2]]), "not symmetric"),
        (lambda: m.Material(eps=4 + 1j), "gain"),
        (lambda: m.Material(tan_delta=-0.1), "gain"),
        (lambda: m.Material(sigma=-1), "gain"),
        (lambda: m.Material(eps=[1, 2]), "wrong shape"),
        (lambda: m.Material(eps=4 - 1j, tan_delta=0.1), "repeats the loss"),
        (lambda: m.Material(epsr=2), 'Did you mean "eps"'),
        (lambda: m.Sphere((0, 0, 0)), "radius is missing"),
        (lambda: m.Sphere((0, 0, 0), 1, 2), "too many values"),
        (lambda: m.Sphere((0, 0, 0), -1), "radius = -1 is negative"),
        (lambda: m.Sphere((0, 0, 0), "1 mm"), "model's units"),
        (lambda: m.Cylinder((0, 0, 0), np.zeros(3), 1), "axis = [0, 0, 0] has no length"),
        (lambda: m.Prism(SQUARE, (1, 1, 0)), "polygon's plane"),
        (lambda: m.Rectangle((0, 0, 0), (1, 1, 1)), "not flat"),
        (lambda: m.Rectangle((0, 0, 0), (1, 0, 0)), "no area"),
        (lambda: m.Polygon([*SQUARE[:3], (0, 1, 0.01)]), "not flat"),
        (lambda: m.Polygon(flat((0, 0), (1, 1), (2, 2))), "one line"),
        (lambda: m.Polygon(flat((0, 0), (0, 0), (0, 0))), "three different"),
        (lambda: m.Polygon(flat((0, 0), (1, 1), (1, 0), (0, 1))), "sides 1 and 3"),
        (lambda: m.Polygon(flat((0, 0), (2, 0), (1, 0), (1, 1))), "touches itself"),
        (lambda: m.Boundary("zmin", "conductor"), "sigma is missing"),
        (lambda: m.Boundary("zmin", "pec", sigma=1e7), 'only with type = "conductor"'),
        (lambda: m.Boundary("zmin", "pml", beta=2), "only with a thickness"),
        (lambda: m.Boundary("zmin", "impedance", impedance=-5), "gain"),
        (lambda: m.Boundary([], "pec"), "too few"),
        (lambda: m.Port("zmin", "lumped"), "direction is missing"),
        (lambda: m.Port("zmin", direction="z"), 'only with type = "lumped"'),
        (lambda: m.Port("zmin", modes=1.5), "whole number"),
        (lambda: m.Accuracy(order=9), "from 1 to 8"),
        (lambda: m.Accuracy(tolerance=0), "tolerance"),
        (lambda: m.Solver("krilov"), 'Did you mean "krylov"'),
        (lambda: m.LineStudy(on="zmin", frequencies=np.linspace(0, 1e9, 5)), '"1 Hz"'),
        (lambda: m.SweepStudy(range(1, 10**12)), "limit of 100,001"),
        (lambda: m.SweepStudy([1e9], points=3), "either frequencies"),
        (lambda: m.SweepStudy(start="1 GHz", stop=10, points=3), "below start"),
        (lambda: m.ScatteringStudy(1e9, "z", (1, 0, 1)), "45 degrees"),
        (lambda: m.CapacitanceStudy(["a", "A"]), "twice"),
        (lambda: m.Model(units="mm"), "solids is missing"),
        (lambda: m.Model(units="mm", solids=[AIR, AIR]), "already the name of solids[1]"),
        (lambda: m.Model(units="mm", solids=[m.Polygon(SQUARE)]), "not a solid"),
        (lambda: m.Model(units="mm", solids=[m.Sphere((0, 0, 0), 1, material="pec")]), "all metal"),
        (lambda: m.Model(units="mm", solids=[AIR], sheets=[m.Polygon(SQUARE, material="air")]), "no metal"),
        (lambda: m.Model(units="mm", solids=[AIR], regions={1: "air"}), "only with mesh.file"),
        (lambda: m.Model(units="mm", solids=[AIR], materials={"PEC": {}}), "built in"),
    ],
)
def test_a_bad_argument_is_named(build, words):
    with pytest.raises(InputError, match=re.escape(words)):
        build()
