"""How alike two sampled curves are: the largest difference, and Woolfson's correlation measures."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import Array, RealArray


@dataclass(frozen=True)
class Likeness:
    """Equal curves give 0, 1, 0, 0.

    r_max: the peak of the cross-correlation; 1 if one curve is a scaled and shifted copy of the other.
    s_rms: the cross-correlation's asymmetry, which a shift raises.
    d_rms: its distance from the first curve's autocorrelation.
    """

    max_difference: float
    r_max: float
    s_rms: float
    d_rms: float


def likeness(first: Array, second: Array) -> Likeness:
    """Of two curves on the same N points. Complex ones are subtracted as they are, and correlated by magnitude."""
    x, y = (_normalised(abs(curve) if np.iscomplexobj(curve) else curve) for curve in (first, second))
    difference = float(abs(first - second).max())
    if not x.any() and not y.any():
        return Likeness(difference, 1.0, 0.0, 0.0)
    count = len(x)
    cross, own = (np.fft.irfft(np.fft.rfft(x).conj() * np.fft.rfft(other), count) for other in (y, x))
    lags = np.arange(1, count // 2)
    return Likeness(
        max_difference=difference,
        r_max=min(float(cross.max()), 1.0),
        s_rms=float(np.linalg.norm(cross[lags] - cross[count - lags])) / count,
        d_rms=float(np.sqrt(np.mean((own - cross) ** 2))),
    )


def _normalised(curve: RealArray) -> RealArray:
    if not curve.any():
        return curve
    scaled = curve / abs(curve).max()  # Squares could overflow or vanish.
    return scaled / np.linalg.norm(scaled)
