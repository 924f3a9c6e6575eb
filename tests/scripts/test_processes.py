"""Tetwave inside a user's program: results travel between processes, and the process is left as it was."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from backend_samples import cube, guide, needs_petsc

import fem
from fem.constants import C0

OPEN_BOX = {"units": "mm", "boundaries": [fem.Boundary(on="outer", type="pml")]}
POINT = [(2.0, 3.0, 4.0)]


def script(folder, text):
    top = f"import sys\nsys.path.insert(0, {str(Path(__file__).parents[1])!r})\n"
    done = subprocess.run([sys.executable, "-c", top + text], cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_result_keeps_its_fields_in_a_fresh_process(tmp_path):
    rough = {"adapt": False, "order": 1}
    air, plate = fem.Box((0, 0, 0), (9, 9, 9)), fem.Rectangle((4, 4, 3), (5, 4, 4), name="plate")
    excitation, top = fem.Rectangle((4, 4, 4), (5, 4, 5), name="feed"), fem.Rectangle((4, 4, 5), (5, 4, 6))
    port = fem.Port(on="feed", type="lumped", direction="z")
    dipole = fem.Model(solids=[air], sheets=[plate, excitation, top], ports=[port], **OPEN_BOX)
    body = fem.Model(solids=[air], sheets=[plate], **OPEN_BOX)
    results = [
        fem.sweep(guide(), [9e9, 10e9], tolerance=1e-2),
        fem.eigenmodes(cube(), 1, **rough),
        fem.farfield(dipole, 1e10, **rough),
        fem.scattering(body, 1e10, direction="y", polarization="z", **rough),
        fem.capacitance(body, "plate", **rough),
        fem.line(guide(), "zmin", [1e10], **rough),
    ]
    case = fem.load(Path(__file__).parents[2] / "cases" / "lowpass.toml")
    (tmp_path / "sent").write_bytes(pickle.dumps((results, case, guide())))
    script(
        tmp_path,
        f"""
import pickle, fem
results, case, model = pickle.load(open("sent", "rb"))
fields = [field.h_field({POINT}) for result in results for _, field in result.named_fields(2)]
again = fem.sweep(model, [1e10], tolerance=1e-2, start_from=results[0]).field(1e10, 1).e_field([(11.43, 5, 6)])
pickle.dump((fields, list(map(repr, results)), case, again), open("found", "wb"))
""",
    )
    fields, tables, same_case, middle = pickle.loads((tmp_path / "found").read_bytes())
    expected = [field.h_field(POINT) for result in results for _, field in result.named_fields(2)]
    assert len(fields) == 5 and np.array(fields) == pytest.approx(np.array(expected))
    assert tables == list(map(repr, results)) and same_case == case
    impedance = 376.73 / np.sqrt(1 - (C0 / 2 / 22.86e-3 / 1e10) ** 2)  # one watt of TE10 is |E|² a b / 4Z
    assert abs(middle[0, 1]) == pytest.approx(np.sqrt(4 * impedance / 22.86e-3 / 10.16e-3), rel=0.03)


@needs_petsc
def test_meshing_and_petsc_leave_the_process_as_it_was(tmp_path):
    text = """
import locale, os, resource, signal, subprocess, threading
from backend_samples import cube
import fem
from mesh_tools.generation.gmsh_session import gmsh_session

def state():
    inherited = subprocess.run(["env"], capture_output=True).stdout
    return inherited, locale.setlocale(locale.LC_ALL), resource.getrlimit(resource.RLIMIT_STACK), os.getcwd()

numbers, caught = [signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1], []
for number in numbers:
    signal.signal(number, lambda number, _: caught.append(number))
locale.setlocale(locale.LC_ALL, "C.UTF-8")
before = state()
with gmsh_session({}):
    signal.raise_signal(signal.SIGTERM)
(worker := threading.Thread(target=fem.eigenmodes, args=(cube(), 1), kwargs={"adapt": False})).start()
worker.join()
fem.eigenmodes(cube(), 1, adapt=False, backend="petsc-direct")
for number in signal.SIGPIPE, *numbers:
    signal.raise_signal(number)
assert caught == [signal.SIGTERM, *numbers] and state() == before
"""
    script(tmp_path, text)


def test_a_child_that_is_forked_amid_other_threads_work_can_mesh(tmp_path):
    text = """
import multiprocessing, threading, time
from backend_samples import cube
from fem.meshing.building import build_domain
from mesh_tools.generation.gmsh_session import gmsh_session
from mesh_tools.generation.polishing import load_optimiser_meanwhile

def hold():
    with gmsh_session({}):
        load_optimiser_meanwhile()
        inside.set()
        time.sleep(0.2)

def volume():
    from mesh_tools import improve
    from mesh_tools.core.geometry import signed_volumes

    mesh = improve(build_domain(cube(), band=None, tolerance=1e-2).mesh)
    return abs(signed_volumes(mesh.points[mesh.cells])).sum()

inside = threading.Event()
threading.Thread(target=hold).start()
inside.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(volume).get(200))
"""
    assert float(script(tmp_path, text)) == pytest.approx(1e-6)
