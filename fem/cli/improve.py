"""Swap and smooth a mesh's cells."""

import argparse
import json
import logging
import time
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", type=Path, metavar="MESH", help="any file that `tetwave quality` reads")
    parser.add_argument("out", type=Path, metavar="OUT", help="the better mesh; .msh and .vtu keep everything")
    parser.add_argument(
        "--effort",
        type=str.lower,
        choices=["fast", "thorough"],
        default="thorough",
        help="fast only removes the bad cells; thorough (the default) raises the mean too",
    )
    parser.add_argument(
        "--keep-surfaces",
        action="store_true",
        help="leave every boundary, interface and sheet triangle as it is, as periodic or mating faces need",
    )
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="write histograms of before and after")


def execute(arguments: argparse.Namespace) -> int:
    from mesh_tools import measure_quality, read_mesh
    from mesh_tools.formats.writing import check_target, write_mesh
    from mesh_tools.quality.histogram import plot_format, plot_quality
    from mesh_tools.quality.tables import comparison

    if arguments.plot:
        plot_format(arguments.plot)
    check_target(arguments.out)
    mesh = read_mesh(arguments.mesh)
    check_target(arguments.out, mesh)

    from mesh_tools.optimiser.improvement import improve, warm_up

    warm_up()
    start = time.perf_counter()
    better = improve(mesh, effort=arguments.effort, keep_surfaces=arguments.keep_surfaces)
    seconds = time.perf_counter() - start
    write_mesh(better, arguments.out)

    qualities = {"before": measure_quality(mesh), "after": measure_quality(better)}
    for defect in qualities["after"].defects:
        logging.getLogger("tetwave").warning("%s: a defect remains. %s", arguments.out, defect.message)
    if arguments.plot:
        plot_quality(qualities, arguments.plot)
    if arguments.json:
        print(json.dumps({name: quality.as_dict() for name, quality in qualities.items()} | {"seconds": seconds}))
    else:
        print(f"{comparison(qualities)}\n\nOptimised in {seconds:.2f} s, and written to {arguments.out}")
    return 0
