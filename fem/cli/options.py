"""Arguments that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fem.model import Case


def add_case(parser: argparse.ArgumentParser) -> None:
    """The case file, and the keys to override in it."""
    parser.add_argument("case", type=Path, metavar="CASE.toml", help="the case file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="override one key, as in accuracy.tolerance=1e-4; may be repeated",
    )


def load_case(arguments: argparse.Namespace) -> "Case":
    """The case that `add_case`'s arguments name."""
    from fem.model import load, parse_override

    return load(arguments.case, dict(map(parse_override, arguments.overrides)))
