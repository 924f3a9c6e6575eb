"""Draws of cross-sections, for their propagation constants and impedances. Lengths are in millimetres."""

from functools import partial

import exact
import exact_losses
import numpy as np
import references
from numpy.random import Generator
from scipy import optimize, special

import fem
from calibrations import trials
from calibrations.trials import Trial
from fem.constants import ETA0


def circular_guide(random: Generator) -> Trial:
    frequencies = random.uniform(3e9, 20e9, 2)
    gamma = exact.guide_gamma(frequencies, exact.circular_cutoffs(10, 5))
    return partial(trials.line, exact.model(exact.rod(10, 5)), "zmin", frequencies, gamma)


def loaded_guide(random: Generator) -> Trial:
    layers = [(random.uniform(2, 6), random.uniform(2, 10), 1), (random.uniform(4, 10), 1, 1)]
    width, frequencies = random.uniform(10, 25), random.uniform(3e9, 14e9, 2)
    gamma = [exact.loaded_guide_gamma(frequency, width, layers, 3) for frequency in frequencies]
    return partial(trials.line, exact.stack(5, width, layers), "xmin", frequencies, gamma)


def coax_impedance(random: Generator) -> Trial:
    outer = random.uniform(1.3, 8)
    return partial(trials.impedance, exact.coax(1, outer, 3), exact.coax_impedance(1, outer))


def strip_impedance(random: Generator) -> Trial:
    a, width = random.uniform(6, 12), random.uniform(0.3, 4)
    return partial(
        trials.impedance, exact.stripline(a, 4, [(-width / 2, width / 2)], 3), exact.stripline_impedance(a, 4, width)
    )


def microstrip(random: Generator) -> Trial:
    shape, frequency = (
        references.Microstrip(*random.uniform((8, 0.5, 0.5, 2), (14, 1.6, 3, 10))),
        random.uniform(1e9, 1e10),
    )
    gamma = 1e3j * references.microstrip_beta(frequency, shape, currents=6)
    return partial(trials.line, references.microstrip(3, shape=shape), "zmin", [frequency], [[gamma]])


def square_coax(inner: float, outer: float, length: float, **keys: object) -> tuple[fem.Model, float]:
    """From its sides: the model, and its impedance by Bowman's conformal map."""
    parameter = optimize.brentq(
        lambda m: special.ellipk(m) / special.ellipkm1(m) - (outer - inner) / (outer + inner), 1e-15, 0.5, xtol=1e-18
    )
    small, large = np.sqrt([parameter, 1 - parameter])
    square = ((large - small) / (large + small)) ** 4
    solids = [
        exact.brick((side, side, length), material, (-side / 2, -side / 2, 0))
        for side, material in ((outer, "vacuum"), (inner, "pec"))
    ]
    return exact.model(*solids, **keys), ETA0 / 8 * special.ellipkm1(square) / special.ellipk(square)


def bar_impedance(random: Generator) -> Trial:
    return partial(trials.impedance, *square_coax(random.uniform(0.5, 4), 6, 3))


def lossy_coax(random: Generator) -> Trial:
    """The walls' impedance is in series with the line's inductance."""
    outer, sigma, frequency = random.uniform(2, 5), 10 ** random.uniform(6, 8), 10 ** random.uniform(7, 9.5)
    k, walls = exact.wavenumber_of(frequency), exact.surface_impedance(frequency, sigma) * (1 + 1 / outer) / (2 * np.pi)
    gamma = 1e3j * k * np.sqrt(1 + walls / (1j * k * exact.coax_impedance(1, outer)))
    model = exact.model(
        exact.rod(outer, 3), exact.rod(1, 3, fem.Material(sigma=sigma)), boundaries=exact_losses.walls(sigma)
    )
    return partial(trials.line, model, "zmin", [frequency], [[gamma]])


def lossy_trace(random: Generator, length: float, **keys: object) -> fem.Model:
    """A shielded microstrip of lossy metal, which in half of the draws has no thickness."""
    (width, height, eps), sigma = random.uniform((0.3, 0.3, 2), (1.5, 0.8, 10)), 10 ** random.uniform(6, 7.8)
    thickness = random.integers(2) * random.uniform(0.03, 0.2)
    corners = [(-width / 2, height, 0), (width / 2, height + thickness, length)]
    solids = [
        exact.brick((5, top, length), filling, (-2.5, 0, 0))
        for top, filling in ((3, "vacuum"), (height, exact.medium(eps)))
    ]
    keys["boundaries"] = exact_losses.walls(sigma, "trace")
    if thickness:
        return exact.model(*solids, fem.Box(box=corners, material="pec", name="trace"), **keys)
    return exact.model(*solids, sheets=fem.Rectangle(rectangle=corners, name="trace"), **keys)


def lossy_microstrip(random: Generator) -> Trial:
    return partial(trials.line_against_tighter, lossy_trace(random, 3), 10 ** random.uniform(8.5, 10))
