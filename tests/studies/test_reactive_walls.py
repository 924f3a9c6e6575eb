"""A box with a reactive end wall, against transverse resonance: Z + j Z₀ tan βL = 0, for each TE and TM mode."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize

import fem
from fem.constants import C0, ETA0

SIDES, LENGTH = (12, 7), 10  # mm


def box(impedance, material="vacuum"):
    wall = fem.Boundary(on="zmax", type="impedance", impedance=impedance)
    return fem.Model(units="mm", solids=[fem.Box((0, 0, 0), (*SIDES, LENGTH), material=material)], boundaries=[wall])


def mismatch(k, cutoff, is_te, impedance):
    """Without poles, and real for a pure reactance. Wavenumbers are in 1/mm."""
    beta = np.sqrt(k**2 - cutoff**2 + 0j)
    sine = np.sin(beta * LENGTH) * (k / beta if is_te else beta / k)
    return (impedance / (1j * ETA0) * np.cos(beta * LENGTH) + sine) / np.cosh(cutoff * LENGTH)


def resonances(impedance):
    """Complex frequencies of the modes that ring. A resistance is added to the lossless roots in small steps."""
    grid, found = np.geomspace(1e-6, 1.5, 4000), []
    for m, n, is_te in product(range(7), range(5), (True, False)):
        cutoff = np.pi * np.hypot(m / SIDES[0], n / SIDES[1])
        if m + n if is_te else m * n:
            signs = np.sign(mismatch(grid, cutoff, is_te, 1j * impedance.imag).real)
            for k in grid[np.flatnonzero(np.diff(signs))]:
                for resistance in np.linspace(0, impedance.real, 20 if impedance.real else 1):
                    arguments = cutoff, is_te, resistance + 1j * impedance.imag
                    if k.real > k.imag:
                        k = optimize.newton(mismatch, k + 0j, x1=k * 1.0001 + 0j, args=arguments, tol=1e-10 * abs(k))
                found += [k] * bool(k.real > k.imag)
    return np.sort(found) * 1e3 * C0 / (2 * np.pi)


@pytest.mark.parametrize("impedance", [-2j, -3e4j, 0.5j, 5000j, 20 - 100j, 3000 - 1000j])
def test_the_lowest_modes_lie_within_their_bars(impedance):
    modes, exact = fem.eigenmodes(box(impedance), 3, tolerance=3e-3), resonances(impedance)[:3]
    assert modes.converged and (abs(modes.frequency / exact.real - 1) <= modes.error).all()
    assert 1 / modes.q == pytest.approx(2 * exact.imag / exact.real, rel=0.03, abs=1e-9)


def test_a_mode_is_found_near_a_frequency_among_a_walls_own():
    exact = resonances(-100j)[4].real
    modes = fem.eigenmodes(box(-100j), 1, near=1.01 * exact, tolerance=3e-3)
    assert abs(modes.frequency[0] / exact - 1) <= modes.error[0] and modes.q[0] == np.inf


def test_a_line_between_walls_of_both_signs():
    """It resonates where kL + atan(X₁/η) + atan(X₂/η) = nπ."""
    ends = [fem.Boundary(on=on, type="impedance", impedance=z) for on, z in (("zmin", -200j), ("zmax", 100j))]
    walls = [fem.Boundary(on=["xmin", "xmax"], type="pmc"), *ends]
    modes = fem.eigenmodes(fem.Model(units="mm", solids=[fem.Box((0, 0, 0), (2, 2, 20))], boundaries=walls), 2)
    angles = np.array([0, np.pi]) + np.arctan(200 / ETA0) - np.arctan(100 / ETA0)
    assert modes.frequency == pytest.approx(angles / 0.02 * C0 / (2 * np.pi), rel=1e-3)
