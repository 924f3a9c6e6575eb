"""Two Touchstone files or CSV curves, brought onto the same points."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fem.formatting import format_frequency
from fem.results.correlation import Likeness, likeness
from fem.results.curves import Columns, Curve, parse_columns
from fem.results.headings import Entry
from fem.results.pairing import Pair, pair_columns, pair_with_network, typed_entry, with_one_abscissa
from fem.results.paths import FilePath
from fem.results.tables import TextTable, entry_name
from fem.results.touchstone_reading import parse_network
from mesh_tools.core.arrays import Array, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from skrf import Network

LARGEST_FILE = 50_000_000  # bytes
_logger = logging.getLogger("tetwave")


@dataclass(frozen=True, eq=False)
class FileCurves:
    """One file's values (points, curves) against ascending x."""

    name: str
    x: RealArray
    values: Array


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Likeness):
    """The worst of each measure over the `curves`, which are S's entries or CSV files' columns."""

    curves: Mapping[str, Likeness]
    x: RealArray
    traces: tuple[FileCurves, FileCurves]
    x_label: str

    def plot(self, path: FilePath | None = None) -> "Figure":
        """The curves over each other, and their difference."""
        from fem.results.charts.overlay import overlay_chart
        from fem.results.render.figure import present

        first, second = (resample(trace, self.x) for trace in self.traces)
        return present(overlay_chart(self, abs(first - second)), path)

    def __repr__(self) -> str:
        def row(name: str, found: Likeness) -> list[str]:
            return [
                name,
                f"{found.max_difference:.4g}",
                f"{found.r_max:.6f}",
                f"{found.s_rms:.3e}",
                f"{found.d_rms:.3e}",
            ]

        rows = [row(*curve) for curve in self.curves.items()] + [row("Worst", self)] * (len(self.curves) > 1)
        ends = [format_frequency(end) if self.x_label == "Hz" else f"{end:g}" for end in self.x[[0, -1]]]
        note = f"On {len(self.x):,} points from {ends[0]} to {ends[1]}. Equal curves give 0, 1, 0, 0."
        title = " against ".join(trace.name for trace in self.traces)
        return TextTable(title, ["Curve", "max_difference", "r_max", "s_rms", "d_rms"], rows, [note]).text()


def compare(first: FilePath, second: FilePath, *, entry: str | None = None, column: str | None = None) -> Comparison:
    """Compares two files at the coarser one's points, over the range that they share.

    entry: one entry of S, as in "S21". column: a CSV file's column, by its heading or its number from 1.
    """
    names = str(first), str(second)
    a, b = (_read(Path(name)) for name in names)
    turns: list[float | None] = []
    if isinstance(a, Columns) or isinstance(b, Columns):
        pairs = _pairs(names, a, b, None if entry is None else typed_entry(entry), column)
        labels, turns = [pair.label for pair in pairs], [pair.turn for pair in pairs]
        traces, x_label = _curve_traces(names, pairs)
    elif column is not None:
        raise InputError("--column picks a column of a CSV file. For Touchstone files, use --entry.")
    else:
        labels, traces, x_label = *_network_traces(names, a, b, entry), "Hz"
    x = shared_points(*traces)
    ours, theirs = (resample(trace, x) for trace in traces)
    for index, turn in enumerate(turns):
        if turn:  # Whole turns are no difference.
            shift = turn * np.round((ours - theirs)[:, index] / turn)
            theirs[:, index] += shift
            traces[1].values[:, index] += np.median(shift)
    curves = {label: likeness(ours[:, index], theirs[:, index]) for index, label in enumerate(labels)}
    found = curves.values()
    return Comparison(
        max_difference=max(one.max_difference for one in found),
        r_max=min(one.r_max for one in found),
        s_rms=max(one.s_rms for one in found),
        d_rms=max(one.d_rms for one in found),
        curves=curves,
        x=x,
        traces=traces,
        x_label=x_label,
    )


def shared_points(first: FileCurves, second: FileCurves) -> RealArray:
    """The coarser trace's points within both ranges: interpolating the finer one invents the least."""
    low, high = max(first.x[0], second.x[0]), min(first.x[-1], second.x[-1])
    slack = 1e-9 * max(abs(low), abs(high))
    inside = [trace.x[(trace.x >= low - slack) & (trace.x <= high + slack)] for trace in (first, second)]
    if not any(map(len, inside)):
        ranges = " and ".join(f"{trace.name} spans {trace.x[0]:g} to {trace.x[-1]:g}" for trace in (first, second))
        raise InputError(
            f'{ranges}, so they do not overlap. If units differ, name them in headings: "Frequency (GHz)".'
        )
    return min(inside, key=len) if min(map(len, inside)) > 1 else max(inside, key=len)


def resample(trace: FileCurves, x: RealArray) -> Array:
    """By straight lines between the points."""
    return np.column_stack([np.interp(x, trace.x, values) for values in trace.values.T])


