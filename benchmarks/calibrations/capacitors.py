"""Draws of conductors, for their capacitance. Lengths are in millimetres."""

from functools import partial

import exact
import numpy as np
from numpy.random import Generator
from open import open_models

import fem
from calibrations import trials
from calibrations.trials import Trial
from fem.constants import ETA0

OCTANT = [open_models.OPEN, fem.Boundary(["xmin", "ymin", "zmin"], "pmc")]
BALL = fem.Sphere(name="ball", center=(0, 0, 0), radius=1, material="pec")
CUBE = 0.660678  # its capacitance over 4πε₀ times its side (Hwang and Mascagni, 2004)


def coated_ball(random: Generator) -> Trial:
    """Two spherical capacitors in series."""
    coat, outer, eps = random.uniform((1.3, 2.5, 2), (2, 5, 10))
    shells = [fem.Sphere(center=(0, 0, 0), radius=r, material=exact.medium(e)) for r, e in ((outer, 1), (coat, eps))]
    elastance = (1 - 1 / coat) / eps + 1 / coat - 1 / outer
    return partial(trials.capacitance, exact.model(*shells, BALL), "ball", 4 * np.pi / elastance)


def ball_over_ground(random: Generator) -> Trial:
    """A quarter of it, by Kelvin's images."""
    height, half = 1 + 10 ** random.uniform(-1, 0.3), random.uniform(1.5, 3)
    walls, angle = (
        [open_models.OPEN, fem.Boundary(["xmin", "ymin"], "pmc"), fem.Boundary("zmin", "pec")],
        np.arccosh(height),
    )
    model = exact.model(fem.Box(box=[(0, 0, -height), (half,) * 3]), BALL, boundaries=walls)
    return partial(
        trials.capacitance, model, "ball", np.pi * (np.sinh(angle) / np.sinh(angle * np.arange(1, 99))).sum()
    )


def cube(random: Generator) -> Trial:
    solids = exact.brick(random.uniform(1.5, 4, 3)), exact.brick((1, 1, 1), "pec", name="cube")
    return partial(trials.capacitance, exact.model(*solids, boundaries=OCTANT), "cube", np.pi * CUBE)


def strip_capacitance(random: Generator) -> Trial:
    a, width, length = random.uniform((6, 0.3, 2), (12, 4, 6))
    strip = fem.Rectangle(rectangle=[(-width / 2, 0, 0), (width / 2, 0, length)], name="strip")
    ends = fem.Boundary(["zmin", "zmax"], "pmc")
    model = exact.model(exact.brick((a, 4, length), start=(-a / 2, -2, 0)), sheets=strip, boundaries=ends)
    return partial(trials.capacitance, model, "strip", length * ETA0 / exact.stripline_impedance(a, 4, width))
