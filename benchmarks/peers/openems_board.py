"""S of a board of hardware.py by openEMS: python3 openems_board.py MODEL.json SETTINGS.json OUT.npz

It is given what an expert would know: the rule of thirds at every edge, a graded grid, how long the board rings, and
that one excitation gives all of a symmetric board's S.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS

OHMS, EPS0, LIGHT = 50, 8.8541878e-12, 299792458
INSIDE = 1 / 3  # of a cell: how far a strip seems to reach beyond its last grid line


def graded(start: float, stop: float, first: float, last: float, largest: float, growth: float) -> np.ndarray:
    """Grid lines whose cells grow from the size `first` at one end and `last` at the other."""
    x = np.linspace(start, stop, 1001)
    size = np.minimum(largest, np.minimum(first + np.log(growth) * (x - start), last + np.log(growth) * (stop - x)))
    count = np.append(0, np.cumsum(2 * np.diff(x) / (size[1:] + size[:-1])))
    return np.interp(np.linspace(0, count[-1], max(1, round(count[-1])) + 1), count, x)


def edges(strips: np.ndarray, axis: int) -> set[tuple[float, int]]:
    """Where the metal's outline crosses an axis, each with the sign of the way out of the metal."""
    found = set()
    for strip in strips:
        for place, outward in (strip[axis], -1), (strip[axis + 2], 1):
            beyond = np.full((50, 1, 2), place + 1e-6 * outward)
            beyond[:, 0, 1 - axis] = np.linspace(strip[1 - axis], strip[3 - axis], 50)
            if not ((strips[:, :2] <= beyond) & (beyond <= strips[:, 2:])).all(axis=2).any(axis=1).all():
                found.add((place, outward))
    return found


def grid_lines(model: dict, settings: dict) -> list[np.ndarray]:
    edge, largest, growth, margin = (settings[key] for key in ("edge", "largest", "growth", "margin"))
    layer = largest * np.arange(1, settings["layer"] + 1)

    def filled(fixed: list[float], fine: list[float]) -> np.ndarray:
        def size(x: float) -> float:
            return edge * np.sqrt(growth) + np.log(growth) * min(abs(x - other) for other in fine)

        spans = [graded(a, b, size(a), size(b), largest, growth)[1:] for a, b in pairwise(sorted(fixed))]
        return np.concatenate([[min(fixed)], *spans, max(fixed) + layer])

    lines = []
    for axis in 0, 1:
        outline = edges(np.array(model["strips"]), axis)
        fine = [place + outward * edge * step for place, outward in outline for step in (-INSIDE, 1 - INSIDE)]
        planes = {y for *_, y in model["ports"]} if axis else ()
        inner = filled([min(fine) - margin, *fine, *planes, max(fine) + margin], fine)
        lines.append(np.append(inner[0] - layer[::-1], inner))
    sheet = [model["height"] + step * edge for step in (-1, 0, 1)]
    return [*lines, filled([0, *sheet, model["height"] + margin], sheet)]


def add_port(structure: ContinuousStructure, number: int, port: list[float], height: float, lines: list) -> tuple:
    """The weights of its voltage probes, one on each grid line, and the area in mm² that its current probe encloses."""
    x1, x2, y = port
    inside = (x1 < lines[0]) & (lines[0] < x2)
    across, widths = lines[0][inside], np.gradient(lines[0])[inside]
    start, stop = [across[0], y, 0], [across[-1], y, height]
    structure.AddLumpedElement(f"resistor{number}", ny=2, caps=False, R=OHMS).AddBox(start, stop, priority=5)
    for index, x in enumerate(across):
        structure.AddProbe(f"voltage{number}_{index}", p_type=0, weight=-1).AddBox([x, y, 0], [x, y, height])
    if number == 0:
        structure.AddExcitation("source", exc_type=0, exc_val=[0, 0, -1]).AddBox(start, stop, priority=5)
        middle = [across[0], y, height / 2], [across[-1], y, height / 2]
        structure.AddProbe("current", p_type=1, weight=1, norm_dir=2).AddBox(*middle)
    return widths / widths.sum(), widths.sum() * np.interp(y, lines[1], np.gradient(lines[1]))


def spectrum(names: list[str], weights: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    records = np.array([np.loadtxt(name, comments="%") for name in names])
    return np.exp(-2j * np.pi * np.outer(frequency, records[0, :, 0])) @ (weights @ records[:, :, 1])


def main(model: dict, settings: dict, out: Path) -> None:
    lines, height, frequency = grid_lines(model, settings), model["height"], np.linspace(*model["band"])
    structure = ContinuousStructure()
    structure.GetGrid().SetDeltaUnit(1e-3)
    for axis, along in zip("xyz", lines, strict=True):
        structure.GetGrid().SetLines(axis, along)
    corners = [lines[0][0], lines[1][0], 0], [lines[0][-1], lines[1][-1], height]
    structure.AddMaterial("substrate", epsilon=model["eps"]).AddBox(*corners)
    metal = structure.AddMetal("strips")
    for x1, y1, x2, y2 in model["strips"]:
        metal.AddBox([x1, y1, height], [x2, y2, height], priority=10)
    ports = [add_port(structure, number, port, height, lines) for number, port in enumerate(model["ports"])]

    # Its own test of the energy comes only every four seconds, so a stated duration ends sooner.
    solver = openEMS(EndCriteria=1e-12, MaxTime=1e-9 * settings["nanoseconds"], OverSampling=2)
    solver.SetCSX(structure)
    solver.SetGaussExcite(frequency.mean(), frequency[-1])
    side = f"PML_{settings['layer']}" if settings["layer"] else "MUR"
    solver.SetBoundaryCond([side, side, side, side, "PEC", side])
    solver.Run(str(out.with_name("openems")), cleanup=True, numThreads=settings["threads"])

    voltages = [
        spectrum([f"voltage{number}_{index}" for index in range(len(weights))], weights, frequency)
        for number, (weights, _) in enumerate(ports)
    ]
    # The probe's loop also holds the displacement current of the port's own cells, which belongs to the board.
    capacitance = EPS0 * model["eps"] * 1e-3 * ports[0][1] / height
    current = spectrum(["current"], np.ones(1), frequency) + 2j * np.pi * frequency * capacitance * voltages[0]
    column = 2 * np.transpose(voltages) / (voltages[0] + OHMS * current)[:, None]
    column[:, 0] -= 1
    numbers = np.arange(len(ports))  # each bit of a port's number is one mirror
    cells = int(np.prod([len(along) - 1 for along in lines]))
    np.savez(out, s=column[:, numbers[:, None] ^ numbers], cells=cells, unknowns=6 * cells)


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()), json.loads(sys.argv[2]), Path(sys.argv[3]).resolve())
