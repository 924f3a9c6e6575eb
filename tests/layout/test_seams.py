"""A new term, wall, port or source needs no change to the code that uses it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from domains import cubes, voxels
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import fem
from fem.constants import ETA0
from fem.operators.maxwell import Maxwell
from fem.operators.sources import Source
from fem.physics.walls import WALLS, SurfaceCondition, surface_condition
from fem.physics.weights import PowerLaw
from fem.ports.kinds import PORTS
from fem.ports.lumped import LumpedPort
from fem.solvers.direct import DirectBackend
from fem.solvers.reduced_order import ReducedOrderModel

SIDES = fem.Boundary(on=["xmin", "xmax"], type="pmc")
FREQUENCIES = np.array([1e9, 2e9, 3e9])


def plates(*boundaries, port=None):
    """A line of η₀ between parallel plates, 20 mm long."""
    port = port or fem.Port(on="zmin")
    return fem.Model(units="mm", solids=[fem.Box((0, 0, 0), (5, 5, 20))], boundaries=[SIDES, *boundaries], ports=[port])


def lossy_cube():
    domain = voxels(cubes(2, 2, 2), lambda _: "conductor")
    return Maxwell(domain, np.full(len(domain.mesh.cells), 2))


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.sampled_from(["absorbing", "conductor", "impedance"]), st.floats(0.1, 1e3), st.floats(-0.5, 0.5))
def test_a_walls_slope_is_the_derivative_of_its_weight(kind, size, phase):
    weight, k = surface_condition(kind, {"sigma": 1e6, "impedance": 50 + 20j}).admittance, size * np.exp(1j * phase)
    assert weight.slope(k) == pytest.approx((weight(k * (1 + 1e-5)) - weight(k * (1 - 1e-5))) / 2e-5, rel=1e-8)


def test_a_new_wall_takes_one_class_and_one_entry(monkeypatch):
    @dataclass(frozen=True)
    class Capacitive(SurfaceCondition):
        """Y = jωC, with 1/ωC = η₀ at k = 40/m."""

        kind = "absorbing"  # it borrows a word that the case file knows

        @property
        def admittance(self):
            return PowerLaw(-1 / 40, 2)

    monkeypatch.setitem(WALLS, "absorbing", Capacitive)
    sweep = fem.sweep(plates(fem.Boundary(on="zmax", type="absorbing")), FREQUENCIES)
    k = 2 * np.pi * FREQUENCIES / 299792458
    reflection = (1 - 1j * k / 40) / (1 + 1j * k / 40) * np.exp(-2j * k * 0.02)
    assert abs(sweep.s[:, 0, 0] - reflection).max() <= sweep.error.max() <= 1e-3


def test_a_new_port_takes_one_class_and_one_entry(monkeypatch):
    class Doubled(LumpedPort):
        def __init__(self, setting):
            super().__init__(replace(setting, scale=2.0))

    monkeypatch.setitem(PORTS, "lumped", Doubled)
    port = fem.Port(on="zmin", type="lumped", direction=(0, 1, 0), impedance=ETA0 / 2)
    model = replace(plates(fem.Boundary(on="zmax", type="absorbing"), port=port), mesh=fem.MeshSettings(mirrors=False))
    assert abs(fem.sweep(model, FREQUENCIES).s).max() < 1e-3  # twice η₀ / 2 matches the line


@pytest.mark.parametrize("study", ["eigenmodes", "sweep"])
def test_the_order_of_the_terms_changes_nothing(study, monkeypatch):
    copper = fem.Boundary(on="zmax", type="conductor", sigma=5.8e7)
    runs = {
        "eigenmodes": lambda: fem.eigenmodes(replace(plates(copper), ports=()), 2, tolerance=1e-2).q,
        "sweep": lambda: fem.sweep(plates(copper), FREQUENCIES, tolerance=1e-2).s,
    }
    expected, terms = runs[study](), Maxwell.terms.func
    monkeypatch.setattr(Maxwell.terms, "func", lambda self: terms(self)[::-1])
    assert runs[study]() == pytest.approx(expected, rel=1e-5)


def test_an_unsymmetric_term_is_refused_rather_than_mirrored():
    maxwell = lossy_cube()
    maxwell.terms = [replace(term, is_symmetric=term.role != "wall") for term in maxwell.terms]
    with pytest.raises(NotImplementedError, match="the wall term"):
        maxwell.system(1.0)
    with pytest.raises(NotImplementedError, match="the wall term"):
        ReducedOrderModel(maxwell, [], np.ones(1), DirectBackend())


def test_any_source_is_swept_from_one_factorisation():
    maxwell, wavenumbers, inverted = lossy_cube(), np.linspace(1.0, 1.5, 6), []
    loads = maxwell.mass @ np.random.default_rng(0).standard_normal((maxwell.space.size, 2)) + 0j

    class Currents:
        def on(self, tests):
            return [loads]

    class Counting(DirectBackend):
        def invert(self, system, accuracy):
            inverted.append(system)
            return super().invert(system, accuracy)

    rom = ReducedOrderModel(maxwell, [], wavenumbers, Counting())
    for place, wavenumber in enumerate(wavenumbers):
        found = rom.respond_to(Source(np.zeros((0, 2), complex), (Currents(),)), place, 1e-8).fields
        lower = maxwell.system(wavenumber).lower()
        expected = spsolve((lower + sparse.tril(lower, -1).T).tocsc(), loads)
        assert abs(found - expected).max() < 1e-6 * abs(expected).max()
    assert len(inverted) == 1
