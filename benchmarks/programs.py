"""How each program is given a job, and how its answer is read."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from hardware import Board, Combline
from peer_setup import SCRIPTS, SYSTEM_PYTHON
from references import frequencies_of

import fem
from fem.threads import thread_count
from mesh_tools import read_mesh
from mesh_tools.core.arrays import Array


@dataclass(frozen=True)
class Entry:
    """One program at one setting. After `command` has run in the job's folder, `answer` gives frequencies, or S.

    `mesh` then gives the number of cells, and of unknowns where the program tells them. `sizing` is a further command,
    not timed, that `mesh` needs to have run.
    """

    program: str
    setting: str
    command: Sequence[str | Path]
    answer: Callable[[], Array]
    variables: Mapping[str, str] = field(default_factory=dict)
    mesh: Callable[[], tuple[int, ...]] | None = None
    sizing: Sequence[str] = ()


def tetwave(folder: Path, case: Path, setting: str, *overrides: str) -> Entry:
    def answer() -> Array:
        (result,) = fem.load_result(folder / "tetwave").values()
        return result.s if isinstance(result, fem.Sweep) else result.frequency

    def mesh() -> tuple[int, int]:
        (result,) = fem.load_result(folder / "tetwave").values()
        return result.tetrahedra, result.unknowns

    command = [sys.executable, "-m", "fem", "run", str(case), "--no-report", "--out", "tetwave"]
    return Entry("Tetwave", setting, [*command, *(f"--set={override}" for override in overrides)], answer, mesh=mesh)


def tetwave_to(folder: Path, case: Path, tolerance: float) -> Entry:
    return tetwave(folder, case, f"tolerance {tolerance:.0e}", f"accuracy.tolerance={tolerance}")


def ngsolve_fichera(folder: Path, order: int, layers: int) -> Entry:
    command = ["python", str(SCRIPTS / "ngsolve_fichera.py"), str(order), str(layers), "squares.txt"]
    setting = f"order {order}, {layers} layer" + "s" * (layers > 1)
    sizing = f"""import ngsolve, numpy, runpy
mesh = runpy.run_path({command[1]!r})["graded_mesh"]({layers})
numpy.savetxt("sizes.txt", [mesh.ne, sum(ngsolve.HCurl(mesh, order={order}, dirichlet=".*").FreeDofs())])"""
    return Entry(
        "NGSolve",
        setting,
        command,
        lambda: frequencies_of(np.loadtxt(folder / "squares.txt")),
        mesh=lambda: tuple(map(int, np.loadtxt(folder / "sizes.txt"))),
        sizing=["python", "-c", sizing],
    )


def _scripted(
    program: str, script: list[str], folder: Path, model: Board | Combline, settings: dict, label: str
) -> Entry:
    def saved(name: str) -> Array:
        with np.load(folder / "peer.npz") as arrays:
            return arrays[name]

    (folder / "model.json").write_text(json.dumps(asdict(model)))
    command = [*script, "model.json", json.dumps(settings), "peer.npz"]
    threads = dict.fromkeys(("MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), str(thread_count()))
    return Entry(
        program, label, command, lambda: saved("s"), threads, lambda: (int(saved("cells")), int(saved("unknowns")))
    )


def emerge(folder: Path, model: Board | Combline, **settings: float) -> Entry:
    label = "{edge} mm at edges".format(**settings)
    return _scripted("EMerge", ["python", str(SCRIPTS / "emerge_sweep.py")], folder, model, settings, label)


def openems(folder: Path, model: Board, **settings: float) -> Entry:
    label = "{edge} mm at edges, ".format(**settings) + ("PML" if settings["layer"] else "Mur's wall")
    settings["threads"] = thread_count()
    return _scripted("openEMS", [SYSTEM_PYTHON, str(SCRIPTS / "openems_board.py")], folder, model, settings, label)


def _palace_s(path: Path, ports: int) -> Array:
    headings = [heading.strip() for heading in path.read_text().partition("\n")[0].split(",")]
    columns = dict(zip(headings, np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T, strict=True))

    def entry(i: int, j: int) -> Array:
        decibels, degrees = columns[f"|S[{i}][{j}]| (dB)"], columns[f"arg(S[{i}][{j}]) (deg.)"]
        return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))

    numbers = range(1, ports + 1)
    return np.array([[entry(i, j) for j in numbers] for i in numbers]).transpose(2, 0, 1)


def palace(
    mesh: Path, metres: float, order: int, materials: list[dict], boundaries: dict[str, Any], study: dict[str, Any]
) -> Entry:
    """With a rank on each core, and MUMPS on the whole system: at these sizes that is quicker than its multigrid."""
    name, (kind,) = f"palace{order}", study
    direct = {"Type": "MUMPS", "MGMaxLevels": 1, "ComplexCoarseSolve": "Absorbing" in boundaries}
    configuration = {
        "Problem": {"Type": kind, "Output": name, "OutputFormats": {"Paraview": False}},
        "Model": {"Mesh": mesh.name, "L0": metres},
        "Domains": {"Materials": materials},
        "Boundaries": boundaries,
        "Solver": {"Order": order, "Linear": direct, **study},
    }
    mesh.with_name(f"{name}.json").write_text(json.dumps(configuration, indent=1))

    def answer() -> Array:
        if kind == "Driven":
            return _palace_s(mesh.with_name(name) / "port-S.csv", len(boundaries["WavePort"]))
        return 1e9 * np.loadtxt(mesh.with_name(name) / "eig.csv", delimiter=",", skiprows=1)[: study[kind]["N"], 1]

    def cells() -> tuple[int]:
        return (len(read_mesh(mesh).cells),)

    command = ["palace", "--np", str(thread_count()), f"{name}.json"]
    return Entry("Palace", f"order {order}", command, answer, {"OMP_NUM_THREADS": "1"}, cells)


def palace_ports(first: int, count: int) -> list[dict]:
    return [{"Index": port + 1, "Attributes": [first + port], "Excitation": port + 1} for port in range(count)]


def palace_sweep(start: float, stop: float, points: int) -> dict[str, Any]:
    """Its adaptive sweep, from and to GHz."""
    samples = {"Type": "Linear", "MinFreq": start, "MaxFreq": stop, "NSample": points}
    return {"Driven": {"Samples": [samples], "AdaptiveTol": 1e-3}}
