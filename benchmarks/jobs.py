"""The jobs of run.py. Each writes its inputs into a folder; `quick` keeps the cheapest settings, as a check."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import hardware
import job_meshes as meshes
import numpy as np
import peer_settings as tuned
import references as known
from job_meshes import AIR, DIELECTRIC, FIRST_PORT, METAL, OPEN
from measuring import ROOT
from programs import Entry, emerge, ngsolve_fichera, openems, palace, palace_ports, palace_sweep, tetwave, tetwave_to
from truth import fine_sweep

from mesh_tools.core.arrays import Array


@dataclass(frozen=True)
class Job:
    """`error` takes an entry's answer. If there is a `reference` entry, it takes that one's answer first.

    Each of `ladders` is one peer at ever finer settings, which run until one is level with the last of `entries`.
    `doubt` is the error bar of what `error` measures against.
    """

    entries: list[Entry]
    error: Callable[..., float]
    reference: Entry | None = None
    ladders: Sequence[Sequence[Entry]] = ()
    doubt: float = 0


def _written(folder: Path, text: str) -> Path:
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


def s_distance(exact: Array, found: Array) -> float:
    """The largest of any entry. Programs differ in the sign that they give a port's mode."""
    return float(np.minimum(abs(found - exact).max(axis=0), abs(found + exact).max(axis=0)).max())


def cylinder(folder: Path, quick: bool) -> Job:
    eps, tan_delta, count, order = 2.08, 4e-4, 15, 2 if quick else 4
    meshes.cylinder(mesh := folder / "cylinder.msh")
    text = f"""units = "mm"
        materials.ptfe = {{ eps = {eps}, tan_delta = {tan_delta} }}
        mesh.file = "{mesh.name}"
        regions.{DIELECTRIC} = "ptfe"
        accuracy = {{ adapt = false, order = {order} }}
        eigenmodes.count = {count}"""
    materials = [{"Attributes": [DIELECTRIC], "Permittivity": eps, "LossTan": tan_delta}]
    study = {"Eigenmode": {"N": count, "Target": 2.0, "Tol": 1e-8}}
    entries = [
        tetwave(folder, _written(folder, text), f"order {order}"),
        palace(mesh, 1e-3, order, materials, {"PEC": {"Attributes": [METAL]}}, study),
    ]
    exact = known.cylinder_resonances(meshes.RADIUS, meshes.HEIGHT, count) / np.sqrt(eps)
    return Job(entries, partial(known.relative_error, exact=exact))


def obstacle(folder: Path, quick: bool) -> Job:
    eps, start, stop, points = 6, 9, 13, 5 if quick else 201
    meshes.obstacle(mesh := folder / "obstacle.msh")
    guide, block = (np.array(corners).tolist() for corners in (meshes.GUIDE, meshes.BLOCK))
    text = f"""units = "mm"
        solids = [{{ box = {guide} }}, {{ box = {block}, material = {{ eps = {eps} }} }}]
        ports = [{{ on = "zmin" }}, {{ on = "zmax" }}]
        sweep = {{ start = {start}e9, stop = {stop}e9, points = {points} }}"""
    case, steps = _written(folder, text), 1 if quick else 3
    materials: list[dict] = [{"Attributes": [AIR]}, {"Attributes": [DIELECTRIC], "Permittivity": eps}]
    boundaries = {"PEC": {"Attributes": [METAL]}, "WavePort": palace_ports(FIRST_PORT, 2)}
    entries = [tetwave_to(folder, case, tolerance) for tolerance in (3e-2, 1e-2, 1e-3)[:steps]]
    for order in (2, 3, 4)[:steps]:
        entries.append(palace(mesh, 1e-3, order, materials, boundaries, palace_sweep(start, stop, points)))
    return Job(entries, s_distance, tetwave_to(folder, case, 1e-2 if quick else 1e-4))


