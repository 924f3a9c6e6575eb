"""Two Touchstone files or CSV curves, brought onto the same points."""

import io
import logging
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fem.results.correlation import Likeness, likeness
from fem.results.curves import Curve, parse_curve
from fem.results.result import FilePath
from fem.results.tables import Table, entry_name
from fem.results.units import decibels, format_frequency
from mesh_tools.arrays import Array, RealArray
from mesh_tools.errors import InputError
from mesh_tools.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from skrf import Network

LARGEST_FILE = 50_000_000  # bytes
MOST_PORTS = 256
_logger = logging.getLogger("tetwave")


@dataclass(frozen=True, eq=False)
class Trace:
    """One file's values (points, curves) against ascending x."""

    name: str
    x: RealArray
    values: Array


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Likeness):
    """The worst of each measure over the `curves`, which are S's entries or a CSV file's one column."""

    curves: Mapping[str, Likeness]
    x: RealArray
    traces: tuple[Trace, Trace]
    x_label: str

    def plot(self, path: FilePath | None = None) -> "Figure":
        """The curves over each other, and their difference."""
        from fem.results.plots import canvas, overlay

        return canvas.present(overlay.picture(self), path)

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
        return Table(title, ["Curve", "max_difference", "r_max", "s_rms", "d_rms"], rows, [note]).text()


def compare(first: FilePath, second: FilePath, *, entry: str | None = None, column: str | None = None) -> Comparison:
    """Compares two files at the coarser one's points, over the range that they share.

    entry: one entry of S, as in "S21". column: a CSV file's column, by its heading or its number from 1.
    """
    names = str(first), str(second)
    a, b = (_read(Path(name), column) for name in names)
    if isinstance(a, Curve) and isinstance(b, Curve):
        if entry is not None:
            raise InputError("--entry picks an entry of a Touchstone file. For CSV files, use --column.")
        labels, traces, x_label = [a.y_label or b.y_label or "y"], *_curve_traces(names, a, b)
    elif isinstance(a, Curve) or isinstance(b, Curve):
        labels, traces, x_label = *_mixed_traces(names, a, b, entry), "Hz"
    else:
        labels, traces, x_label = *_network_traces(names, a, b, entry), "Hz"
    x = shared_points(*traces)
    ours, theirs = (resample(trace, x) for trace in traces)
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


def shared_points(first: Trace, second: Trace) -> RealArray:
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


def resample(trace: Trace, x: RealArray) -> Array:
    """By straight lines between the points."""
    return np.column_stack([np.interp(x, trace.x, values) for values in trace.values.T])


def _read(path: Path, column: str | None) -> "Curve | Network":
    text = read_text(path, limit=LARGEST_FILE)
    if re.fullmatch(r"\.([syzgh]\d+p|ts)", path.suffix, re.IGNORECASE):
        return _parse_network(text, path)
    if re.search(r"^#[ \t]*[kmg]?hz[ \t]+[syz][ \t]+(ri|ma|db)\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{path}: this is a Touchstone file. End its name in .sNp, with N the number of ports.")
    return parse_curve(text, str(path), column)


def _parse_network(text: str, path: Path) -> "Network":
    import skrf

    counts = re.findall(r"\d+", path.suffix) + re.findall(r"\[number of ports\]\s*(\d+)", text, re.IGNORECASE)
    if any(not 0 < float(count) <= MOST_PORTS for count in counts):
        raise InputError(f"{path}: the number of ports must be from 1 to {MOST_PORTS}. Check the file's extension.")
    lines = [line if line.lstrip().startswith("!") else _with_points(line) for line in text.splitlines()]
    stream = io.StringIO("\n".join(lines) + "\n")
    stream.name = "network" + path.suffix.lower()
    network = skrf.Network()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network.read_touchstone(stream)  # Network(file) might unpickle it.
            rows = np.unique(network.f, return_index=True)[1]
            frequency = skrf.Frequency.from_f(network.f[rows], unit="Hz")
            network = skrf.Network(frequency=frequency, s=network.s[rows], z0=network.z0[rows], s_def=network.s_def)
    except Exception as error:  # scikit-rf's reader lets many kinds escape.
        cure = "Check that it is whole, and that its extension gives the number of ports."
        raise InputError(f"{path}: not a readable Touchstone file ({str(error)[:200]}). {cure}") from None
    if not len(rows) or not all((abs(part) < 1e150).all() for part in (network.f, network.s, network.z0)):
        raise InputError(f"{path}: it holds no data, or a number that is not finite. Export it again.")
    return network


