#!/bin/sh
# Prepares .venv for a Makefile target, and does nothing that is already done.
# Usage: sh tools/set_up.sh run|mpi|bench|test|docs
set -eu
cd "$(dirname "$0")/.."
purpose=${1:-run}
venv=${VENV:-.venv}
python="$venv/bin/python"

say() { printf '%s\n' "$*" >&2; }
have() { command -v "$1" >/dev/null 2>&1; }
quietly() { "$@" >/dev/null 2>&1; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif have sudo && { quietly sudo -n true || [ -t 0 ]; }; then
        sudo "$@"
    else
        return 1
    fi
}

# install_system WHAT DEBIAN_PACKAGES FEDORA_PACKAGES; where it cannot, it prints the command that does.
install_system() {
    say "Installing $1"
    if have apt-get; then
        cure="sudo apt-get update && sudo apt-get install $2"
        apt="env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300"
        as_root $apt update >/dev/null || true # One stale source must not stop the rest.
        as_root $apt install -y --no-install-recommends $2 >/dev/null && return
    elif have dnf; then
        cure="sudo dnf install $3"
        as_root dnf install -y -q $3 && return
    else
        cure="your system's equivalent of: apt-get install $2"
    fi
    say "Could not install $1. Run $cure"
    return 1
}

# The prebuilt PETSc needs Python 3.12, so 3.11 is the last resort.
find_python() {
    for minor in 12 13 11 ""; do
        for candidate in "python3${minor:+.$minor}" "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3."$minor"*/bin/python3; do
            if quietly "$candidate" -c 'import ssl, sys, venv; sys.exit(sys.version_info < (3, 11))'; then
                printf '%s\n' "$candidate"
                return
            fi
        done
    done
    say "Tetwave needs Python 3.11 or newer. Install it, or name it: make PYTHON=/path/to/python3"
    return 1
}

make_environment() {
    quietly "$python" -c 'import pip' && return
    base=${PYTHON:-$(find_python)}
    say "Creating $venv with $("$base" --version)"
    quietly "$base" -m venv "$venv" && return
    version=$("$base" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    install_system "Python's venv module" "python$version-venv" python3-pip
    "$base" -m venv "$venv"
}

# install_project EXTRA; a stamp holds what the last install was made from.
install_project() {
    stamp="$venv/.tetwave-${1:-base}"
    state="$(pwd -P) $(cksum <pyproject.toml)"
    [ "$(cat "$stamp" 2>/dev/null)" = "$state" ] && return
    target=".${1:+[$1]}"
    say "Installing $target into $venv; the first time, this takes a minute or two"
    { have uv && uv pip install --quiet --compile-bytecode --python "$python" --editable "$target"; } ||
        "$python" -m pip install --quiet --disable-pip-version-check --editable "$target" || return 1
    printf '%s\n' "$state" >"$stamp"
}

have_petsc() { quietly "$python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("petsc4py"))'; }

install_petsc() {
    have_petsc || install_project petsc-prebuilt || true
    have_petsc && return
    say "The prebuilt PETSc needs Linux on x86-64 and Python 3.12 or newer. See docs/installing.md for other routes."
    return 1
}

have_browser() {
    [ -n "${CHROMIUM:-}" ] || have chromium || have chromium-browser || have google-chrome
}

make_environment
if [ "$purpose" = docs ]; then # It meshes nothing, so it needs no system package.
    install_project docs
    exit
fi
if [ "$purpose" = test ]; then install_project test; else install_project ""; fi
if ! quietly "$python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("gmsh"))'; then
    # No wheel serves this machine. The system's module is one file, which finds its library by itself.
    install_system "Gmsh" python3-gmsh python3-gmsh
    module=$(/usr/bin/python3 -c 'import importlib.util as u; print(u.find_spec("gmsh").origin)')
    ln -s "$module" "$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/gmsh.py"
fi
if ! quietly "$python" -c 'import gmsh'; then
    install_system "Gmsh's system libraries" \
        "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1" \
        "mesa-libGLU mesa-libGL libXcursor libXft libXinerama libXrender libgomp"
    "$python" -c 'import gmsh'
fi
case $purpose in
mpi) install_petsc ;;
bench) install_petsc || true ;;
test)
    install_petsc || say "The PETSc and MPI tests cannot run."
    have_browser || install_system "Chromium, to test the report" chromium chromium || say "The browser test cannot run."
    ;;
esac
# Python may be told not to keep bytecode, and would then compile the project at every start.
quietly "$python" -m compileall -q fem mesh_tools || true