def coplanar(folder: Path, quick: bool) -> Job:
    eps, tan_delta, start, stop = [9.3, 11.5, 9.3], 3e-5, 2, 32
    length, order, points = (500, 1, 3) if quick else (4000, 2, 301)
    meshes.coplanar(mesh := folder / "coplanar.msh", length)
    text = f"""units = "um"
        materials.sapphire = {{ eps = {eps}, tan_delta = {tan_delta} }}
        mesh.file = "{mesh.name}"
        regions.{DIELECTRIC} = "sapphire"
        boundaries = [{{ on = {METAL}, type = "pec" }}, {{ on = {OPEN}, type = "absorbing" }}]
        ports = [{", ".join(f"{{ on = {FIRST_PORT + port} }}" for port in range(4))}]
        accuracy = {{ adapt = false, order = {order} }}
        sweep = {{ start = {start}e9, stop = {stop}e9, points = {points} }}"""
    materials: list[dict] = [
        {"Attributes": [AIR]},
        {"Attributes": [DIELECTRIC], "Permittivity": eps, "LossTan": [tan_delta] * 3},
    ]
    walls = {"PEC": {"Attributes": [METAL]}, "Absorbing": {"Attributes": [OPEN], "Order": 1}}
    boundaries = walls | {"WavePort": palace_ports(FIRST_PORT, 4)}
    peer = palace(mesh, 1e-6, order, materials, boundaries, palace_sweep(start, stop, points))
    return Job([tetwave(folder, _written(folder, text), f"order {order}")], s_distance, peer)


def fichera(folder: Path, quick: bool) -> Job:
    text = """units = "mm"
        solids = [{ box = [[-1, -1, -1], [1, 1, 1]] }, { box = [[0, 0, 0], [1, 1, 1]], material = "pec" }]
        eigenmodes.count = 8"""
    case, steps = _written(folder, text), 1 if quick else 3
    entries = [tetwave_to(folder, case, tolerance) for tolerance in (1e-2, 1e-3, 1e-4)[:steps]]
    entries += [ngsolve_fichera(folder, order, layers) for order, layers in ((3, 1), (4, 2), (5, 3))[:steps]]
    return Job(entries, partial(known.relative_error, exact=known.frequencies_of(known.FICHERA)))


def lowpass(folder: Path, quick: bool) -> Job:
    case = ROOT / "cases/lowpass.toml"
    entry = tetwave(folder, case, "one pass", "accuracy.adapt=false") if quick else tetwave_to(folder, case, 3e-2)
    return Job([entry], known.lowpass_error)


def _race(folder: Path, quick: bool, text: str, tolerances: Sequence[float], *ladders: list[Entry]) -> Job:
    """The last of the tolerances is the reference's."""
    case, steps = _written(folder, text), 1 if quick else None
    truth = fine_sweep(case, tolerances[-1])
    assert truth.error is not None
    entries = [tetwave_to(folder, case, tolerance) for tolerance in tolerances[:-1][:steps]]
    rungs = [ladder[:steps] for ladder in ladders]
    return Job(entries, partial(s_distance, truth.s), ladders=rungs, doubt=float(truth.error.max()))


def combline(folder: Path, quick: bool) -> Job:
    model = hardware.COMBLINE
    rungs = [emerge(folder, model, **settings) for settings in tuned.EMERGE_COMBLINE]
    return _race(folder, quick, model.case(), (5e-1, 1e-1, 1e-2), rungs)


def patch(folder: Path, quick: bool) -> Job:
    model = hardware.PATCH
    elements = [emerge(folder, model, **settings) for settings in tuned.EMERGE_PATCH]
    grids = [openems(folder, model, **settings) for settings in tuned.OPENEMS_PATCH]
    return _race(folder, quick, model.case(), (1e-1, 3e-2, 3e-3), elements, grids)


def coupler(folder: Path, quick: bool) -> Job:
    model = hardware.COUPLER
    grids = [openems(folder, model, **settings) for settings in tuned.OPENEMS_COUPLER]
    return _race(folder, quick, model.case(), (3e-2, 4e-3), grids)


JOBS = {job.__name__: job for job in (cylinder, obstacle, coplanar, fichera, lowpass, combline, patch, coupler)}
