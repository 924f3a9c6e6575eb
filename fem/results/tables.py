"""Results as tables, for the terminal, the notebook and the report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from fem.formatting import capacitance_unit, decibels, format_frequency, frequency_unit, printable
from mesh_tools.core.arrays import IntArray

if TYPE_CHECKING:
    from fem.results.capacitance import Capacitance
    from fem.results.eigenmodes import Eigenmodes
    from fem.results.farfield import Farfield
    from fem.results.line import LineModes
    from fem.results.result import Result
    from fem.results.scattering import Scattering
    from fem.results.sweep import Sweep
    from fem.studies.run import Run

MOST_ROWS = 31
_MOST_ENTRIES = 4


@dataclass(frozen=True)
class TextTable:
    """Text only; the first column names the row. Numbers align right, and `words` left."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    words: bool = False

    def text(self) -> str:
        """In aligned columns."""
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        rest = str.ljust if self.words else str.rjust
        first = str.ljust if any(row[0][:1].isalpha() for row in self.rows) else rest
        body = ["  ".join([first(row[0], widths[0]), *map(rest, row[1:], widths[1:])]).rstrip() for row in lines]
        return "\n".join([printable(self.title), *body, *map(printable, self.notes)])

    def html(self) -> str:
        """With every cell escaped."""

        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f'<p class="note">{escape(note)}</p>' for note in self.notes)
        head = f"<caption>{escape(self.title)}</caption><thead>{row(self.header, 'th')}</thead>"
        style = "words" if self.words else "numbers"
        return f'<div class="{style}"><table>{head}<tbody>{body}</tbody></table>{notes}</div>\n'


def as_text(result: Result) -> str:
    """The table, and a line on the run."""
    return f"{tabulate(result).text()}\n{summary(result.run)}"


def verdict(run: Run) -> str:
    """Whether the tolerance was reached, and if not, why."""
    if run.converged is None:
        return "Solved once, with no error estimate"
    if run.converged:
        return f"Within the tolerance of {run.tolerance:g}"
    return f"NOT within the tolerance of {run.tolerance:g}" + (f" ({run.stopped})" if run.stopped else "")


def summary(run: Run) -> str:
    """The verdict, and the size of the final solve."""
    ranks = f" on {run.solver.ranks} ranks" if run.solver.ranks > 1 else ""
    size = f"{run.tetrahedra:,} tetrahedra, {run.unknowns:,} unknowns"
    size += f" (mirrored in {' and '.join(run.mirrors)})" * bool(run.mirrors)
    return f"{verdict(run)}: {size}, {run.solver.backend} solver{ranks}."


def format_error(error: float | None) -> str:
    """Two digits, rounded up, so that the printed bar covers what the computed one does."""
    if error is None:
        return "-"
    text = f"{error:.1e}"
    return text if not float(text) < error * (1 - 1e-9) else f"{float(text) + 10.0 ** (int(text[4:]) - 1):.1e}"


def entry_name(row: int, column: int, size: int) -> str:
    """As in "S21", from indices counted from 0."""
    return f"S{row + 1}{',' if size > 9 else ''}{column + 1}"


def _number(value: float, style: str) -> str:
    return format(value, style) if np.isfinite(value) else "-"


