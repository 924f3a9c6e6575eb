"""Closed models with exact answers, for the tests and the benchmarks. Lengths are in millimetres.

Wavenumbers are in 1/mm, propagation constants in 1/m. A layer is (thickness, eps, mu), and eps may be complex.
"""

from itertools import product

import numpy as np
from scipy import optimize, special

import fem
from fem.constants import C0, ETA0

ENDS = [fem.Port(on="zmin"), fem.Port(on="zmax")]


def hertz(wavenumber):
    return np.real(wavenumber) * C0 / (2e-3 * np.pi)


def wavenumber_of(frequency):
    return 2e-3 * np.pi * np.asarray(frequency) / C0


def quality(wavenumber):
    return wavenumber.real / (2 * wavenumber.imag)


def roots(function, low, high, steps=1500):
    grid = np.linspace(low, high, steps)
    changes = np.flatnonzero(np.diff(np.signbit(function(grid))))
    return [optimize.brentq(function, grid[i], grid[i + 1], xtol=1e-15) for i in changes]


def medium(eps=1, mu=1):
    return fem.Material(eps=np.real(eps), mu=mu, tan_delta=abs(np.imag(eps)) / np.real(eps))


def model(*solids, **keys):
    return fem.Model(units="mm", solids=solids, **keys)


def brick(sides, material="vacuum", start=(0, 0, 0), **keys):
    return fem.Box(box=[start, np.add(start, sides)], material=material, **keys)


def rod(radius, length, material="vacuum", **keys):
    return fem.Cylinder(base=(0, 0, 0), axis=(0, 0, length), radius=radius, material=material, **keys)


def stack(a, b, layers, **keys):
    """Layers along z, in a box a × b."""
    floors = np.cumsum([0, *(layer[0] for layer in layers)])
    solids = [brick((a, b, t), medium(eps, mu), (0, 0, z)) for z, (t, eps, mu) in zip(floors, layers, strict=False)]
    return model(*solids, **keys)


def sector(radius, height, angle):
    """A cylinder's sector of `angle` degrees, above 180. At 360 a fin runs from the axis to the wall."""
    if angle == 360:
        return model(rod(radius, height), sheets=fem.Rectangle(rectangle=[(0, 0, 0), (radius, 0, height)]))
    turns = np.radians([angle, angle / 2 + 180, 360])
    corners = [(0, 0, -1), *((2 * radius * np.cos(t), 2 * radius * np.sin(t), -1) for t in turns)]
    return model(rod(radius, height), fem.Prism(polygon=corners, direction=(0, 0, height + 2), material="pec"))


def shell(outer, inner=0):
    balls = [(outer, "vacuum"), (inner, "pec")]
    return model(*(fem.Sphere(center=(0, 0, 0), radius=r, material=material) for r, material in balls if r))


def coax(inner, outer, length, material="vacuum", **keys):
    return model(rod(outer, length, material), rod(inner, length, "pec", name="core"), **keys)


def stripline(a, b, strips, length, material="vacuum", **keys):
    """Strips (left, right) of no thickness, half way up a box a × b that is centred on the z axis."""
    sheets = [fem.Rectangle(rectangle=[(left, 0, 0), (right, 0, length)]) for left, right in strips]
    return model(brick((a, b, length), material, (-a / 2, -b / 2, 0)), sheets=sheets, **keys)


def iris(a, b, gap, before, after, **keys):
    """A thin inductive window in the middle of a guide."""
    spans = (0, (a - gap) / 2), ((a + gap) / 2, a)
    sheets = [fem.Rectangle(rectangle=[(left, 0, before), (right, b, before)]) for left, right in spans]
    return model(brick((a, b, before + after)), sheets=sheets, **({"ports": ENDS} | keys))


def box_modes(sides, count):
    """Two modes for each triple of half-wave counts, or one if a count is zero."""
    counts = np.array(list(product(range(14), repeat=3)))
    copies = np.maximum((counts > 0).sum(axis=1) - 1, 0)
    return np.sort(np.repeat(np.pi * np.linalg.norm(counts / np.array(sides), axis=1), copies))[:count]


