"""Tetwave beside Palace and NGSolve, whole process against whole process: time, peak memory and true error.

python benchmarks/run.py [JOB ...] [--peers FOLDER] [--quick]

Without names it runs every job but `coplanar`, on which Palace takes far longer than on all the others together.
"""

import argparse
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from jobs import JOBS, Job
from measuring import ROOT, plot_errors, print_header, print_row, run_process
from peer_setup import add_peers_option, peer_environment
from programs import Entry, tetwave

from mesh_tools.arrays import Array
from mesh_tools.atomic import write_text


@dataclass(frozen=True)
class Figure:
    """`error` is None for the run that the job's others are measured against."""

    program: str
    setting: str
    seconds: float
    peak_bytes: int
    error: float | None


def execute(entry: Entry, folder: Path, peers: Mapping[str, str]) -> tuple[float, int, Array]:
    environment = {**(os.environ if entry.program == "Tetwave" else peers), **entry.variables}
    return *run_process(entry.command, folder, environment), entry.answer()


def measure(job: Job, folder: Path, peers: Mapping[str, str]) -> Iterator[Figure]:
    truth = []
    if job.reference:
        seconds, peak, answer = execute(job.reference, folder, peers)
        truth.append(answer)
        yield Figure(job.reference.program, job.reference.setting, seconds, peak, None)
    for entry in job.entries:
        seconds, peak, answer = execute(entry, folder, peers)
        yield Figure(entry.program, entry.setting, seconds, peak, job.error(*truth, answer))


def warm_up(folder: Path, peers: Mapping[str, str]) -> None:
    """Fills the caches of compiled kernels and of the programs' files."""
    entries = [
        tetwave(folder, ROOT / "cases/waveguide.toml", "", "accuracy.adapt=false", "mesh.size=6", "accuracy.order=3")
    ]
    for name in "cylinder", "fichera", "lowpass":
        entries.append(JOBS[name](folder, True).entries[-1])
    for entry in entries:
        execute(entry, folder, peers)


def print_ratios(figures: Mapping[str, list[Figure]]) -> None:
    """Each program's most accurate run that was not the reference, if it has another."""
    print_header("Job", "Tetwave", "Peer", "Peer's time / Tetwave's", "Peer's memory / Tetwave's")
    for name, runs in figures.items():
        last = {figure.program: figure for figure in runs}
        own = last.pop("Tetwave")
        for peer in last.values():
            ratios = f"{peer.seconds / own.seconds:.1f}", f"{peer.peak_bytes / own.peak_bytes:.1f}"
            print_row(name, own.setting, f"{peer.program}, {peer.setting}", *ratios)


def save(figures: Mapping[str, list[Figure]], folder: Path) -> None:
    """Adds the jobs to performance.json, and draws those that have several settings."""
    path = folder / "performance.json"
    saved = json.loads(path.read_text()) if path.exists() else {}
    saved |= {name: [asdict(figure) for figure in runs] for name, runs in figures.items()}
    write_text(path, json.dumps(saved, indent=1) + "\n")
    panels = []
    for name in sorted(saved.keys() & {"obstacle", "fichera"}):
        curves: dict[str, list[tuple[float, float]]] = {}
        for run in saved[name]:
            if run["error"] is not None:
                curves.setdefault(run["program"], []).append((run["seconds"], run["error"]))
        panels.append((name, "Time of the whole process (s)", curves))
    if panels:
        plot_errors(folder / "performance.png", panels)


def main() -> None:
    parser = argparse.ArgumentParser(description="Tetwave beside Palace and NGSolve.")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)} (default: all but coplanar)")
    add_peers_option(parser)
    parser.add_argument("--quick", action="store_true", help="only check that the jobs run, at their least size")
    parser.add_argument("--out", type=Path, help="for the JSON and the plot (default: docs, or results with --quick)")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - JOBS.keys():
        parser.error(f"there is no job {', '.join(sorted(unknown))}; choose from {', '.join(JOBS)}")
    peers = peer_environment(arguments.peers)
    out = arguments.out or ROOT / ("results" if arguments.quick else "docs")

    figures: dict[str, list[Figure]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.quick:
            warm_up(Path(scratch), peers)
        print_header("Job", "Program", "Setting", "Time (s)", "Peak memory (GB)", "True error")
        for name in dict.fromkeys(arguments.jobs or [name for name in JOBS if name != "coplanar"]):
            (folder := Path(scratch, name)).mkdir()
            for run in measure(JOBS[name](folder, arguments.quick), folder, peers):
                error = "the reference" if run.error is None else f"{run.error:.1e}"
                print_row(name, run.program, run.setting, f"{run.seconds:.1f}", f"{run.peak_bytes / 1e9:.2f}", error)
                figures.setdefault(name, []).append(run)
            save(figures, out)
    print_ratios(figures)


if __name__ == "__main__":
    main()
