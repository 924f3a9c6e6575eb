"""Open models, and the closed forms that judge them. Lengths are in millimetres."""

import numpy as np
from scipy import optimize, special

import fem
from fem.constants import C0

OPEN = fem.Boundary(on="outer", type="pml")
# An x-polarised wave along z is normal to the plane x = 0 and lies in y = 0.
QUARTER = [OPEN, fem.Boundary(on="xmin", type="pec"), fem.Boundary(on="ymin", type="pmc")]


def frequency_of(size, radius):
    """At which k × radius is `size`."""
    return size * C0 / (2 * np.pi * radius * 1e-3)


def _riccati(n, z, outgoing=False):
    """z fₙ(z) and its derivative, for the regular or the outgoing spherical Bessel function."""
    bessel = special.hankel2 if outgoing else special.jv
    here, below = (np.sqrt(np.pi * z / 2) * bessel(order, z) for order in (n + 0.5, n - 0.5))
    return here, below - n * here / z


def _mismatches(n, size, eps, mu, outgoing):
    """Of the electric and the magnetic multipoles, between a sphere's inside and one kind of wave outside."""
    outside, outside_slope = _riccati(n, size, outgoing)
    if eps is None:
        return outside_slope, outside
    inside, inside_slope = _riccati(n, np.sqrt(eps * mu + 0j) * size)
    admittance = np.sqrt(eps / mu + 0j)
    first, second = inside * outside_slope, outside * inside_slope
    return admittance * first - second, first - admittance * second


def _coefficients(size, eps, mu):
    n = np.arange(1, int(size) + 15)[:, None]
    return n, *np.divide(*(_mismatches(n, size, eps, mu, outgoing) for outgoing in (False, True)))


def amplitudes(size, theta, eps=None, mu=1):
    """Mie's S₁ and S₂, conjugated for exp(+jωt), of a sphere that is metal if eps is None."""
    n, a, b = _coefficients(size, eps, mu)
    cosine, legendre = np.cos(np.radians(theta)), [np.polynomial.Legendre.basis(order) for order in n[:, 0]]
    pi = np.array([p.deriv()(cosine) for p in legendre])
    tau = n * (n + 1) * np.array([p(cosine) for p in legendre]) - cosine * pi
    return [((2 * n + 1) / (n * (n + 1)) * (u * pi + v * tau)).sum(axis=0) for u, v in ((a, b), (b, a))]


def mie(size, theta, eps=None, mu=1, phi=0):
    """A sphere's RCS toward theta, and its scattering and extinction cross-sections, over its radius squared."""
    (n, a, b), (across, along) = _coefficients(size, eps, mu), amplitudes(size, theta, eps, mu)
    rcs = abs(along * np.cos(np.radians(phi))) ** 2 + abs(across * np.sin(np.radians(phi))) ** 2
    scale = 2 * np.pi * (2 * n + 1) / size**2
    return 4 * np.pi * rcs / size**2, (scale * (abs(a) ** 2 + abs(b) ** 2)).sum(), (scale * (a + b).real).sum()


def sphere_resonance(eps, order, magnetic, guess):
    """The complex k × radius of a dielectric sphere's mode: a pole of its Mie coefficient."""
    return optimize.newton(lambda size: _mismatches(order, size, eps, 1, True)[magnetic], guess + 0.01j, tol=1e-12)


def echo_error(rcs, exact):
    return abs(np.sqrt(rcs) - np.sqrt(exact)).max() / np.sqrt(exact.max())


def quarter_sphere(material, radius=10, half_width=14):
    air = fem.Box(box=[(0, 0, -half_width), (half_width,) * 3])
    ball = fem.Sphere(center=(0, 0, 0), radius=radius, material=material)
    far = 2 * half_width
    cuts = [fem.Box(box=[(-far,) * 3, corner], material="pec") for corner in ((0, far, far), (far, 0, far))]
    return fem.Model(units="mm", solids=[air, ball, *cuts], boundaries=QUARTER)


def strip_antenna(air, boundaries, spans, *, width=(-0.5, 0.5), solids=(), impedance=73):
    """Strips along z in the plane y = 0, by name; the one named "feed" is a lumped port."""
    sheets = [
        fem.Rectangle(name=name, rectangle=[(width[0], 0, low), (width[1], 0, high)])
        for name, (low, high) in spans.items()
    ]
    port = fem.Port(on="feed", type="lumped", direction=(0, 0, 1), impedance=impedance)
    return fem.Model(units="mm", solids=[air, *solids], sheets=sheets, boundaries=boundaries, ports=[port])