def chain(k, transverse_square, layers, te):
    """The layers' ABCD matrix (..., 2, 2) for a TE or TM wave, with impedances over η₀."""
    total = np.eye(2)
    for thickness, eps, mu in layers:
        square = eps * mu * k**2 - transverse_square + 0j
        phase = np.sqrt(square) * thickness
        series, shunt = (k * mu, square / (k * mu)) if te else (square / (k * eps), k * eps)
        cosine, sine = np.cos(phase), 1j * thickness * np.sinc(phase / np.pi)
        total = total @ np.stack([cosine, series * sine, shunt * sine, cosine], axis=-1).reshape(*phase.shape, 2, 2)
    return total


def stack_modes(a, b, layers, count, lid=lambda k: 0):
    """By transverse resonance. `lid` gives the top wall's impedance over η₀. Losses must be mild."""
    lossless = [(t, np.real(eps), mu) for t, eps, mu in layers]
    top = 1.05 * box_modes((a, b, sum(layer[0] for layer in layers)), count)[-1]
    densest, found = np.sqrt(max(eps * mu for _, eps, mu in lossless)), []
    for m, n, te in product(range(12), range(12), (True, False)):
        square = np.pi**2 * ((m / a) ** 2 + (n / b) ** 2)
        if (m + n if te else m * n) and (low := 0.99 * np.sqrt(square) / densest) < top:
            starts = roots(lambda k, s=square, te=te: chain(k, s, lossless, te)[..., 0, 1].imag, low, top, 400)
            found += [(k, square, te) for k in starts]

    def mismatch(k, square, te):
        return chain(k, square, layers, te)[0] @ [lid(k), 1]

    lowest = sorted(found)[: count + 3]
    return np.sort([optimize.newton(mismatch, k + 1e-9j, args=wave, tol=1e-14) for k, *wave in lowest])[:count]


def _bessel_zeros(orders, top):
    """(order, zero, is TE) of J and J′."""
    kinds = (special.jv, False), (special.jvp, True)
    return [
        (order, zero, te)
        for order, (bessel, te) in product(orders, kinds)
        for zero in roots(lambda x, f=bessel, v=order: f(v, x), 0.3, top, 80)
    ]


def circular_cutoffs(radius, count):
    return np.sort([zero for m, zero, _ in _bessel_zeros(range(8), 8) for _ in range(1 + (m > 0))])[:count] / radius


def cylinder_modes(radius, height, count, angle=None):
    """Of a whole cylinder, or of a sector, in which the Bessel functions' orders are multiples of 180° / angle."""
    found = []
    for order, zero, te in _bessel_zeros(np.arange(14) * (180 / angle if angle else 1), 9):
        copies = int(te or order > 0) if angle else 1 + (order > 0)
        found += copies * [np.hypot(zero / radius, p * np.pi / height) for p in range(te, 10)]
    return np.sort(found)[:count]


def shell_modes(outer, inner, count):
    """Between concentric spheres, or inside one: r zₙ(kr) or its slope vanishes on the walls, 2n + 1 times over."""
    found = []
    for n, slope in product(range(1, 6), (False, True)):

        def riccati(bessel, x, n=n, slope=slope):
            return bessel(n, x) + (x * bessel(n, x, True) if slope else 0)

        def mismatch(k):
            j, y = special.spherical_jn, special.spherical_yn
            if not inner:
                return riccati(j, k * outer)
            return riccati(j, k * outer) * riccati(y, k * inner) - riccati(y, k * outer) * riccati(j, k * inner)

        found += (2 * n + 1) * roots(mismatch, 0.5 / outer, 8 / outer, 100)
    return np.sort(found)[:count]


def guide_gamma(frequency, cutoff, eps=1):
    """(frequencies, cutoffs), of a uniformly filled guide."""
    k = wavenumber_of(np.reshape(frequency, (-1, 1)))
    gamma = 1e3 * np.sqrt(np.square(cutoff) - eps * k**2 + 0j)
    return gamma.real + 1j * abs(gamma.imag)


