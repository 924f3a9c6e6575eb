"""Sweeps as scikit-rf networks and Touchstone files."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fem.formatting import printable
from fem.results.paths import FilePath
from fem.version import __version__
from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from skrf import Network

    from fem.results.sweep import Sweep


def to_network(sweep: "Sweep") -> "Network":
    """With ascending frequencies, each once, as scikit-rf and the Touchstone format both require."""
    import skrf

    hertz, rows = np.unique(sweep.frequency, return_index=True)
    frequency = skrf.Frequency.from_f(hertz, unit="Hz")
    reference = np.where(np.isfinite(sweep.reference_impedance), sweep.reference_impedance, 1)[rows]
    network = skrf.Network(frequency=frequency, s=sweep.s[rows], z0=reference, s_def="traveling")
    network.frequency.unit = "GHz" if hertz[-1] >= 1e9 else "MHz" if hertz[-1] >= 1e6 else "Hz"
    network.port_names = list(sweep.port_names)
    return network


def extension(sweep: "Sweep") -> str:
    """As in ".s2p"."""
    return f".s{sweep.s.shape[1]}p"


def write_touchstone(path: FilePath, sweep: "Sweep") -> None:
    """Version 1 for one real reference, version 2 for one per port, and else a comment at each frequency."""
    target = Path(path)
    if not re.fullmatch(r"\.s\d+p", target.suffix, re.IGNORECASE):
        target = target.with_name(target.name + extension(sweep))
    elif target.suffix.lower() != extension(sweep):
        raise InputError(f"{target}: readers take the number of ports from the name. End it in {extension(sweep)}.")

    network = to_network(sweep)
    network.frequency.unit = "Hz"
    network.port_names = [_plain(name) for name in sweep.port_names]
    reference = network.z0
    constant = bool(np.all(reference == reference[0].real) and np.all(reference.real > 0))
    network.comments = "\n".join(f" {line}" for line in _comments(sweep, constant))
    per_port = constant and bool(np.any(reference != reference[0, 0]))
    text = network.write_touchstone(
        "sweep", return_string=True, skrf_comment=False, write_z0=not constant, version="2.0" if per_port else "1.0"
    )
    assert text is not None
    if not constant:  # The format wants a number after R; this one does a reader that skips comments the least harm.
        nominal = np.median(abs(reference))
        text = re.sub(r"^(# .* R)\s*$", rf"\1 {nominal:.6g}", text, count=1, flags=re.MULTILINE)
    write_bytes(target, text.encode("ascii"))


def _plain(name: str) -> str:
    """ASCII, and without the phrase by which readers find the definition of S anywhere in the comments."""
    return printable(name).encode("ascii", "backslashreplace").decode().replace("uses the", "uses_the")


def _comments(sweep: "Sweep", constant: bool) -> list[str]:
    lines = [f"Tetwave {__version__}; time dependence exp(+jwt)"]
    if sweep.error is not None:
        shortfall = "" if sweep.converged else f", which misses the tolerance of {sweep.run.tolerance:g}"
        lines.append(f"Estimated error of any entry: at most {np.max(sweep.error):.1e}{shortfall}")
    modal = np.flatnonzero(~np.isfinite(sweep.reference_impedance).all(axis=0)) + 1
    if len(modal):
        lines.append(f"Rows {', '.join(map(str, modal))} refer to a guide mode's own wave, and are normalised to 1.")
        lines.append("That 1 is no impedance in ohms: do not renormalise them.")
    if not constant:
        lines.append("The reference is complex or varies: a comment after each frequency gives it for each row.")
        lines.append("R on the option line is only its median.")
    return lines
