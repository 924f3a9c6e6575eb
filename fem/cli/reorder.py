"""Reduce the bandwidth of a sparse matrix."""

import argparse
import json
import logging
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrix", type=Path, metavar="MATRIX.mtx", help="a square Matrix Market file, or its .gz")
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=["wbra", "rcm"],
        default="wbra",
        help="wbra (the default), or reverse Cuthill-McKee to compare with",
    )
    parser.add_argument(
        "--effort",
        type=str.lower,
        choices=["fast", "thorough"],
        default="fast",
        help="fast (the default) for one solve, thorough for a pattern that is solved many times",
    )
    parser.add_argument("--json", action="store_true", help="print only JSON, with the permutations")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="write spy plots of before and after")


def execute(arguments: argparse.Namespace) -> int:
    from fem.ordering import reorder
    from fem.ordering.matrix_market import read_pattern

    if arguments.plot:
        from fem.ordering.spy import picture_format

        picture_format(arguments.plot)  # A wrong name is refused before the search, not after it.
    matrix = read_pattern(arguments.matrix)
    if zeros := matrix.nnz - int(matrix.data.sum()):
        logging.getLogger("tetwave").info(
            "%s: entries that are listed as zero (%d) are left out", arguments.matrix, zeros
        )
        matrix.eliminate_zeros()
    ordering = reorder(matrix, method=arguments.method, effort=arguments.effort)
    if arguments.plot:
        ordering.plot(matrix, arguments.plot)

    if arguments.json:
        summary = {"before": ordering.before, "after": ordering.after, "seconds": ordering.seconds}
        print(json.dumps(summary | {"rows": ordering.rows.tolist(), "columns": ordering.columns.tolist()}))
        return 0
    together = (ordering.rows == ordering.columns).all()
    table = {
        "Matrix": f"{matrix.shape[0]:,} rows, {matrix.nnz:,} entries",
        "Method": f"wbra, {arguments.effort}" if arguments.method == "wbra" else "rcm",
        "Bandwidth before": f"{ordering.before:,}",
        "Bandwidth after": f"{ordering.after:,}",
        "Rows and columns": f"permuted {'alike' if together else 'apart'} (--json lists them)",
        "Time": f"{ordering.seconds:.3f} s",
    }
    print("\n".join(f"{name:<18}{value}" for name, value in table.items()))
    return 0
