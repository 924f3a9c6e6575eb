"""The bundled cases in this tree beside an earlier commit: python benchmarks/regression.py REVISION [CASE]...

It is for changes that should change no result. It exits with 1 if a number differs by more than rounding, or if the
cases together take longer. Both trees run in this environment, once to fill their caches and then in turn.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measuring import ROOT, print_header, print_row, run_process

STUDIES = ("eigenmodes", "line", "sweep", "farfield", "scattering", "capacitance")
# Of each array's largest entry. Factors are in single precision, and iterations end well below the tolerance rather
# than at the last digit, so another order of summing shows this much.
ROUNDING = 1e-6
NOISE = 1.05  # of a ratio of times


def export(revision: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", "fem", "mesh_tools"], cwd=folder, check=True)
    return folder


def solve(tree: Path, case: Path, *options: str) -> tuple[float, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "fem", "run", str(case), "--no-report", "--out", out, *options]
        seconds, _ = run_process(command, tree, os.environ | {"PYTHONPATH": str(tree)})
        return seconds, json.loads(Path(out, "result.json").read_text(encoding="utf-8"))


def differences(before: dict[str, Any], after: dict[str, Any]) -> Iterator[tuple[float, str]]:
    """Of each array of numbers, over its largest entry. Bars are relative already."""
    for study in (study for study in STUDIES if study in before):
        for key, values in before[study].items():
            try:
                old, new = (np.array(each, dtype=float) for each in (values, after[study][key]))
            except (TypeError, ValueError):  # names, or the account of the run
                continue
            if old.shape != new.shape or (np.isnan(old) != np.isnan(new)).any():
                yield np.inf, key
            elif np.isfinite(old).any():
                size = 1.0 if key.endswith("error") else np.nanmax(abs(old)) or 1.0
                yield float(np.nanmax(abs(new - old)) / size), key


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", help="a commit, or the folder of another tree")
    parser.add_argument("cases", nargs="*", help="names in cases/ (default: all)")
    arguments = parser.parse_args()
    cases = [ROOT / f"cases/{name}.toml" for name in arguments.cases] or sorted(ROOT.glob("cases/*.toml"))
    with tempfile.TemporaryDirectory() as folder:
        given = Path(arguments.revision)
        trees = given.resolve() if given.is_dir() else export(arguments.revision, Path(folder)), ROOT
        for tree in trees:
            solve(tree, ROOT / "cases/dipole.toml", "--set", "accuracy.tolerance=0.5")
        print_header("Case", "Unknowns before", "After", "Largest difference", "Before (s)", "After (s)")
        totals, worst = np.zeros(2), 0.0
        for case in cases:
            (old_seconds, old), (new_seconds, new) = (solve(tree, case) for tree in trees)
            difference, key = max(differences(old, new))
            sizes, times = (f"{each['unknowns']:,}" for each in (old, new)), (old_seconds, new_seconds)
            print_row(case.stem, *sizes, f"{difference:.0e} ({key})", *(f"{each:.1f}" for each in times))
            totals, worst = totals + times, max(worst, difference)
    print(f"\nLargest difference {worst:.0e}; {totals[1] / totals[0]:.2f} times the earlier time.")
    return int(worst > ROUNDING or totals[1] > NOISE * totals[0])


if __name__ == "__main__":
    sys.exit(main())
