"""The peers' own environments: they keep their MPI and BLAS apart from Tetwave's."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from measuring import ROOT

PACKAGES = ("palace-solver", "ngsolve", "gmsh", "scipy", "rslab")
OWN_FOLDER = ROOT / ".venv-peers"
# EMerge pins its own Gmsh and NumPy, so it cannot share the others' environment.
EMERGE_FOLDER = ROOT / ".venv-emerge"
# Debian builds openEMS's bindings for the system's Python only.
SYSTEM_PYTHON, OPENEMS_PACKAGES = "/usr/bin/python3", ("openems", "python3-openems")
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


def _installed(folder: Path, *packages: str) -> Path:
    if not (stamp := folder / "installed").exists():
        print(f"Installing {', '.join(packages)} into {folder}", file=sys.stderr)
        subprocess.run([_python_312(), "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", *packages], check=True)
        stamp.touch()
    return folder


def _inside(folder: Path) -> dict[str, str]:
    return os.environ | {"PATH": f"{folder.resolve() / 'bin'}{os.pathsep}{os.environ['PATH']}"}


def peer_environment(folder: Path | None) -> dict[str, str]:
    """The variables under which `python` and `palace` are the peers'. Installs them, unless a folder is named."""
    folder = folder or _installed(OWN_FOLDER, *PACKAGES)
    if not (folder / "bin/palace").exists():
        raise SystemExit(f"{folder} has no bin/palace. Install {' '.join(PACKAGES)} there, or leave out --peers.")
    return _inside(folder)


def emerge_environment(folder: Path | None) -> dict[str, str]:
    """The variables under which `python` has EMerge. Installs it, unless a folder is named."""
    folder = folder or _installed(EMERGE_FOLDER, "emerge~=2.8.9")
    if not any(folder.glob("lib/*/site-packages/emerge")):
        raise SystemExit(f"{folder} has no EMerge. Install emerge there, or leave out --emerge.")
    return _inside(folder)


def openems_environment() -> dict[str, str]:
    """Installs Debian's openEMS if it is missing and this user may."""

    def succeeds(*command: str) -> bool:
        return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0

    if not succeeds(SYSTEM_PYTHON, "-c", "import openEMS"):
        print(f"Installing {', '.join(OPENEMS_PACKAGES)}", file=sys.stderr)
        apt = ["sudo", "-n"] * (os.geteuid() != 0) + ["apt-get", "-qq"]
        succeeds(*apt, "update")
        if not succeeds(*apt, "install", "--no-install-recommends", *OPENEMS_PACKAGES):
            raise SystemExit(f"Could not install openEMS. Run sudo apt-get install {' '.join(OPENEMS_PACKAGES)}")
    return dict(os.environ)
