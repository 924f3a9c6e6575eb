"""Tetwave's answers beside closed forms and published values: python benchmarks/validation.py

It ends with status 1 if a true error is over its tolerance.
"""

from collections.abc import Iterator

import numpy as np
import references as known
from measuring import print_header, print_row
from references import C0, relative_error
from scipy import optimize, special
from scipy.constants import mu_0

import fem

BROAD, NARROW = 22.86, 10.16  # WR-90
Result = fem.Eigenmodes | fem.LineModes | fem.Sweep
Check = tuple[str, str, Result, float]  # the problem, its reference, the result and its true error


def filled(*solids: object, **tables: object) -> fem.Model:
    return fem.Model(units="mm", solids=solids, **tables)


def cavities() -> Iterator[Check]:
    modes = fem.eigenmodes(filled(fem.Box((0, 0, 0), (10, 10, 10))), 11, tolerance=1e-5)
    yield "Cube, 11 modes", "Closed form", modes, relative_error(modes.frequency, known.box_resonances((10,) * 3, 11))

    modes = fem.eigenmodes(filled(fem.Cylinder((0, 0, 0), (0, 0, 40), 25)), 6, tolerance=1e-5)
    exact = known.cylinder_resonances(25, 40, 6)
    yield "Cylinder, 6 modes", "Bessel's zeros", modes, relative_error(modes.frequency, exact)

    modes = fem.eigenmodes(filled(fem.Sphere((0, 0, 0), 10)), 3, tolerance=1e-5)
    zero = optimize.brentq(lambda x: special.spherical_jn(1, x) + x * special.spherical_jn(1, x, True), 2, 3)
    yield "Sphere, 3 modes", "Bessel's zeros", modes, relative_error(modes.frequency, zero * C0 / (20 * np.pi))

    for name, bottom, squares, source in (
        ("Thick L", 0, known.THICK_L, "Dauge"),
        ("Fichera", -1, known.FICHERA, "NGSolve"),
    ):
        modes = fem.eigenmodes(known.notched_box(bottom), len(squares), tolerance=1e-3)
        error = relative_error(modes.frequency, known.frequencies_of(squares))
        yield f"{name}, {len(squares)} modes", source, modes, error

    modes = fem.eigenmodes(known.microstrip(np.pi / known.microstrip_beta(6e9)), 1, tolerance=1e-3)
    yield "Shorted boxed microstrip", "Spectral domain", modes, relative_error(modes.frequency, 6e9)


def lines() -> Iterator[Check]:
    modes = fem.line(filled(fem.Box((0, 0, 0), (BROAD, NARROW, 5))), "zmin", [10e9], modes=5, tolerance=1e-5)
    cutoffs = np.pi * np.hypot(np.array([1, 2, 0, 1, 1]) / BROAD, np.array([0, 0, 1, 1, 1]) / NARROW)
    exact = 1e3 * np.emath.sqrt(cutoffs**2 - (2 * np.pi * 10e9 / C0) ** 2)
    yield "WR-90, γ of 5 modes", "Closed form", modes, relative_error(modes.gamma[0], exact)

    frequencies = [1e9, 10e9, 20e9]
    modes = fem.line(known.microstrip(5), "zmin", frequencies, tolerance=1e-4)
    exact = np.array([1e3j * known.microstrip_beta(frequency) for frequency in frequencies])
    yield "Boxed microstrip, γ from 1 to 20 GHz", "Spectral domain", modes, relative_error(modes.gamma[:, 0], exact)


def sweeps() -> Iterator[Check]:
    ports, frequencies = [fem.Port(on="zmin"), fem.Port(on="zmax")], np.linspace(8.2e9, 12.4e9, 43)
    eps, lead, thickness = 4 - 0.08j, 8, 6
    slab = fem.Box((0, 0, 0), (BROAD, NARROW, thickness), material=fem.Material(eps=eps))
    guide = fem.Box((0, 0, -lead), (BROAD, NARROW, thickness + lead))
    sweep = fem.sweep(filled(guide, slab, ports=ports), frequencies, tolerance=1e-3)
    empty, full = (np.sqrt(each * (2 * np.pi * frequencies / C0) ** 2 - (np.pi / BROAD) ** 2) for each in (1, eps))
    cosine, sine, ratio = np.cos(full * thickness), np.sin(full * thickness), empty / full
    through = np.exp(-2j * empty * lead) / (cosine + 0.5j * sine * (ratio + 1 / ratio))
    back = through * 0.5j * sine * (ratio - 1 / ratio)
    exact = np.array([[back, through], [through, back]]).transpose(2, 0, 1)
    yield "Lossy slab in WR-90, S at 43 points", "Closed form", sweep, abs(sweep.s - exact).max()

    frequencies, line = np.array([1e9, 5e9, 9e9]), known.microstrip(12)
    sweep = fem.sweep(filled(*line.solids, sheets=line.sheets, ports=ports), frequencies, tolerance=1e-2)
    delays = np.exp([-12j * known.microstrip_beta(frequency) for frequency in frequencies])
    exact = delays[:, None, None] * (1 - np.eye(2))
    yield "12 mm of boxed microstrip, S from 1 to 9 GHz", "Spectral domain", sweep, abs(sweep.s - exact).max()


def quantities_without_bars() -> Iterator[tuple[str, float, float]]:
    radius, height, sigma = 25, 40, 5.8e7
    can = fem.Cylinder((0, 0, 0), (0, 0, height), radius)
    mode = fem.eigenmodes(filled(can, boundaries=[fem.Boundary("outer", "conductor", sigma)]), 1)[0]
    skin = 1e3 / np.sqrt(np.pi * mode.frequency * mu_0 * sigma)
    yield "Q of a copper cylinder's TM010", mode.q, radius * height / (skin * (radius + height))

    lossy = fem.Box((0, 0, 0), (20, 10, 30), material=fem.Material(eps=2, tan_delta=1e-3))
    yield "Q of a box with tan δ = 0.001", fem.eigenmodes(filled(lossy), 1)[0].q, 0.5 / np.tan(np.arctan(1e-3) / 2)


def main() -> int:
    within = True
    print_header("Problem", "Reference", "Tolerance", "Unknowns", "Largest bar", "Largest true error")
    for group in cavities, lines, sweeps:
        for name, source, result, error in group():
            tolerance, bar = result.run.tolerance, np.max(np.asarray(result.error))
            print_row(name, source, f"{tolerance:.0e}", f"{result.unknowns:,}", f"{bar:.1e}", f"{error:.1e}")
            within &= error <= tolerance
    print_header("Quantity", "Tetwave", "Closed form", "Relative difference")
    for name, found, exact in quantities_without_bars():
        print_row(name, f"{found:.6g}", f"{exact:.6g}", f"{abs(found / exact - 1):.1e}")
    return 0 if within else 1


if __name__ == "__main__":
    raise SystemExit(main())
