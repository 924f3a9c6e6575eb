"""Print the case file's JSON Schema."""

import argparse
from pathlib import Path

from mesh_tools.core.atomic import write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", nargs="?", type=Path, metavar="FILE.json", help="write it here instead")


def execute(arguments: argparse.Namespace) -> int:
    from fem.model.schema import schema_text

    text = schema_text()
    if arguments.out:
        write_text(arguments.out, text)
    else:
        print(text, end="")
    return 0
