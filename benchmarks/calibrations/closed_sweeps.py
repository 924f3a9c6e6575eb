"""Draws of shielded parts, for their S-parameters. Lengths are in millimetres."""

from functools import partial
from itertools import pairwise

import exact
import exact_losses
import numpy as np
from numpy.random import Generator
from scipy import optimize

import fem
from calibrations import trials
from calibrations.apertures import Section, irises_s
from calibrations.cross_sections import lossy_trace, square_coax
from calibrations.trials import Trial
from fem.constants import ETA0
from mesh_tools.core.arrays import RealArray

WIDTH = 22.86  # of WR-90
MATCHED = [fem.Port(on=side, impedance=50) for side in ("zmin", "zmax")]


def slab(random: Generator, loss: float = 0) -> Trial:
    (before, thickness, after), eps = random.uniform(3, 10, 3), random.uniform(2, 8) * (1 - 1j * loss)
    layers, frequencies = [(before, 1, 1), (thickness, eps, 1), (after, 1, 1)], np.linspace(8.5e9, 12e9, 6)
    a, b = random.uniform(20, 24), random.uniform(5, 10)
    s = exact.stack_s(frequencies, np.pi / a, layers)
    return partial(trials.sweep, exact.stack(a, b, layers, ports=exact.ENDS), frequencies, s)


def lossy_slab(random: Generator) -> Trial:
    return slab(random, 10 ** random.uniform(-3, -0.5))


def stub(random: Generator) -> Trial:
    """Parallel plates that end in a short or a reactance. Its few long cells start at mixed orders."""
    length, frequencies = 30.0, random.uniform(1.2e9, 6e9) * np.array([0.8, 0.9, 1])
    reactance = random.choice([0, -1, 1]) * 10 ** random.uniform(1.7, 3)
    walls = [fem.Boundary(on=["xmin", "xmax"], type="pmc")]
    walls += [fem.Boundary(on="zmax", type="impedance", impedance=1j * reactance)] if reactance else []
    plates = exact.brick((*10 ** random.uniform(0.2, 1.2, 2), length))
    model = exact.model(plates, boundaries=walls, ports=[fem.Port(on="zmin")])
    s = (1j * reactance - ETA0) / (1j * reactance + ETA0) * np.exp(-2j * exact.wavenumber_of(frequencies) * length)
    return partial(trials.sweep, model, frequencies, s[:, None, None])


def iris(random: Generator) -> Trial:
    gap, (before, after), frequencies = random.uniform(7, 17), random.uniform(3, 12, 2), np.linspace(8e9, 12e9, 5)
    s = exact.iris_s(frequencies, WIDTH, gap, before, after)
    return partial(trials.sweep, exact.iris(WIDTH, 5, gap, before, after), frequencies, s)


def stripline(random: Generator) -> Trial:
    a, width, length = random.uniform(6, 10), random.uniform(1, 3), random.uniform(4, 8)
    frequencies = np.linspace(2e9, 10e9, 5)
    s = exact.line_s(exact.guide_gamma(frequencies, 0)[:, 0], length, exact.stripline_impedance(a, 4, width))
    return partial(
        trials.sweep, exact.stripline(a, 4, [(-width / 2, width / 2)], length, ports=MATCHED), frequencies, s
    )


def irises(sections: list[Section], other: float, *, inductive: bool, **keys: object) -> fem.Model:
    """The sections open along x if they are `inductive`, and else along y. `other` is the guide's other side."""
    floors, solids = np.cumsum([0, *(section.length for section in sections)]), []
    for number, (floor, (low, high, length)) in enumerate(zip(floors, sections, strict=False)):
        start, sides = ((low, 0), (high - low, other)) if inductive else ((0, low), (other, high - low))
        solids.append(exact.brick((*sides, length), start=(*start, floor), name=f"section{number}"))
    return exact.model(*solids, ports=exact.ENDS, **keys)


def thick_iris(random: Generator) -> Trial:
    """Inductive or capacitive, and off centre."""
    inductive, frequencies = bool(random.integers(2)), np.linspace(8e9, 12e9, 5)
    side, other = (WIDTH, 5) if inductive else (10.16, WIDTH)
    gap, (before, after) = side * random.uniform(0.25, 0.7), random.uniform(5, 12, 2)
    low, thickness = (side - gap) * random.uniform(0.25, 0.5), 10 ** random.uniform(-0.7, 0.6)
    sections = [Section(0, side, before), Section(low, low + gap, thickness), Section(0, side, after)]
    squares = exact.wavenumber_of(frequencies) ** 2 - (0 if inductive else np.pi / WIDTH) ** 2
    s = irises_s(squares, sections, inductive=inductive)
    return partial(trials.sweep, irises(sections, other, inductive=inductive), frequencies, s)