def _with_points(line: str) -> str:
    """Commas are separators beside decimal points, and otherwise decimal marks."""
    data = line.partition("!")[0].replace("−", "-").replace(";", " ")
    return data.replace(",", " ") if "." in data else re.sub(r"(?<=\d),(?=\d)", ".", data).replace(",", " ")


def _entries(entry: str | None, ports: int, name: str) -> dict[str, tuple[int, int]]:
    entries = {entry_name(i, j, ports): (i, j) for j in range(ports) for i in range(ports)}
    if entry is None:
        return entries
    typed = re.sub(r"[\s()\[\]S]", "", entry.upper())
    for label, (i, j) in entries.items():
        if typed in (label[1:], f"{i + 1},{j + 1}"):
            return {label: (i, j)}
    raise InputError(f'{name}: --entry "{entry}" is not in a {ports}-port. Use S11 to {list(entries)[-1]}.')


def _network_traces(
    names: tuple[str, str], a: "Network", b: "Network", entry: str | None
) -> tuple[list[str], tuple[Trace, Trace]]:
    if a.nports != b.nports and entry is None:
        raise InputError(f"{names[0]} has {a.nports} ports and {names[1]} has {b.nports}. Pick one entry: --entry S11.")
    entries = _entries(entry, min(a.nports, b.nports), names[a.nports > b.nports])
    if a.nports == b.nports:
        reference = resample(Trace(names[0], a.f, a.z0), b.f)
        reference = np.where((reference == 1) | (b.z0 == 1), b.z0, reference)  # 1 marks a guide mode's own wave.
        if not np.allclose(reference, b.z0, rtol=1e-9) and (reference.real > 0).all() and (b.z0.real > 0).all():
            _logger.warning("%s has other reference impedances than %s, and is renormalised to those", *names[::-1])
            b.renormalize(reference, s_def=a.s_def)
    rows, columns = np.array(list(entries.values())).T
    return list(entries), (Trace(names[0], a.f, a.s[:, rows, columns]), Trace(names[1], b.f, b.s[:, rows, columns]))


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


def _curve_traces(names: tuple[str, str], a: Curve, b: Curve) -> tuple[tuple[Trace, Trace], str]:
    x, other, label = a.x, b.x, a.x_label or b.x_label
    if a.hertz is not None:
        x, other, label = a.x * a.hertz, _in_hertz(b, names[1], a.x * a.hertz), "Hz"
    elif b.hertz is not None:
        x, other, label = _in_hertz(a, names[0], b.x * b.hertz), b.x * b.hertz, "Hz"
    return (Trace(names[0], x, a.y[:, None]), Trace(names[1], other, b.y[:, None])), label


def _mixed_traces(
    names: tuple[str, str], a: "Curve | Network", b: "Curve | Network", entry: str | None
) -> tuple[list[str], tuple[Trace, Trace]]:
    """A CSV curve is one entry's magnitude: in dB if its heading says so, or if any value is negative."""
    if not isinstance(a, Curve):
        labels, traces = _mixed_traces((names[1], names[0]), b, a, entry)
        return labels, (traces[1], traces[0])
    assert not isinstance(b, Curve)
    named = re.search(r"S\(?\d+,?\d+", a.y_label, re.IGNORECASE)
    entries = _entries(entry or (named[0] if named else None), b.nports, names[1])
    if len(entries) > 1:
        raise InputError(f"{names[0]} holds one curve. Say which entry of {names[1]} it is, as in --entry S21.")
    ((label, (i, j)),) = entries.items()
    size = abs(b.s[:, i, j])
    if "db" in a.y_label.lower() or (a.y < 0).any():
        label, size = f"{label} (dB)", np.maximum(decibels(size**2), -300)
    return [label], (Trace(names[0], _in_hertz(a, names[0], b.f), a.y[:, None]), Trace(names[1], b.f, size[:, None]))
