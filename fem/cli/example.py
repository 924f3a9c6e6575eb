"""List the bundled cases, or copy one into the current folder."""

import argparse
import difflib
import re
from pathlib import Path

from mesh_tools.core.atomic import write_bytes
from mesh_tools.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to copy (default: list them)")


def execute(arguments: argparse.Namespace) -> int:
    cases = bundled_cases()
    if arguments.name is None:
        width = max(map(len, cases))
        print("\n".join(f"{name:<{width}}  {_summary(path)}" for name, path in cases.items()))
        return 0

    source = _find(arguments.name, cases)
    copies = {Path(path.name): path.read_bytes() for path in (source, *_companions(source))}
    for target, content in copies.items():
        if target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} is here already, and differs from the example. Rename or delete it first.")
    for target, content in copies.items():
        write_bytes(target, content)
    program = "python" if source.suffix == ".py" else "tetwave run"
    print(f"Wrote {', '.join(map(str, copies))}. Next: {program} {source.name}")
    return 0


def bundled_cases() -> dict[str, Path]:
    """Case files by their stem, then scripts by their whole name. A wheel holds them in fem/, a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
    cases = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    cases |= {path.name: path for path in sorted(folder.glob("[!_]*.py"))}
    if not cases:
        raise InputError(f"{folder} holds no cases. Install Tetwave again.")
    return cases


def _find(name: str, cases: dict[str, Path]) -> Path:
    typed = name.strip().casefold().replace("-", "_")
    known = {key.casefold().replace("-", "_"): path for key, path in cases.items()}
    for key in (typed, typed.removesuffix(".toml"), f"{typed}.py"):
        if key in known:
            return known[key]
    guess = "".join(f'Did you mean "{near}"? ' for near in difflib.get_close_matches(typed, cases, n=1))
    raise InputError(f'"{name}" names no example. {guess}The examples are: {", ".join(cases)}.')


def _companions(source: Path) -> list[Path]:
    """The files beside a case that it names in quotes, such as a mesh."""
    text = source.read_text(encoding="utf-8")
    return [
        path
        for path in sorted(source.parent.iterdir())
        if path != source and path.is_file() and f'{path.name}"' in text
    ]


def _summary(path: Path) -> str:
    """The first sentence of the opening comment or docstring."""
    opening = re.match(r'\s*(?:r?"""(.*?)"""|((?:#[^\n]*\n)+))', path.read_text(encoding="utf-8"), re.DOTALL)
    text = re.sub(r"(?m)^#(:schema.*)?", "", opening[1] or opening[2] or "") if opening else ""
    return re.split(r"(?<=\.)\s", " ".join(text.split()), maxsplit=1)[0]