def bar_line(random: Generator) -> Trial:
    length, frequencies = random.uniform(4, 10), np.linspace(2e9, 10e9, 5)
    model, ohms = square_coax(random.uniform(0.5, 4), 6, length, ports=MATCHED)
    return partial(
        trials.sweep, model, frequencies, exact.line_s(exact.guide_gamma(frequencies, 0)[:, 0], length, ohms)
    )


def tuned_filter(random: Generator, poles: int, gaps: tuple[float, float]) -> tuple[list[Section], RealArray]:
    """One or two cavities between inductive irises, and frequencies across their pass band."""
    centre, thickness, gap = random.uniform(9e9, 11e9), random.uniform(0.5, 2.5), random.uniform(*gaps)
    square, excitation = exact.wavenumber_of([centre]) ** 2, Section(0, WIDTH, 10)
    beta = np.sqrt(square[0] - (np.pi / WIDTH) ** 2)

    def window(gap: float) -> Section:
        return Section((WIDTH - gap) / 2, (WIDTH + gap) / 2, thickness)

    def reflection(gap: float) -> complex:
        s = irises_s(square, [excitation, window(gap), excitation], inductive=True, functions=6, terms=200)
        return s[0, 0, 0] * np.exp(2j * beta * excitation.length)

    def inverter(gap: float) -> float:
        return np.sqrt((1 - abs(reflection(gap))) / (1 + abs(reflection(gap))))

    windows = [gap, gap]
    if poles == 2:
        coupling = random.uniform(1, 1.5) * inverter(gap) ** 2
        windows.insert(1, optimize.brentq(lambda inner: inverter(inner) - coupling, 0.5, gap))
    sections = [excitation, window(gap)]
    for left, right in pairwise(windows):
        length = (np.angle(reflection(left)) + np.angle(reflection(right))) / (2 * beta)
        sections += [Section(0, WIDTH, length), window(right)]
    band = 2 / np.pi * (inverter(gap) * beta) ** 2 / square[0]
    return [*sections, excitation], centre * (1 + band * np.linspace(-2, 2, 9))


def cavity_filter(random: Generator, poles: int = 1, gaps: tuple[float, float] = (5, 8)) -> Trial:
    sections, frequencies = tuned_filter(random, poles, gaps)
    s = irises_s(exact.wavenumber_of(frequencies) ** 2, sections, inductive=True)
    return partial(trials.sweep, irises(sections, 5, inductive=True), frequencies, s)


def two_pole_filter(random: Generator) -> Trial:
    return cavity_filter(random, 2, (7.5, 10.5))


def lossy_filter(random: Generator) -> Trial:
    sections, frequencies = tuned_filter(random, 1, (7, 10))
    model = irises(sections, 5, inductive=True, boundaries=exact_losses.walls(10 ** random.uniform(5.5, 7.5)))
    return partial(trials.sweep_against_tighter, model, frequencies, whole=False)


def lossy_line(random: Generator) -> Trial:
    model = lossy_trace(random, 4, ports=MATCHED)
    return partial(trials.sweep_against_tighter, model, np.linspace(1e9, 9e9, 5), whole=False)


def lumped_strip(random: Generator) -> Trial:
    """A shielded microstrip between two lumped ports."""
    width, height, length, eps = random.uniform((1, 0.5, 4, 2), (3, 1, 8, 10))
    solids = [
        exact.brick((8, 12, top), filling, (-4, -6, 0)) for top, filling in ((4, "vacuum"), (height, exact.medium(eps)))
    ]
    sheets = [fem.Rectangle(rectangle=[(-width / 2, -length / 2, height), (width / 2, length / 2, height)])]
    ends = {"first": -length / 2, "second": length / 2}
    sheets += [
        fem.Rectangle(rectangle=[(-width / 2, y, 0), (width / 2, y, height)], name=name) for name, y in ends.items()
    ]
    ports = [fem.Port(on=name, type="lumped", direction=(0, 0, 1), impedance=50) for name in ends]
    return partial(
        trials.sweep_against_tighter, exact.model(*solids, sheets=sheets, ports=ports), np.linspace(1e9, 9e9, 5)
    )
