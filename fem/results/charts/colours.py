"""Colours for curves, and scales of colour for values."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import Array, RealArray

INK, GRID = "#1d2530", "#dde1e6"
_CURVES = ("#1f6fb4", "#e8710a", "#2a9650", "#d12f2f", "#8a5fc0", "#8c564b", "#d45fb0", "#6f7780", "#a3a318", "#12a8ba")
# Points along van der Walt and Smith's plasma and viridis, whose lightness rises evenly.
FIELD = ("#0d0887", "#46039f", "#7201a8", "#9c179e", "#bd3786", "#d8576b", "#ed7953", "#fb9f3a", "#fdca26", "#f0f921")
GAIN = ("#440154", "#482878", "#3e4989", "#31688e", "#26828e", "#1f9e89", "#35b779", "#6ece58", "#b5de2b", "#fde725")
SIGNED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
_SHADES = 128
_TOP, _BOTTOM = 0.997, 0.08  # shares of the area
_LEAST_RANGE, _MOST_RANGE = 20.0, 50.0  # dB


def curve_colour(number: int) -> str:
    return _CURVES[number % len(_CURVES)]


def rgb(colour: str) -> RealArray:
    """From "#rrggbb", each from 0 to 255."""
    return np.array(list(bytes.fromhex(colour[1:])), dtype=float)


@dataclass(frozen=True)
class ColourScale:
    """The `colours` are evenly spaced between the limits."""

    label: str
    limits: tuple[float, float]
    colours: tuple[str, ...]

    def paint(self, values: RealArray) -> Array:
        """RGB bytes (..., 3); white for NaN."""
        places, anchors = np.linspace(0, len(self.colours) - 1, _SHADES), np.array([rgb(c) for c in self.colours])
        table = np.column_stack([np.interp(places, np.arange(len(anchors)), channel) for channel in anchors.T])
        low, high = self.limits
        shades = ((values - low) * (_SHADES / (high - low))).clip(0, _SHADES - 1)
        shades[np.isnan(shades)] = _SHADES
        return np.vstack([table.round(), [255] * 3]).astype(np.uint8).take(shades.astype(np.intp), axis=0)


def amplitude_decibels(amplitude: RealArray) -> RealArray:
    """20 log₁₀, and finite even for zero."""
    return 20 * np.log10(np.maximum(np.nan_to_num(amplitude.astype(float)), 1e-30))


def decibel_scale(label: str, amplitudes: RealArray, areas: RealArray) -> ColourScale:
    """For amplitudes (n, 3) at the corners of triangles with these areas.

    A field is unbounded at a sharp edge, so its largest value says nothing: the ends are percentiles by area.
    """
    levels = amplitude_decibels(np.sort(amplitudes, axis=1)[:, 1])
    bottom, top = np.quantile(levels, [_BOTTOM, _TOP], weights=areas, method="inverted_cdf")
    return ColourScale(label, (float(top - np.clip(top - bottom, _LEAST_RANGE, _MOST_RANGE)), float(top)), FIELD)
