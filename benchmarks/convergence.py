"""True error against unknowns and time: the accuracy loop beside uniform refinement, on two singular problems.

python benchmarks/convergence.py [--steps 4] [--plot docs/convergence.png]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import references as known
from measuring import ROOT, plot_errors, print_header, print_row

import fem
from fem.api.options import Options
from mesh_tools.core.arrays import RealArray

TOLERANCES = (1e-2, 1e-3, 2e-4, 1e-4)
ORDERS = (2, 3, 4, 5)
Way = tuple[str, str, fem.Model, Options]  # the kind of refinement, its setting, the model and its options


def ways(model: Callable[..., fem.Model], sizes: tuple[float, ...], steps: int) -> Iterator[Way]:
    for tolerance in TOLERANCES[:steps]:
        yield "Adaptive", f"tolerance {tolerance:.0e}", model(), {"tolerance": tolerance}
    for size in sizes[:steps]:
        yield "Uniform mesh size", f"{size:g} mm, order 2", model(size), {"adapt": False, "order": 2}
    for order in ORDERS[:steps]:
        yield "Uniform order", f"order {order}", model(), {"adapt": False, "order": order}


def measure(name: str, runs: Iterator[Way], exact: RealArray) -> list[tuple[str, str, dict]]:
    """Prints a row for each run, and returns the plot's two panels."""
    by_unknowns: dict[str, list[tuple[float, float]]] = {}
    by_time: dict[str, list[tuple[float, float]]] = {}
    for kind, setting, model, options in runs:
        started = time.perf_counter()
        modes = fem.eigenmodes(model, len(exact), **options)
        seconds, error = time.perf_counter() - started, known.relative_error(modes.frequency, exact)
        bar = "" if modes.error is None else f"{modes.error.max():.1e}"
        print_row(name, kind, setting, f"{modes.unknowns:,}", f"{seconds:.1f}", bar, f"{error:.1e}")
        for curve, value in [(kind, error)] + ([] if modes.error is None else [("Its error bar", modes.error.max())]):
            by_unknowns.setdefault(curve, []).append((modes.unknowns, value))
            by_time.setdefault(curve, []).append((seconds, value))
    return [(name, "Unknowns", by_unknowns), (name, "Time (s)", by_time)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Adaptive beside uniform refinement.")
    parser.add_argument("--steps", type=int, default=len(TOLERANCES), help="points on each curve")
    parser.add_argument("--plot", type=Path, default=ROOT / "docs/convergence.png")
    arguments = parser.parse_args()
    fichera, resonator = partial(known.notched_box, -1), partial(known.microstrip, np.pi / known.microstrip_beta(6e9))
    fem.eigenmodes(resonator(6), 1, adapt=False, order=4)  # loads Gmsh and the compiled kernels

    print_header("Problem", "Refinement", "Setting", "Unknowns", "Time (s)", "Bar", "True error")
    exact = known.frequencies_of(known.FICHERA)
    panels = measure("Fichera, 8 modes", ways(fichera, (1.2, 0.7, 0.45, 0.3), arguments.steps), exact)
    panels += measure("Shorted microstrip", ways(resonator, (6, 3.5, 2.4, 1.8), arguments.steps), np.array([6e9]))
    plot_errors(arguments.plot, panels)


if __name__ == "__main__":
    main()
