"""Compare two Touchstone files or two CSV curves."""

import argparse
import json
from pathlib import Path

_MEASURES = ("max_difference", "r_max", "s_rms", "d_rms")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", type=Path, metavar="A", help="a Touchstone (.sNp, .ts) or CSV file")
    parser.add_argument("second", type=Path, metavar="B", help="another, on any frequency grid")
    parser.add_argument("--entry", metavar="S21", help="one entry of S (default: all)")
    parser.add_argument("--column", help="a CSV file's column, by heading or by number (default: by the headings)")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="write an overlay plot")


def execute(arguments: argparse.Namespace) -> int:
    from fem.results.comparison import compare

    found = compare(arguments.first, arguments.second, entry=arguments.entry, column=arguments.column)
    if arguments.plot:
        found.plot(arguments.plot)
    if not arguments.json:
        print(found)
        return 0
    curves = {name: {key: getattr(curve, key) for key in _MEASURES} for name, curve in found.curves.items()}
    print(json.dumps({key: getattr(found, key) for key in _MEASURES} | {"points": len(found.x), "curves": curves}))
    return 0
