"""The peers' own environment: it keeps their MPI and BLAS apart from Tetwave's."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from measuring import ROOT

PACKAGES = ("palace-solver", "ngsolve", "gmsh", "scipy", "rslab")
OWN_FOLDER = ROOT / ".venv-peers"
SCRIPTS = ROOT / "benchmarks/peers"


def add_peers_option(parser: argparse.ArgumentParser) -> None:
    text = f"an environment that has {', '.join(PACKAGES)} (default: install them in {OWN_FOLDER.name})"
    parser.add_argument("--peers", type=Path, metavar="FOLDER", help=text)


def _python_312() -> str:
    if sys.version_info[:2] == (3, 12):
        return sys.executable
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for candidate in filter(None, (*pyenv.glob("versions/3.12*/bin/python3"), shutil.which("python3.12"))):
        return str(candidate)
    raise SystemExit("The peers need Python 3.12. Install it, or name their environment with --peers.")


def peer_environment(folder: Path | None) -> dict[str, str]:
    """The variables under which `python` and `palace` are the peers'. Installs them, unless a folder is named."""
    if folder is None:
        folder, stamp = OWN_FOLDER, OWN_FOLDER / "installed"
        if not stamp.exists():
            print(f"Installing the peers into {folder}", file=sys.stderr)
            subprocess.run([_python_312(), "-m", "venv", folder], check=True)
            subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", *PACKAGES], check=True)
            stamp.touch()
    if not (folder / "bin/palace").exists():
        raise SystemExit(f"{folder} has no bin/palace. Install {' '.join(PACKAGES)} there, or leave out --peers.")
    return os.environ | {"PATH": f"{folder.resolve() / 'bin'}{os.pathsep}{os.environ['PATH']}"}
