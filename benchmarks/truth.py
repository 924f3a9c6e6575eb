"""A much finer sweep by Tetwave, against which a job's runs are measured."""

import hashlib
import subprocess
import sys
from pathlib import Path

from measuring import ROOT

import fem

KEPT = ROOT / "results/references"
NOT_REACHED = 3  # the exit status of a run that stops short of its tolerance; its bar still holds


def fine_sweep(case: Path, tolerance: float) -> fem.Sweep:
    """Solved once for each text of the case, and kept: it takes far longer than the runs that it measures."""
    digest = hashlib.sha256(f"{case.read_text()} {tolerance}".encode()).hexdigest()[:12]
    folder = KEPT / f"{case.parent.name}-{digest}"
    if not (folder / "result.json").exists():
        print(f"Solving the reference into {folder}", file=sys.stderr)
        flags = "--no-report", f"--out={folder}", f"--set=accuracy.tolerance={tolerance}"
        status = subprocess.run(
            [sys.executable, "-m", "fem", "run", case, *flags], stdout=subprocess.DEVNULL
        ).returncode
        if status not in (0, NOT_REACHED):
            raise SystemExit(f"The reference ended with status {status}.")
    sweep = fem.load_result(folder)["sweep"]
    assert isinstance(sweep, fem.Sweep)
    return sweep
