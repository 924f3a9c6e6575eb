"""Draws of resonators, for their frequencies and their Q. Lengths are in millimetres."""

from functools import partial

import exact
import exact_losses
import numpy as np
import references
from numpy.random import Generator
from open import open_models

import fem
from calibrations import trials
from calibrations.trials import Trial
from fem.constants import ETA0


def box(random: Generator) -> Trial:
    sides = random.uniform(8, 30, 3)
    return partial(trials.resonances, exact.model(exact.brick(sides)), exact.box_modes(sides, random.integers(1, 9)))


def layered_box(random: Generator, loss: float = 0) -> Trial:
    a, b = random.uniform(10, 25, 2)
    layers = [(random.uniform(2, 8), random.uniform(2, 10) * (1 - 1j * loss), 1), (random.uniform(4, 12), 1, 1)]
    return partial(trials.resonances, exact.stack(a, b, layers), exact.stack_modes(a, b, layers, 4))


def lossy_box(random: Generator) -> Trial:
    return layered_box(random, 10 ** random.uniform(-4, -1))


def cylinder(random: Generator) -> Trial:
    height = random.uniform(5, 30)
    return partial(trials.resonances, exact.model(exact.rod(10, height)), exact.cylinder_modes(10, height, 5))


def sphere(random: Generator) -> Trial:
    radius = random.uniform(5, 50)
    return partial(trials.resonances, exact.shell(radius), exact.shell_modes(radius, 0, 4))


def shell(random: Generator) -> Trial:
    inner = random.uniform(2, 6)
    return partial(trials.resonances, exact.shell(10, inner), exact.shell_modes(10, inner, 4))


def sector(random: Generator) -> Trial:
    height, angle = random.uniform(5, 15), min(random.uniform(200, 400), 360)
    return partial(trials.resonances, exact.sector(10, height, angle), exact.cylinder_modes(10, height, 3, angle))


def thick_l(random: Generator) -> Trial:
    """Dauge's three lowest modes, from a starting mesh of random size."""
    model = references.notched_box(0, random.uniform(0.7, 2))
    return partial(trials.resonances, model, np.sqrt(references.THICK_L[:3]))


def fichera(random: Generator) -> Trial:
    model = references.notched_box(-1, random.uniform(0.9, 2))
    return partial(trials.resonances, model, np.sqrt(references.FICHERA[:3]))


def layer_q(random: Generator) -> Trial:
    (a, b), eps = random.uniform(10, 25, 2), random.uniform(2, 10) * (1 - 1j * 10 ** random.uniform(-5, -1))
    layers = [(random.uniform(2, 8), eps, 1), (random.uniform(4, 12), 1, 1)]
    return partial(trials.qualities, exact.stack(a, b, layers), exact.stack_modes(a, b, layers, 6), 4)


def lid_q(random: Generator) -> Trial:
    (a, b, height), sigma = random.uniform(10, 25, 3), 10 ** random.uniform(3, 8)
    layers, lid = [(height, 1, 1)], exact_losses.walls(sigma, "zmax")
    modes = exact.stack_modes(a, b, layers, 6, lambda k: exact.surface_impedance(k * exact.hertz(1), sigma) / ETA0)
    return partial(trials.qualities, exact.stack(a, b, layers, boundaries=lid), modes, 2)


def cylinder_q(random: Generator) -> Trial:
    height, sigma = random.uniform(8, 25), 1e10  # so that a perturbation gives Q to 1e-5
    model = exact.model(exact.rod(10, height), boundaries=exact_losses.walls(sigma))
    return partial(trials.qualities, model, exact_losses.cylinder_modes(10, height, sigma, 20), random.integers(1, 13))


def notch_q(random: Generator, depth: float = 1) -> Trial:
    sides = random.uniform(10, 20, 2)
    shape = (*sides, sides * random.uniform(0.3, 0.6, 2) * [1, depth], 10 ** random.uniform(5, 8))
    model = exact_losses.notched(*shape)
    return partial(trials.qualities, model, trials.kept(lambda: [exact_losses.notched_mode(*shape)], model)[0], 1)


def fin_q(random: Generator) -> Trial:
    return notch_q(random, 0)


def open_sphere_q(random: Generator) -> Trial:
    eps = random.uniform(20, 80)
    k = np.array([open_models.sphere_resonance(eps, 1, True, 3.05 / np.sqrt(eps))]) / 5
    model = open_models.quarter_sphere(fem.Material(eps=eps), 5, random.uniform(8, 12))
    return partial(trials.qualities, model, k, 1, near=exact.hertz(k)[0])
