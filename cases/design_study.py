"""Tunes a cavity with a square post: 20 heights in one process, each starting from the last one's refinement.

With --compare it also solves each height afresh, and times both ways.
"""

import argparse
import time

import numpy as np

import fem


def cavity(height: float) -> fem.Model:
    post = fem.Box((-3, -3, 0), (3, 3, height), material="pec")
    return fem.Model(units="mm", solids=[fem.Box((-10, -10, 0), (10, 10, 16)), post])


def tune(heights: np.ndarray, tolerance: float, *, reuse: bool) -> list[fem.Eigenmodes]:
    results: list[fem.Eigenmodes] = []
    for height in heights:
        earlier = results[-1] if reuse and results else None
        results.append(fem.eigenmodes(cavity(height), count=1, tolerance=tolerance, start_from=earlier))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=int, default=20, help="how many heights")
    parser.add_argument("--tolerance", type=float, default=2e-3)
    parser.add_argument("--compare", action="store_true", help="time it with and without start_from")
    arguments = parser.parse_args()
    heights = np.linspace(6, 9.8, arguments.values)

    print("Post (mm)  Frequency (GHz)    Error  Passes")
    for height, modes in zip(heights, tune(heights, arguments.tolerance, reuse=True), strict=True):
        print(f"{height:9.2f} {modes.frequency[0] / 1e9:16.4f} {modes[0].error:8.1e} {len(modes.run.passes):7}")

    if arguments.compare:  # The run above has paid for the start-up, which would count against the first way.
        print("\n| Each height starts | Time (s) | Passes |\n| --- | --- | --- |")
        for name, reuse in ("afresh", False), ("from the last", True):
            started = time.perf_counter()
            passes = sum(len(modes.run.passes) for modes in tune(heights, arguments.tolerance, reuse=reuse))
            print(f"| {name} | {time.perf_counter() - started:.1f} | {passes} |")


if __name__ == "__main__":
    main()