def _read(path: Path) -> "Columns | Network":
    text = read_text(path, limit=LARGEST_FILE)
    if re.fullmatch(r"\.([syzgh]\d+p|ts)", path.suffix, re.IGNORECASE):
        return parse_network(text, path)
    if re.search(r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(ri|ma|db)\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{path}: this is a Touchstone file. End its name in .sNp, with N the number of ports.")
    return parse_columns(text, str(path))


def _entries(entry: str | None, ports: int, name: str) -> dict[str, Entry]:
    entries = {entry_name(i, j, ports): (i, j) for j in range(ports) for i in range(ports)}
    if entry is None:
        return entries
    if (typed := typed_entry(entry)) not in entries.values():
        raise InputError(f'{name}: --entry "{entry}" is not in a {ports}-port. Use S11 to {list(entries)[-1]}.')
    return {entry_name(*typed, ports): typed}


def _network_traces(
    names: tuple[str, str], a: "Network", b: "Network", entry: str | None
) -> tuple[list[str], tuple[FileCurves, FileCurves]]:
    if a.nports != b.nports and entry is None:
        raise InputError(f"{names[0]} has {a.nports} ports and {names[1]} has {b.nports}. Pick one entry: --entry S11.")
    entries = _entries(entry, min(a.nports, b.nports), names[a.nports > b.nports])
    if a.nports == b.nports:
        reference = resample(FileCurves(names[0], a.f, a.z0), b.f)
        reference = np.where((reference == 1) | (b.z0 == 1), b.z0, reference)  # 1 marks a guide mode's own wave.
        if not np.allclose(reference, b.z0, rtol=1e-9) and (reference.real > 0).all() and (b.z0.real > 0).all():
            _logger.warning("%s has other reference impedances than %s, and is renormalised to those", *names[::-1])
            b.renormalize(reference, s_def=a.s_def)
    elif not np.allclose(a.z0[0, : b.nports], b.z0[0, : a.nports]):
        _logger.warning("%s and %s have different reference impedances, and are compared as they are", *names)
    rows, columns = np.array(list(entries.values())).T
    return list(entries), (
        FileCurves(names[0], a.f, a.s[:, rows, columns]),
        FileCurves(names[1], b.f, b.s[:, rows, columns]),
    )


def _overlap(x: RealArray, other: RealArray) -> float:
    """The share of the joint range that both cover."""
    return (min(x[-1], other[-1]) - max(x[0], other[0])) / (max(x[-1], other[-1]) - min(x[0], other[0]))


def _in_hertz(curve: Curve, name: str, other: RealArray) -> RealArray:
    """A column without a unit takes the one that fits the other file's frequencies."""
    if curve.hertz is not None:
        return curve.x * curve.hertz
    units = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
    unit = max(units, key=lambda unit: _overlap(curve.x * units[unit], other))
    _logger.warning("%s names no frequency unit, and is taken to be in %s", name, unit)
    return curve.x * units[unit]


def _pairs(
    names: tuple[str, str], a: "Columns | Network", b: "Columns | Network", entry: Entry | None, column: str | None
) -> list[Pair]:
    if not isinstance(a, Columns):
        return [replace(p, first=p.second, second=p.first) for p in _pairs((names[1], names[0]), b, a, entry, column)]
    if isinstance(b, Columns):
        return pair_columns(*with_one_abscissa(a, b), entry, column)
    return pair_with_network(a, b, names[1], entry, column)


def _curve_traces(names: tuple[str, str], pairs: list[Pair]) -> tuple[tuple[FileCurves, FileCurves], str]:
    """Each file's curves on the points that all of them have. Phases are unwrapped for interpolation."""
    sides = [pair.first for pair in pairs], [pair.second for pair in pairs]
    turns, merged = [pair.turn for pair in pairs], []
    for name, curves in zip(names, sides, strict=True):
        if len(x := reduce(np.intersect1d, [curve.x for curve in curves])) < 2:
            raise InputError(f"{name}: its columns have their values in different rows. Choose one with --column.")
        columns = [curve.y[np.isin(curve.x, x)] for curve in curves]
        columns = [np.unwrap(y, period=turn) if turn else y for y, turn in zip(columns, turns, strict=True)]
        merged.append(replace(curves[0], x=x, y=np.column_stack(columns)))
    a, b = merged
    x, other, label = a.x, b.x, a.x_label or b.x_label
    if a.hertz is not None:
        x, other, label = a.x * a.hertz, _in_hertz(b, names[1], a.x * a.hertz), "Hz"
    elif b.hertz is not None:
        x, other, label = _in_hertz(a, names[0], b.x * b.hertz), b.x * b.hertz, "Hz"
    return (FileCurves(names[0], x, a.y), FileCurves(names[1], other, b.y)), label
