"""Maps a uniform PML's reflection, and the Krylov iterations that it costs, over α and β.

    python cases/layer_map.py [--values 1 2 4] [--order 3] [--size 6]

It tests the claim that α = β converges best. The layer, 10 mm thick, ends a WR-90 guide at 10 GHz; in theory it
reflects exp(−2 β kz t), whatever α is.
"""

import argparse

import numpy as np

import fem

BROAD, NARROW, LENGTH, THICKNESS = 22.86, 10.16, 20, 10  # mm
FREQUENCY = 10e9


def solve(alpha: float, beta: float, order: int, size: float) -> tuple[float, int]:
    """The reflection in dB, and the most iterations that a solve took."""
    model = fem.Model(
        units="mm",
        solids=[fem.Box(box=[(0, 0, 0), (BROAD, NARROW, LENGTH)])],
        mesh=fem.MeshSettings(size=size),
        boundaries=[fem.Boundary(on="zmax", type="pml", thickness=THICKNESS, alpha=alpha, beta=beta)],
        ports=[fem.Port(on="zmin")],
    )
    result = fem.sweep(model, [FREQUENCY], adapt=False, order=order, backend="krylov")
    return 20 * np.log10(abs(result.s[0, 0, 0])), result.run.solver.iterations


def main() -> None:
    parser = argparse.ArgumentParser(description="Maps a layer's reflection and Krylov iterations over α and β.")
    parser.add_argument("--values", type=float, nargs="+", default=[1, 2, 4], help="of both α and β")
    parser.add_argument("--order", type=int, default=3)
    parser.add_argument("--size", type=float, default=6, help="the largest edge, in mm")
    arguments = parser.parse_args()
    axial = np.pi * np.sqrt((2 * FREQUENCY / 299_792_458e3) ** 2 - 1 / BROAD**2)
    print("Reflection in dB (iterations)")
    print(f"{'β':>5} {'theory':>7}" + "".join(f"{f'α = {alpha:g}':>15}" for alpha in arguments.values))
    for beta in arguments.values:
        row = [solve(alpha, beta, arguments.order, arguments.size) for alpha in arguments.values]
        theory = -40 * beta * axial * THICKNESS / np.log(10)
        print(f"{beta:5g} {theory:7.1f}" + "".join(f"{f'{db:.1f} ({count})':>15}" for db, count in row), flush=True)


if __name__ == "__main__":
    main()
