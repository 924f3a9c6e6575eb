"""Tetwave beside its peers, whole process against whole process: time, peak memory and true error.

python benchmarks/run.py [JOB ...] [--peers FOLDER] [--emerge FOLDER] [--quick]

Without names it runs every job but `coplanar`, on which Palace takes far longer than on all the others together.
"""

import argparse
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from itertools import product
from pathlib import Path

from hardware import COMBLINE, PATCH
from jobs import JOBS, Job
from measuring import ROOT, plot_errors, print_header, print_row, run_process
from peer_settings import EMERGE_WARM_UP
from peer_setup import EMERGE_FOLDER, add_peers_option, emerge_environment, openems_environment, peer_environment
from programs import Entry, emerge, tetwave

from mesh_tools.core.arrays import Array
from mesh_tools.core.atomic import write_text

Environments = Callable[[str], Mapping[str, str]]  # a program's variables, by its name


@dataclass(frozen=True)
class Figure:
    """`error` is None for the run that the job's others are measured against. `mesh` is as in `Entry`."""

    program: str
    setting: str
    seconds: float
    peak_bytes: int
    error: float | None
    mesh: tuple[int, ...] | None = None

    def is_level_with(self, other: "Figure", doubt: float) -> bool:
        """Whether its error is no larger, with the benefit of the reference's doubt."""
        return (self.error or 0) <= (other.error or 0) + doubt

    def columns(self) -> tuple[str, str, str]:
        """Time, mesh and true error."""
        mesh = " / ".join(f"{count:,}" for count in self.mesh or ())
        return f"{self.seconds:.1f}", mesh, "the reference" if self.error is None else f"{self.error:.1e}"


def environments(peers: Path | None, emerge: Path | None) -> Environments:
    """Sets a peer up only when a job needs it."""

    @cache
    def variables(program: str) -> Mapping[str, str]:
        match program:
            case "Tetwave":
                return os.environ
            case "EMerge":
                return emerge_environment(emerge)
            case "openEMS":
                return openems_environment()
        return peer_environment(peers)

    return variables


def execute(entry: Entry, folder: Path, peers: Environments) -> tuple[float, int, Array]:
    return *run_process(entry.command, folder, {**peers(entry.program), **entry.variables}), entry.answer()


def measure(job: Job, folder: Path, peers: Environments) -> Iterator[Figure]:
    truth = []

    def figure(entry: Entry) -> Figure:
        seconds, peak, answer = execute(entry, folder, peers)
        if entry.sizing:
            run_process(entry.sizing, folder, peers(entry.program))
        if entry is job.reference:
            truth.append(answer)
        error = None if entry is job.reference else job.error(*truth, answer)
        return Figure(entry.program, entry.setting, seconds, peak, error, entry.mesh() if entry.mesh else None)

    for entry in filter(None, (job.reference, *job.entries)):
        yield (own := figure(entry))
    for ladder in job.ladders:
        for entry in ladder:
            yield (rung := figure(entry))
            if rung.is_level_with(own, job.doubt):
                break


def warm_up(names: list[str], folder: Path, peers: Environments) -> None:
    """Fills the caches of compiled kernels and of the programs' files."""
    overrides = "mesh.size=6", "accuracy.order=3", "accuracy.tolerance=0.5"
    execute(tetwave(folder, ROOT / "cases/waveguide.toml", "", *overrides), folder, peers)
    if set(names) - {"combline", "patch", "coupler"}:
        for name in "cylinder", "fichera", "lowpass":
            execute(JOBS[name](folder, True).entries[-1], folder, peers)
    for name, model in ("combline", COMBLINE), ("patch", PATCH):
        if name in names:  # EMerge compiles for several minutes, the first time
            execute(emerge(folder, model, **EMERGE_WARM_UP), folder, peers)


def print_ratios(figures: Mapping[str, list[Figure]]) -> None:
    """Each program's most accurate run that was not the reference, if it has another."""
    print_header("Job", "Tetwave", "Peer", "Peer's time / Tetwave's", "Peer's memory / Tetwave's")
    for name, runs in figures.items():
        last = {figure.program: figure for figure in runs}
        own = last.pop("Tetwave")
        for peer in last.values():
            ratios = f"{peer.seconds / own.seconds:.1f}", f"{peer.peak_bytes / own.peak_bytes:.1f}"
            print_row(name, own.setting, f"{peer.program}, {peer.setting}", *ratios)


def print_races(figures: Mapping[str, list[Figure]], doubts: Mapping[str, float]) -> None:
    """Each run of Tetwave beside each peer's first that is level with it. If none is, the last gives a lower bound."""
    columns = "Time (s)", "Cells / unknowns", "True error"
    print_header("Job", "Reference's bar", "Tetwave", *columns, "Peer", *columns, "Peer's time / Tetwave's")
    for name, doubt in doubts.items():
        ladders: dict[str, list[Figure]] = {}
        for run in figures[name]:
            ladders.setdefault(run.program, []).append(run)
        for own, ladder in product(ladders.pop("Tetwave"), ladders.values()):
            peer = next((rung for rung in ladder if rung.is_level_with(own, doubt)), ladder[-1])
            ratio = "more than " * (not peer.is_level_with(own, doubt)) + f"{peer.seconds / own.seconds:.1f}"
            label = f"{peer.program}, {peer.setting}"
            print_row(name, f"{doubt:.1e}", own.setting, *own.columns(), label, *peer.columns(), ratio)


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
    parser = argparse.ArgumentParser(description="Tetwave beside Palace, NGSolve, EMerge and openEMS.")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)} (default: all but coplanar)")
    add_peers_option(parser)
    text = f"an environment that has emerge (default: install it in {EMERGE_FOLDER.name})"
    parser.add_argument("--emerge", type=Path, metavar="FOLDER", help=text)
    parser.add_argument("--quick", action="store_true", help="only check that the jobs run, at their least size")
    parser.add_argument("--out", type=Path, help="for the JSON and the plot (default: docs, or results with --quick)")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - JOBS.keys():
        parser.error(f"there is no job {', '.join(sorted(unknown))}; choose from {', '.join(JOBS)}")
    peers = environments(arguments.peers, arguments.emerge)
    names = list(dict.fromkeys(arguments.jobs or [name for name in JOBS if name != "coplanar"]))
    out = arguments.out or ROOT / ("results" if arguments.quick else "docs")

    figures: dict[str, list[Figure]] = {}
    doubts: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.quick:
            warm_up(names, Path(scratch), peers)
        print_header("Job", "Program", "Setting", "Time (s)", "Cells / unknowns", "True error", "Peak memory (GB)")
        for name in names:
            (folder := Path(scratch, name)).mkdir()
            job = JOBS[name](folder, arguments.quick)
            for run in measure(job, folder, peers):
                print_row(name, run.program, run.setting, *run.columns(), f"{run.peak_bytes / 1e9:.2f}")
                figures.setdefault(name, []).append(run)
            if job.ladders:
                doubts[name] = job.doubt
            save(figures, out)
    if others := {name: runs for name, runs in figures.items() if name not in doubts}:
        print_ratios(others)
    if doubts:
        print_races(figures, doubts)


if __name__ == "__main__":
    main()
