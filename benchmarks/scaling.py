"""Time and memory of a whole sweep on a fixed mesh, by back end and number of ranks, at one thread each.

python benchmarks/scaling.py [--unknowns 30000] [--ranks 1 2] [--backend petsc-direct] [--order 3] [--points 1]

The model is a dielectric block in a WR-90 guide. The wall time is the whole job's, from launch and meshing to the
result, and means something only on an idle machine. A rank that waits for another counts that as CPU time.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

UNKNOWNS_AT_2_MM = {1: 22_000, 2: 130_000, 3: 400_000, 4: 900_000}  # they grow with the cube of 1 / size
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def work(arguments: argparse.Namespace) -> None:
    """One rank's part. The first prints the figures."""
    import numpy as np

    import fem
    from fem.parallel import communicator
    from fem.solvers.memory import predicted_memory

    model = fem.Model(
        units="mm",
        materials={"ceramic": fem.Material(eps=4)},
        solids=[fem.Box((0, 0, 0), (22.86, 10.16, 25)), fem.Box((6, 0, 8), (16, 5, 14), material="ceramic")],
        ports=[fem.Port(on="zmin"), fem.Port(on="zmax")],
        mesh=fem.MeshSettings(size=2 * (UNKNOWNS_AT_2_MM[arguments.order] / arguments.unknowns) ** (1 / 3)),
    )
    frequencies = np.linspace(10e9, 12e9, arguments.points)
    sweep = fem.sweep(model, frequencies, adapt=False, order=arguments.order, backend=arguments.backend[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    own = (peak, time.process_time())
    peak, seconds = np.max(communicator().mpi.allgather(own) if communicator().size > 1 else [own], axis=0)
    run = sweep.run
    figures = {"unknowns": run.unknowns, "iterations": run.solver.iterations, "peak": peak, "cpu": seconds}
    figures |= {"predicted": predicted_memory(run.unknowns, False, run.solver.backend), "s21": abs(sweep.s[0, 1, 0])}
    if communicator().rank == 0:
        print(json.dumps(figures))


def launch(arguments: argparse.Namespace, backend: str, ranks: int) -> dict[str, float]:
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    if ranks > 1 and mpiexec is None:
        raise SystemExit('Several ranks need MPI. Run: pip install ".[petsc-prebuilt]"')
    command = [str(mpiexec), "-n", str(ranks)] * (ranks > 1) + [
        sys.executable,
        __file__,
        "--work",
        "--backend",
        backend,
    ]
    command += [f"--{name}={getattr(arguments, name)}" for name in ("unknowns", "order", "points")]
    environment = os.environ | AS_ROOT | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    started = time.perf_counter()
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(printed) | {"wall": time.perf_counter() - started}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--unknowns", type=int, default=30_000, help="about how many")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--backend", nargs="+", default=["petsc-direct"])
    parser.add_argument("--order", type=int, default=3, choices=list(UNKNOWNS_AT_2_MM))
    parser.add_argument("--points", type=int, default=1, help="frequencies from 10 to 12 GHz")
    parser.add_argument("--work", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        return work(arguments)
    print(
        "Back end      Ranks   Unknowns  Iterations  Wall (s)  CPU/rank  Speed-up  GB/rank  Share  Predicted     |S21|"
    )
    for backend in arguments.backend:
        first: dict[str, float] = {}
        for ranks in arguments.ranks:
            run = launch(arguments, backend, ranks)
            first = first or run
            print(
                f"{backend:14}{ranks:5}{run['unknowns']:11,}{run['iterations']:12}{run['wall']:10.1f}{run['cpu']:10.1f}"
                f"{first['wall'] / run['wall']:10.2f}{run['peak'] / 1e9:9.2f}{run['peak'] / first['peak']:7.2f}"
                f"{run['predicted'] / 1e9:11.2f}{run['s21']:10.6f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