def _spread(count: int, most: int = MOST_ROWS) -> tuple[IntArray, list[str]]:
    """Evenly spaced rows, with the first and the last, and a note if any are left out."""
    if count <= most:
        return np.arange(count), []
    least = -(-(count - 1) // (most - 1))
    step = next((step for step in range(least, 2 * least) if (count - 1) % step == 0), least)
    rows = np.unique(np.r_[0:count:step, count - 1])
    return rows, [f"{len(rows)} of {count:,} points are shown."]


def tabulate(result: Result) -> TextTable:
    """A result's main numbers."""
    return _TABLES[result.key](result)


def _eigenmodes(result: Eigenmodes) -> TextTable:
    unit, size = frequency_unit(result.frequency)
    rows = [
        [str(number), f"{mode.frequency / size:#.8g}", format_error(mode.error), _quality(mode.q)]
        for number, mode in enumerate(result, 1)
    ]
    heads = ["Mode", f"Frequency ({unit})", "Relative error", "Q"]
    if result.q_error is not None and np.isfinite(result.q).any():
        heads.append("Q's relative error")
        rows = [[*row, format_error(error)] for row, error in zip(rows, result.q_error, strict=True)]
    return TextTable("Eigenmodes", heads, rows)


def _quality(q: float) -> str:
    return "lossless" if np.isinf(q) else _number(q, ".6g")


def _line(result: LineModes) -> TextTable:
    unit, size = frequency_unit(result.frequency)
    shown, notes = _spread(len(result.frequency))
    permittivity = result.effective_permittivity
    rows = [
        [
            f"{result.frequency[f] / size:.6g}",
            str(mode + 1),
            f"{gamma.real:.6g}",
            f"{gamma.imag:.7g}",
            _number(permittivity[f, mode], ".6g"),
            format_error(None if result.error is None else result.error[f, mode]),
            _impedance(result.impedance[f, mode]),
            "" if result.impedance_error is None else _number(result.impedance_error[f, mode], ".1e"),
        ]
        for f in shown
        for mode, gamma in enumerate(result.gamma[f])
    ]
    header = [
        f"Frequency ({unit})",
        "Mode",
        "α (Np/m)",
        "β (rad/m)",
        "ε effective",
        "Relative error",
        "Z (Ω)",
        "Error of Z",
    ]
    return TextTable("Line modes", header, rows, notes)


def _impedance(value: complex) -> str:
    if not np.isfinite(value):
        return "-"
    return f"{value.real:.6g}" + (f"{value.imag:+.3g}j" if abs(value.imag) > 1e-6 * abs(value) else "")


def _sweep(result: Sweep) -> TextTable:
    unit, size = frequency_unit(result.frequency)
    count = result.s.shape[1]
    shown, notes = _spread(len(result.frequency))
    entries = [(i, j) for j in range(count) for i in range(j, count)][:_MOST_ENTRIES]
    header = [f"{entry_name(i, j, count)} ({part})" for i, j in entries for part in ("dB", "°")]
    level, phase = decibels(abs(result.s[shown]) ** 2), np.angle(result.s[shown], deg=True)
    rows = [
        [
            f"{result.frequency[f] / size:.6g}",
            *(cell for i, j in entries for cell in (f"{level[k, i, j]:z.2f}", f"{phase[k, i, j]:z.1f}")),
            format_error(None if result.error is None else result.error[f]),
        ]
        for k, f in enumerate(shown)
    ]
    if count > 2:
        notes.append(f"{len(entries)} of {count**2} entries are shown.")
    notes.append("Ports: " + "; ".join(_port(result, row) for row in range(count)) + ".")
    return TextTable("S-parameters", [f"Frequency ({unit})", *header, "Error in S"], rows, notes)


def _port(result: Sweep, row: int) -> str:
    impedance = result.reference_impedance[:, row]
    if not np.isfinite(impedance).all():
        reference = "the mode's own wave"
    else:
        low, high = f"{abs(impedance).min():.4g}", f"{abs(impedance).max():.4g}"
        reference = f"{low} Ω" if low == high else f"{low} to {high} Ω"
    number, name = str(row + 1), result.port_names[row]
    return f"{number} ({reference})" if name == number else f"{number} = {name} ({reference})"


def _farfield(result: Farfield) -> TextTable:
    pattern = result.directivity_pattern
    peak = np.unravel_index(np.argmax(pattern), pattern.shape)
    polarisation = result.polarisation
    hand = polarisation.hand[peak]
    ellipse = "linear" if hand == "linear" else f"{hand}-hand, axial ratio {polarisation.axial_ratio[peak]:.2f} dB"
    rows = [
        ["Directivity (dBi)", f"{result.directivity:.3f}"],
        ["Gain (dBi)", f"{result.gain:.3f}"],
        ["Realised gain (dBi)", f"{result.realised_gain:.3f}"],
        ["Efficiency", f"{result.efficiency:.4f}"],
        ["Peak near θ, φ (°)", f"{result.theta[peak[0]]:g}, {result.phi[peak[1]]:g}"],
        ["Polarisation there", ellipse],
        ["Relative error", format_error(result.error)],
    ]
    return TextTable(
        f"Far field of port {result.port} at {format_frequency(result.frequency)}", ["Quantity", "Value"], rows
    )


def _scattering(result: Scattering) -> TextTable:
    shown, notes = _spread(len(result.theta))
    rows = [[f"{result.theta[k]:g}", f"{result.rcs[k]:.5e}", f"{decibels(result.rcs[k]):.2f}"] for k in shown]
    notes += [
        f"Monostatic: {result.monostatic:.5g} m². Scattering: {result.scattering_cross_section:.5g} m². "
        f"Extinction: {result.extinction_cross_section:.5g} m²."
    ]
    if result.error is not None:
        notes.append(f"Error of √RCS, relative to its peak: {format_error(result.error)}.")
    title = f"Radar cross-section at {format_frequency(result.frequency)}, φ = {result.phi:g}°"
    return TextTable(title, ["θ (°)", "RCS (m²)", "RCS (dBsm)"], rows, notes)


def _capacitance(result: Capacitance) -> TextTable:
    unit, size = capacitance_unit(result.matrix)
    names = [str(name) for name in result.conductors]
    rows = [[name, *(f"{value / size:.6g}" for value in row)] for name, row in zip(names, result.matrix, strict=True)]
    notes = [] if result.error is None else [f"Relative error: {format_error(result.error)}."]
    notes += [f"Floating, with no charge: {', '.join(result.floating)}."] * bool(result.floating)
    return TextTable(f"Maxwell's capacitance matrix ({unit})", ["Conductor", *names], rows, notes)


def passes_table(run: Run) -> TextTable:
    """The way to the tolerance."""
    rows = [
        [str(number), f"{step.tetrahedra:,}", f"{step.unknowns:,}", format_error(step.error), f"{step.seconds:.2f}"]
        for number, step in enumerate(run.passes, 1)
    ]
    return TextTable("Passes", ["Pass", "Tetrahedra", "Unknowns", "Error", "Seconds"], rows)


_TABLES: dict[str, Callable[[Any], TextTable]] = {
    "eigenmodes": _eigenmodes,
    "line": _line,
    "sweep": _sweep,
    "farfield": _farfield,
    "scattering": _scattering,
    "capacitance": _capacitance,
}
