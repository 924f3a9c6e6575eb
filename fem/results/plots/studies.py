"""The pictures of each study; the first is its main one."""

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fem.formatting import capacitance_unit, decibels, format_frequency, frequency_unit
from fem.results import Capacitance, Eigenmodes, Farfield, LineModes, Result, Scattering, Sweep
from fem.results.plots.canvas import Picture, frequency_axis, literal, marker, tidy
from fem.results.plots.network import magnitude_picture, smith_picture
from mesh_tools.core.arrays import RealArray

_RANGE = 40.0  # dB below the peak of a pattern


@singledispatch
def pictures(result: Result) -> list[Picture]:
    """Those that need no field."""
    raise TypeError(f"{type(result).__name__} has no picture")


@pictures.register
def _sweep(result: Sweep) -> list[Picture]:
    return [magnitude_picture(result), smith_picture(result)]


@pictures.register
def _eigenmodes(result: Eigenmodes) -> list[Picture]:
    def draw(figure: Figure) -> None:
        unit, size = frequency_unit(result.frequency)
        numbers, frequency = np.arange(1, len(result) + 1), result.frequency / size
        lossy = bool(np.isfinite(result.q).any())
        panels = [tidy(axes) for axes in figure.subplots(1, 1 + lossy, squeeze=False)[0]]
        bars = None if result.error is None else np.minimum(result.error, 1) * frequency
        panels[0].errorbar(numbers, frequency, yerr=bars, fmt="o", capsize=3)
        panels[0].set_ylabel(f"Frequency ({unit})")
        if lossy:
            panels[1].plot(numbers, result.q, "o", color="C1")
            panels[1].set(ylabel="Q", ylim=(0, 1.1 * result.q[np.isfinite(result.q)].max()))
        for axes in panels:
            axes.set(xlabel="Mode", xlim=(0.5, len(result) + 0.5))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.ticklabel_format(axis="y", useOffset=False)

    return [Picture("eigenmodes", "The resonances.", draw, (8.0, 3.4), (1.1, 0.55, 0.1, 0.1, 0.33, 0))]


@pictures.register
def _line(result: LineModes) -> list[Picture]:
    order = np.argsort(result.frequency)
    # Each quantity, and how many times the relative error in γ or Z moves it.
    quantities = [("Effective permittivity", result.effective_permittivity, 2)]
    if (abs(result.gamma.real) > 1e-9 * abs(result.gamma)).any():
        quantities.append(("α (Np/m)", result.gamma.real, 0))
    if np.isfinite(result.impedance).any():
        quantities.append(("Re Z (Ω)", result.impedance.real, 1))

    def draw(figure: Figure) -> None:
        for axes, (label, values, factor) in zip(
            figure.subplots(1, len(quantities), squeeze=False)[0], quantities, strict=True
        ):
            x = frequency_axis(tidy(axes), result.frequency[order])
            for mode, y in enumerate(values[order].T):
                (curve,) = axes.plot(x, y, marker=marker(len(x)), label=f"mode {mode + 1}")
                if result.error is not None and factor:
                    bar = factor * np.minimum(result.error[order, mode], 1) * abs(y)
                    axes.fill_between(x, y - bar, y + bar, color=curve.get_color(), alpha=0.18, linewidth=0)
            axes.set_ylabel(label)
            axes.ticklabel_format(axis="y", useOffset=False)
        if 1 < result.gamma.shape[1] <= 12:
            figure.legend(handles=list(figure.axes[0].lines), loc="outside right upper", frameon=False)

    return [Picture("line", "The line's modes.", draw, (9.0, 3.4))]


def _great_circle(result: Farfield, values: RealArray, phi: float) -> tuple[RealArray, RealArray]:
    """The signed angle from +z (radians) and the values, in the half-planes phi and phi + 180°."""
    theta = np.radians(result.theta)
    front, back = (abs((result.phi - angle + 180) % 360 - 180) for angle in (phi, phi + 180))
    behind = values[::-1, back.argmin()] if back.min() < 1e-6 else np.full(len(theta), np.nan)
    return np.r_[-theta[::-1], theta], np.r_[behind, values[:, front.argmin()]]


