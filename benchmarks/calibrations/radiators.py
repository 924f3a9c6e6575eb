"""Draws of open models, for their S-parameters and far fields. Lengths are in millimetres."""

from functools import partial

import exact
import numpy as np
from numpy.random import Generator
from open import open_models

import fem
from calibrations import trials
from calibrations.apertures import flanged_coax
from calibrations.trials import Trial

SKY = fem.Boundary(on=["xmin", "xmax", "ymin", "ymax", "zmax"], type="pml")


def ended_guide(random: Generator) -> Trial:
    """An iris in a guide that runs into an absorbing layer."""
    gap, (before, after), frequencies = random.uniform(9, 17), random.uniform(3, 12, 2), np.linspace(7.5e9, 12e9, 5)
    model = exact.iris(22.86, 5, gap, before, after, ports=exact.ENDS[:1], boundaries=fem.Boundary("zmax", "pml"))
    return partial(trials.sweep, model, frequencies, exact.iris_s(frequencies, 22.86, gap, before, after)[:, :1, :1])


def _open_coax(random: Generator) -> tuple[fem.Model, float, float]:
    """A line of radius 5 and length 4, open in a ground plane; its inner radius, and that length."""
    inner, half, height = random.uniform((1.2, 7, 3), (3, 10, 7))
    solids = [
        exact.brick((2 * half, 2 * half, height), start=(-half, -half, 4)),
        exact.rod(5, 4),
        exact.rod(inner, 4, "pec"),
    ]
    return exact.model(*solids, boundaries=SKY, ports=exact.ENDS[:1]), inner, 4


def open_coax(random: Generator) -> Trial:
    (model, inner, length), frequencies = _open_coax(random), np.linspace(0.3, 1, 5) * random.uniform(6e9, 11e9)
    s = [flanged_coax(k, inner, 5)[0] * np.exp(-2j * k * length) for k in exact.wavenumber_of(frequencies)]
    return partial(trials.sweep, model, frequencies, np.reshape(s, (-1, 1, 1)))


def monopole(random: Generator) -> Trial:
    """A strip over ground, through its first resonance."""
    width, gap, half, top = random.uniform((1, 0.5, 10, 30), (4, 1.5, 20, 40))
    air = exact.brick((2 * half, 2 * half, top), start=(-half, -half, 0))
    spans = {"feed": (0, gap), "arm": (gap, 24)}
    model = open_models.strip_antenna(air, [SKY], spans, width=(-width / 2, width / 2), impedance=50)
    return partial(trials.sweep_against_tighter, model, np.linspace(2e9, 4e9, 7), whole=False)


def patch(random: Generator) -> Trial:
    """Over a cavity in a ground plane, through its first resonance."""
    width, depth, eps, excitation = random.uniform((9, 1, 2, 1.5), (13, 2, 4, 3))
    filling = exact.medium(eps * (1 - 2e-3j))
    solids = [exact.brick((24, 24, 6), start=(-12, -12, 0)), exact.brick((18, 18, depth), filling, (-9, -9, -depth))]
    sheets = [
        fem.Rectangle(rectangle=[(-width / 2, -4.5, 0), (width / 2, 4.5, 0)]),
        fem.Rectangle(rectangle=[(-0.5, excitation, -depth), (0.5, excitation, 0)], name="probe"),
    ]
    port = fem.Port(on="probe", type="lumped", direction=(0, 0, 1), impedance=50)
    centre = exact.hertz(np.pi / ((9 + depth) * np.sqrt(eps)))
    model = exact.model(*solids, sheets=sheets, boundaries=SKY, ports=[port])
    return partial(trials.sweep_against_tighter, model, centre * np.linspace(0.9, 1.15, 7), whole=False)


def coax_pattern(random: Generator) -> Trial:
    """A quarter of the open line."""
    (inner, half, height), frequency = random.uniform((1.2, 7, 3), (3, 10, 7)), random.uniform(5e9, 20e9)
    cuts = [fem.Box(box=[(-20, -20, -1), corner], material="pec") for corner in ((0, 20, 20), (20, 0, 20))]
    solids = [exact.brick((half, half, height), start=(0, 0, 4)), exact.rod(5, 4), exact.rod(inner, 4, "pec"), *cuts]
    walls = [fem.Boundary(["xmax", "ymax", "zmax"], "pml"), fem.Boundary(["xmin", "ymin"], "pmc")]
    reflection, directivity = flanged_coax(exact.wavenumber_of(frequency), inner, 5)
    model = exact.model(*solids, boundaries=walls, ports=exact.ENDS[:1])
    return partial(trials.antenna, model, frequency, directivity, 1 - abs(reflection) ** 2)


def metal_echo(random: Generator, eps: complex | None = None) -> Trial:
    """Of a sphere, by Mie's series."""
    size, phi, theta = random.uniform(0.3, 2), random.uniform(0, 90), np.linspace(0, 180, 19)
    model = open_models.quarter_sphere("pec" if eps is None else exact.medium(eps), 10, random.uniform(13, 18))
    rcs = 1e-4 * open_models.mie(size, theta, eps, phi=phi)[0]
    return partial(trials.echo, model, open_models.frequency_of(size, 10), theta, phi, rcs)


def dielectric_echo(random: Generator) -> Trial:
    return metal_echo(random, random.uniform(1.5, 6) * (1 - 1j * 10 ** random.uniform(-3, -0.5)))
