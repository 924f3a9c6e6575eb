"""Q and its error bar, against theory and scikit-fem; see tests/exact_losses.py."""

import exact
import exact_losses
import numpy as np
import pytest

import fem


def assert_honest(modes, wavenumbers, most, slack=0.0):
    errors = exact_losses.q_errors(modes, wavenumbers)
    assert (errors <= modes.q_error + slack).all() and modes.q_error.max() < most, (errors, modes.q_error)


def test_a_lossless_mode_has_no_error_in_q():
    assert fem.eigenmodes(exact.model(exact.brick((22, 10, 27))), 2).q_error.tolist() == [0, 0]


def test_without_adaptivity_q_has_no_bar():
    assert fem.eigenmodes(exact.model(exact.brick((22, 10, 27))), 1, adapt=False)[0].q_error is None


@pytest.mark.parametrize("tan_delta", [1e-5, 0.05])
def test_the_bar_covers_a_lossy_layer(tan_delta):
    layers = [(4, 4 * (1 - 1j * tan_delta), 1), (9, 1, 1)]
    assert_honest(fem.eigenmodes(exact.stack(20, 13, layers), 3), exact.stack_modes(20, 13, layers, 5), 1e-2)


@pytest.mark.parametrize(("count", "tolerance", "most"), [(9, 1e-3, 2), (11, 2e-5, 0.02)])
def test_the_bar_covers_te011_mixing_with_tm111(count, tolerance, most):
    """The three are modes 9 to 11, with one frequency and unlike Q. A count of 9 cuts through them."""
    cavity = exact.model(exact.rod(25, 40), boundaries=exact_losses.walls(5.8e7))
    modes = fem.eigenmodes(cavity, count, tolerance=tolerance, q_tolerance=most)
    assert_honest(
        modes, exact_losses.cylinder_modes(25, 40, 5.8e7, 14), most, slack=1e-4
    )  # a perturbation is off by 1/Q


@pytest.mark.parametrize(("notch", "most"), [((6, 5), 0.2), ((6, 0), 0.6)], ids=["corner", "fin"])
def test_the_bar_covers_the_loss_at_a_sharp_edge(notch, most):
    shape = (15, 12, notch, 5.8e7)
    modes = fem.eigenmodes(exact_losses.notched(*shape), 1, tolerance=3e-4, q_tolerance=most)
    assert_honest(modes, exact_losses.notched_mode(*shape), most)


def test_q_is_held_to_the_tolerance_unless_it_has_its_own():
    layers = [(4, 4 * (1 - 1e-3j), 1), (9, 1, 1)]
    held, eased = (
        fem.eigenmodes(exact.stack(20, 13, layers), 3, tolerance=1e-3, order=2, q_tolerance=own) for own in (None, 1)
    )
    assert_honest(held, exact.stack_modes(20, 13, layers, 5), 1e-3)
    assert eased.converged and eased.unknowns < held.unknowns


def test_one_loss_tangent_throughout_gives_q_to_rounding():
    eps = 2.2 * (1 - 1e-4j)
    modes = fem.eigenmodes(exact.model(exact.brick((22, 10, 27), exact.medium(eps))), 2)
    assert modes.q == pytest.approx(exact.quality(1 / np.sqrt(eps)), rel=1e-9) and modes.q_error.max() < 1e-6