def loaded_guide_gamma(frequency, b, layers, count):
    """The LSE and LSM modes of a guide of width b whose lossless layers lie side by side."""
    k, found = wavenumber_of(frequency), []
    low, high = -(k**2) * max(eps * mu for _, eps, mu in layers), (6 * np.pi / sum(layer[0] for layer in layers)) ** 2
    for te in True, False:
        for square in roots(lambda s, te=te: chain(k, -s, layers, te)[..., 0, 1].imag, 1.01 * low, high):
            found += [square + (n * np.pi / b) ** 2 for n in range(not te, 8)]
    return 1e3 * np.sqrt(np.sort(found)[:count] + 0j)


def s_of_chain(matrix, first, second):
    """S (..., 2, 2) of a reciprocal ABCD matrix between two impedances."""
    (a, b), (c, d) = np.moveaxis(matrix, (-2, -1), (0, 1))
    through, series = 2 * np.sqrt(first + 0j) * np.sqrt(second + 0j) + 0 * a, b - c * first * second
    entries = [a * second - d * first + series, through, through, d * first - a * second + series]
    return (np.stack(entries, -1) / (a * second + b + c * first * second + d * first)[..., None]).reshape(matrix.shape)


def stack_s(frequency, cutoff, layers, te=True):
    """S of one mode through the layers. A cutoff of 0 is a TEM line's."""
    k, ends = wavenumber_of(frequency), []
    for _, eps, mu in layers[0], layers[-1]:
        gamma = 1e-3 * guide_gamma(frequency, cutoff, eps * mu)[:, 0]
        ends.append(1j * k * mu / gamma if te else gamma / (1j * k * eps))
    return s_of_chain(chain(k, cutoff**2, layers, te), *ends)


def line_s(gamma, length, impedance, reference=(50, 50)):
    phase = 1e-3 * gamma * length
    entries = [np.cosh(phase), impedance * np.sinh(phase), np.sinh(phase) / impedance, np.cosh(phase)]
    return s_of_chain(np.stack(entries, axis=-1).reshape(-1, 2, 2), *reference)


def iris_s(frequency, a, gap, before, after, terms=8000):
    """By Galerkin's method in the window, on Chebyshev functions with the edges' square root; good to about 1e-7."""
    cutoffs = np.pi * np.arange(1, 2 * terms, 2) / a
    overlaps = special.jv(np.arange(1, 12, 2)[:, None], cutoffs * gap / 2) / cutoffs
    gamma = 1e-3 * guide_gamma(frequency, cutoffs)
    doubled = 1 + (np.arange(terms) >= terms // 2)  # the tail falls as 1/terms, so it equals the second half
    matrices = (overlaps * (gamma * doubled)[:, None]) @ overlaps.T
    through = gamma[:, 0] * (np.linalg.inv(matrices) @ overlaps[:, 0] @ overlaps[:, 0])
    delays = np.exp(-gamma[:, :1] * [before, after])
    return (through[:, None, None] - np.eye(2)) * delays[:, :, None] * delays[:, None]


def coax_impedance(inner, outer, eps=1):
    return ETA0 / (2 * np.pi * np.sqrt(eps)) * np.log(outer / inner)


def elliptic_impedance(modulus):
    """Of a strip whose half maps to (0, modulus), with ground beyond 1."""
    return ETA0 / 4 * special.ellipkm1(modulus**2) / special.ellipk(modulus**2)


def stripline_impedance(a, b, width):
    """Jacobi's sn maps the upper half of the box to a half plane."""
    nome, n = np.exp(-np.pi * b / a), np.arange(-40, 41)
    parameter = ((nome ** ((n + 0.5) ** 2)).sum() / (nome ** (n**2)).sum()) ** 4
    return elliptic_impedance(special.ellipj(special.ellipk(parameter) * width / a, parameter)[0])


def surface_impedance(frequency, sigma):
    return np.sqrt(2j * np.pi * frequency * ETA0 / C0 / sigma)
