"""Runs a study, and sets each number's true error beside its bar."""

import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import exact
import exact_losses
import numpy as np
from open import open_models

import fem
from fem.constants import EPS0
from fem.studies.run import Run
from mesh_tools.core.arrays import Array, RealArray

TIGHTER = 6  # times below the bar, the tolerance of a run that stands in for the truth
CLEARLY_BETTER = 3  # times, the bar of such a run, for a number to be judged by it
SWEEP_UNKNOWNS, LINE_UNKNOWNS = 100_000, 15_000  # the most that such a run takes
REFERENCES = Path(tempfile.gettempdir()) / "tetwave-calibration"


@dataclass(frozen=True, eq=False)
class Judged:
    errors: RealArray
    bars: RealArray
    run: Run


Trial = Callable[..., Judged]  # takes a study's options


def judged(errors: Any, bars: Any, run: Run) -> Judged:
    return Judged(np.ravel(errors), np.ravel(bars), run)


def resonances(model: fem.Model, wavenumbers: Array, **options: Any) -> Judged:
    modes = fem.eigenmodes(model, len(wavenumbers), **options)
    return judged(abs(modes.frequency / exact.hertz(wavenumbers) - 1), modes.error, modes.run)


def qualities(model: fem.Model, wavenumbers: Array, count: int, **options: Any) -> Judged:
    modes = fem.eigenmodes(model, count, **options)
    return judged(exact_losses.q_errors(modes, wavenumbers), modes.q_error, modes.run)


def line(model: fem.Model, on: str, frequencies: Any, gamma: Any, **options: Any) -> Judged:
    modes = fem.line(model, on, frequencies, modes=np.shape(gamma)[1], **options)
    return judged(abs(modes.gamma / gamma - 1), modes.error, modes.run)


def impedance(model: fem.Model, ohms: float, **options: Any) -> Judged:
    modes = fem.line(model, "zmin", [1e9], **options)
    return judged(abs(modes.impedance / ohms - 1), modes.impedance_error, modes.run)


def sweep(model: fem.Model, frequencies: RealArray, s: Array, **options: Any) -> Judged:
    found = fem.sweep(model, frequencies, **options)
    return judged(abs(found.s - s).max(axis=(1, 2)), found.error, found.run)


def echo(model: fem.Model, frequency: float, theta: RealArray, phi: float, rcs: RealArray, **options: Any) -> Judged:
    wave = {"direction": (0, 0, 1), "polarization": (1, 0, 0)}
    found = fem.scattering(model, frequency, theta=theta, phi=phi, **wave, **options)
    return judged(open_models.echo_error(found.rcs, rcs), found.error, found.run)


def antenna(model: fem.Model, frequency: float, directivity: float, match: float, **options: Any) -> Judged:
    """Without loss. `match` is the share of the power that it accepts."""
    found = fem.farfield(model, frequency, **options)
    ratio = 10 ** (found.directivity / 10) / directivity
    return judged(max(abs(ratio - 1), abs(ratio * found.radiated_power - match)), found.error, found.run)


def capacitance(model: fem.Model, conductor: str, millimetres: float, **options: Any) -> Judged:
    """The exact capacitance is ε₀ times `millimetres`."""
    found = fem.capacitance(model, conductor, **options)
    return judged(abs(found.matrix / (1e-3 * EPS0 * millimetres) - 1), found.error, found.run)


def _path(*key: object) -> Path:
    return REFERENCES / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.npz"


def kept(solve: Callable[[], Any], *key: object) -> list[Array]:
    """The arrays of a slow reference solution, from the disk if one with this key is there."""
    path = _path(*key)
    if not path.exists():
        REFERENCES.mkdir(exist_ok=True)
        np.savez(path, *solve())
    with np.load(path) as stored:
        return list(stored.values())


def _reference(solve: Callable[..., tuple[Any, Any]], key: object, bars: Any) -> list[Array]:
    """A much tighter run's values and bars. Its tolerance is a power of two, so that it serves for similar bars."""
    tolerance = float(2 ** np.round(np.log2(np.max(bars) / TIGHTER)))
    for tighter in tolerance / 4, tolerance / 2:
        if _path(key, tighter).exists():
            return kept(solve, key, tighter)
    return kept(partial(solve, tolerance=tolerance), key, tolerance)


def _with_both_bars(differences: RealArray, bars: Any, reference_bars: RealArray, run: Run) -> Judged:
    clear = CLEARLY_BETTER * reference_bars <= bars
    return judged(differences[clear], (bars + reference_bars)[clear], run)


def sweep_against_tighter(model: fem.Model, frequencies: RealArray, *, whole: bool = True, **options: Any) -> Judged:
    """If `whole`, the tighter run uses no mirror planes, which checks them too."""
    other = replace(model, mesh=replace(model.mesh, mirrors=False)) if whole else model

    def solve(**tighter: Any) -> tuple[Any, Any]:
        found = fem.sweep(other, frequencies, max_unknowns=SWEEP_UNKNOWNS, **tighter)
        return found.s, found.error

    found = fem.sweep(model, frequencies, **options)
    s, bars = _reference(solve, (other, frequencies.tolist()), found.error)
    return _with_both_bars(abs(found.s - s).max(axis=(1, 2)), found.error, bars, found.run)


def line_against_tighter(model: fem.Model, frequency: float, **options: Any) -> Judged:
    """Both γ and the impedance."""

    def numbers(modes: fem.LineModes) -> tuple[Array, RealArray]:
        return np.array([modes.gamma, modes.impedance]), np.array([modes.error, modes.impedance_error])

    def solve(**tighter: Any) -> tuple[Array, RealArray]:
        return numbers(fem.line(model, "zmin", [frequency], max_unknowns=LINE_UNKNOWNS, **tighter))

    values, bars = numbers(found := fem.line(model, "zmin", [frequency], **options))
    truth, reference_bars = _reference(solve, (model, frequency), bars)
    return _with_both_bars(abs(values / truth - 1), bars, reference_bars, found.run)
