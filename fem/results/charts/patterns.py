"""An antenna's gain and a body's echo, against direction."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fem.formatting import decibels, format_frequency
from fem.results.charts.chart import (
    Chart,
    ChartAxis,
    Note,
    Panel,
    Series,
    axis_around,
    broken,
    is_sparse,
    side_by_side,
    vertical_bounds,
)
from fem.results.charts.colours import GAIN, GRID, ColourScale, amplitude_decibels, curve_colour
from mesh_tools.core.arrays import ComplexArray, RealArray

if TYPE_CHECKING:
    from fem.results.farfield import Farfield
    from fem.results.scattering import Scattering

_RANGE = 40.0  # dB below the peak of a pattern


def peak_gain(gain: RealArray) -> float:
    """The largest finite value, in dBi."""
    return float(np.max(gain, where=np.isfinite(gain), initial=-200))


def _great_circle(result: Farfield, values: RealArray, phi: float) -> tuple[RealArray, RealArray]:
    """The signed angle from +z (degrees), and the values [part, angle] in the half-planes phi and phi + 180°."""
    front, back = (abs((result.phi - angle + 180) % 360 - 180) for angle in (phi, phi + 180))
    behind = values[:, ::-1, back.argmin()] + (0 if back.min() < 1e-6 else np.nan)
    return np.r_[-result.theta[::-1], result.theta], np.hstack([behind, values[:, :, front.argmin()]])


def _polar_panel(
    title: str, symbol: str, angles: RealArray, gains: RealArray, top: float, error: float | None
) -> Panel:
    """Gains [total or part, angle] in dBi. θ runs clockwise from the top, and φ anticlockwise from the right."""

    def place(degrees: RealArray | float, level: RealArray | float) -> ComplexArray:
        radius = np.maximum(1 + (np.asarray(level) - top) / _RANGE, 0)
        return radius * np.exp(1j * np.radians(90 - degrees if symbol == "θ" else degrees))

    rings, spokes = np.arange(np.floor(top / 10) * 10, top - _RANGE + 3, -10), np.arange(-150, 181, 30.0)
    circles = place(np.linspace(0, 360, 73), np.r_[top + 1, rings][:, None])
    rays = place(spokes[:, None], np.array([top - _RANGE, top + 1]))
    grid = np.concatenate([broken(lines[..., None].view(float)) for lines in (circles, rays)])
    labels = [(place(angle, top + 6), f"{angle if symbol == 'θ' else angle % 360:g}°") for angle in spokes]
    labels += [(place(165.0, level), f"{level:zg}") for level in rings]
    series = [Series("", grid[:, 0], grid[:, 1], GRID, width=1)]
    readout, bounds = {f"{symbol} (°)": angles, "Gain (dBi)": gains[0]}, None
    if error is not None:
        # The bar is relative to the peak's power, so it is half of that in the field, at every angle.
        root, bar = 10 ** (gains[0] / 20), min(error, 1e3) / 2 * 10 ** (top / 20)
        low, high = (np.where(np.isnan(root), np.nan, amplitude_decibels(root + shift)) for shift in (-bar, bar))
        bounds = np.array([place(angles, low), place(angles, high)])[..., None].view(float)
        readout["Error (dB)"] = np.where(root > 0, high - gains[0], np.nan)
    total, *parts = place(angles, gains)
    series.append(Series("total", total.real, total.imag, curve_colour(0), width=2.6, bounds=bounds, readout=readout))
    for number, (name, part) in enumerate(zip(("θ part", "φ part"), parts, strict=True), 1):
        own = {f"{symbol} (°)": angles, "Gain (dBi)": gains[number]}
        series.append(
            Series(
                name,
                part.real,
                part.imag,
                curve_colour(number),
                "dashed" if number == 1 else "dotted",
                1.4,
                readout=own,
            )
        )
    square, notes = ChartAxis("", (-1.3, 1.3)), [Note(float(at.real), float(at.imag), text) for at, text in labels]
    return Panel(square, square, series, notes, title, aspect=1, bare=True)


def farfield_charts(result: Farfield) -> list[Chart]:
    """Three cuts, and the whole sphere."""
    total, power = result.gain_pattern, abs(np.array([result.e_theta, result.e_phi])) ** 2
    top, horizon = peak_gain(total), abs(result.theta - 90).argmin()
    gains = np.array([total, *(total + decibels(power / np.maximum(power.sum(axis=0), np.finfo(float).tiny)))])
    panels = [
        _polar_panel(f"θ in the plane φ = {phi}°", "θ", *_great_circle(result, gains, phi), top, result.error)
        for phi in (0, 90)
    ]
    around, cone = np.r_[result.phi, result.phi[0] + 360], np.hstack([gains[:, horizon], gains[:, horizon, :1]])
    panels.append(_polar_panel(f"φ on the cone θ = {result.theta[horizon]:g}°", "φ", around, cone, top, result.error))
    bands = " The shaded band is the peak's error bar, as a share of the peak's field." * (result.error is not None)
    cuts = Chart(
        "farfield", f"Gain in dBi at {format_frequency(result.frequency)}.{bands}", side_by_side(panels), (900, 360)
    )

    scale = ColourScale("Gain (dBi)", (top - _RANGE, top), GAIN)
    phi, theta = (
        _cells_axis(label, angles, step)
        for label, angles, step in (("φ (°)", result.phi, 60), ("θ (°)", result.theta[::-1], 30))
    )
    sphere = Panel(phi, theta, image=scale.paint(total[::-1]))
    return [cuts, Chart("farfield-sphere", "Gain in every direction.", [sphere], (900, 380), scale)]


def _cells_axis(label: str, angles: RealArray, step: int) -> ChartAxis:
    """For an image with a pixel centred on each of the evenly spaced angles."""
    half = (angles[-1] - angles[0]) / max(len(angles) - 1, 1) / 2 or 0.5
    return ChartAxis(label, (angles[0] - half, angles[-1] + half), ticks={at: str(at) for at in range(0, 361, step)})


def scattering_charts(result: Scattering) -> list[Chart]:
    """The bistatic cross-section."""
    order = np.argsort(result.theta)
    theta, root = result.theta[order], np.sqrt(result.rcs[order])
    floor, bounds = 1e-4 * root.max(), None
    level = amplitude_decibels(np.maximum(root, floor))
    readout = {"θ (°)": theta, "RCS (dBsm)": level, "RCS (m²)": root**2}
    if result.error is not None:
        bar = min(result.error, 1e3) * root.max()
        bounds = vertical_bounds(theta, *(amplitude_decibels(np.maximum(root + by, floor / 10)) for by in (-bar, bar)))
        readout["Error (dB)"] = bounds[1, :, 1] - level
    series = Series("", theta, level, curve_colour(0), dots=is_sparse(theta), bounds=bounds, readout=readout)
    x = axis_around(f"θ (°) in the plane φ = {result.phi:g}°", theta, margin=0.02)
    caption = f"Bistatic radar cross-section at {format_frequency(result.frequency)}."
    return [Chart("scattering", caption, [Panel(x, axis_around("RCS (dBsm)", level), [series])])]