@pictures.register
def _farfield(result: Farfield) -> list[Picture]:
    total = result.gain_pattern
    power = abs(result.e_theta) ** 2, abs(result.e_phi) ** 2
    top = float(np.max(total, where=np.isfinite(total), initial=-200))
    with np.errstate(invalid="ignore"):
        parts = [total + decibels(part / (power[0] + power[1])) for part in power]
    curves = [np.fmax(values, top - _RANGE) for values in (total, *parts)]
    styles: list[dict[str, Any]] = [
        {"label": "total", "linewidth": 2.5},
        {"label": "θ part", "linestyle": "--", "linewidth": 1.2},
        {"label": "φ part", "linestyle": ":", "linewidth": 1.2},
    ]

    def polar(figure: Figure) -> None:
        panels = figure.subplots(1, 3, subplot_kw={"projection": "polar"})
        horizon = abs(result.theta - 90).argmin()
        for axes, phi in zip(panels[:2], (0, 90), strict=True):
            for values, style in zip(curves, styles, strict=True):
                axes.plot(*_great_circle(result, values, phi), **style)
            axes.set(theta_zero_location="N", theta_direction=-1)
            axes.set_title(f"θ in the plane φ = {phi}°", pad=22)
            axes.set_thetagrids(range(0, 360, 45), [f"{min(angle, 360 - angle)}°" for angle in range(0, 360, 45)])
            axes.set_thetalim(0, 2 * np.pi)
        for values, style in zip(curves, styles, strict=True):
            panels[2].plot(
                np.radians(np.r_[result.phi, result.phi[0] + 360]), np.r_[values[horizon], values[horizon, 0]], **style
            )
        panels[2].set_title(f"φ on the cone θ = {result.theta[horizon]:g}°", pad=22)
        for axes in panels:
            axes.set_ylim(top - _RANGE, top + 2)
            axes.set_yticks(np.arange(np.ceil((top - _RANGE + 3) / 10), (top + 2) / 10) * 10)
            axes.tick_params(labelsize=8)
        figure.legend(handles=list(panels[0].lines), loc="lower center", ncols=3, frameon=False)

    def sphere(figure: Figure) -> None:
        axes = figure.subplots()
        figure.colorbar(axes.pcolormesh(result.phi, result.theta, curves[0], shading="nearest"), label="Gain (dBi)")
        axes.set(xlabel="φ (°)", ylabel="θ (°)")
        axes.invert_yaxis()

    return [
        Picture(
            "farfield",
            f"Gain in dBi at {format_frequency(result.frequency)}.",
            polar,
            (9.0, 3.7),
            (0.45, 0.55, 0.45, 0.45, 0.33, 0),
        ),
        Picture("farfield-sphere", "Gain in every direction.", sphere, (8.0, 3.8), (0.7, 0.55, 0, 0.15, 0, 0)),
    ]


@pictures.register
def _scattering(result: Scattering) -> list[Picture]:
    def draw(figure: Figure) -> None:
        axes = tidy(figure.subplots())
        order = np.argsort(result.theta)
        theta, root = result.theta[order], np.sqrt(result.rcs[order])
        floor = 1e-4 * root.max()
        axes.plot(theta, decibels(np.maximum(root, floor) ** 2), marker=marker(len(theta)))
        axes.set(xlabel=f"θ (°) in the plane φ = {result.phi:g}°", ylabel="RCS (dBsm)", ylim=axes.get_ylim())
        if result.error is not None:
            bar = min(result.error, 1e3) * root.max()
            low, high = (decibels(np.maximum(root + shift, floor / 10) ** 2) for shift in (-bar, bar))
            axes.fill_between(theta, low, high, alpha=0.18, linewidth=0)

    return [
        Picture(
            "scattering",
            f"Bistatic radar cross-section at {format_frequency(result.frequency)}.",
            draw,
            margins=(1.0, 0.55, 0.2, 0.25, 0, 0),
        )
    ]


@pictures.register
def _capacitance(result: Capacitance) -> list[Picture]:
    def draw(figure: Figure) -> None:
        unit, size = capacitance_unit(result.matrix)
        axes, matrix = figure.subplots(), result.matrix / size
        largest, names = abs(matrix).max(), [literal(str(name)) for name in result.conductors]
        figure.colorbar(axes.imshow(matrix, cmap="RdBu_r", vmin=-largest, vmax=largest), label=f"Capacitance ({unit})")
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
        axes.set_yticks(range(len(names)), names)
        if len(names) <= 8:
            for (i, j), value in np.ndenumerate(matrix):
                axes.text(
                    j, i, f"{value:.4g}", ha="center", va="center", color="w" if abs(value) > largest / 2 else "k"
                )

    return [Picture("capacitance", "Maxwell's capacitance matrix.", draw, (5.6, 4.2))]
