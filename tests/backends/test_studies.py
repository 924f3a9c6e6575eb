"""Whole studies on each back end, against closed forms, and what a user is told when one cannot run."""

import json
import os
import subprocess
import sys
import types

import numpy as np
import pytest
from backend_samples import BACKENDS, CUBE_MODES, cube, guide, guide_transmission, needs_petsc

import fem
from fem.errors import SolveError, TooLargeError
from fem.operators.system import System
from fem.solvers import memory
from fem.solvers.petsc import runtime

CASE = """
units = "mm"
solids = [{box = [[0, 0, 0], [22.86, 10.16, 12]]}]
ports = [{on = "zmin"}, {on = "zmax"}]
sweep = {frequencies = ["10 GHz"]}
mesh = {size = 9}
accuracy = {adapt = false, order = 3}
"""


def through(backend, size=9, **options):
    return fem.sweep(guide(size), [10e9], adapt=False, order=3, backend=backend, **options)


def command(folder, *settings, **environment):
    (folder / "case.toml").write_text(CASE)
    arguments = [sys.executable, "-m", "fem", "run", "case.toml", "--json", "--no-report"]
    arguments += [f"--set={setting}" for setting in settings]
    return subprocess.run(arguments, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_straight_guide_transmits_with_the_phase_of_its_mode(backend):
    sweep = through(backend)
    assert sweep.s[0, 1, 0] == pytest.approx(guide_transmission(10e9), abs=1e-3)
    assert sweep.run.solver.backend == backend


@pytest.mark.parametrize("backend", BACKENDS)
def test_whitney_elements_find_the_lowest_mode_of_a_cube(backend):
    modes = fem.eigenmodes(cube(4), 1, adapt=False, order=1, backend=backend)
    assert modes.frequency == pytest.approx(CUBE_MODES[:1], rel=5e-2)


@pytest.mark.parametrize("backend", BACKENDS)
def test_no_degenerate_mode_of_a_cube_is_missing_or_doubled(backend):
    modes = fem.eigenmodes(cube(), 11, adapt=False, order=3, backend=backend)
    assert modes.frequency == pytest.approx(CUBE_MODES, rel=2e-2)


@needs_petsc
@pytest.mark.parametrize(("near", "wanted"), [(None, slice(0, 5)), (CUBE_MODES[5] * 0.99, slice(5, 11))])
def test_slepc_alone_finds_every_copy_of_a_mode_and_no_static_field(near, wanted, monkeypatch):
    from fem.solvers.petsc import direct

    search, seen = direct.slepc_modes, []

    def watched(options, tolerance, problem):
        fields = search(options, tolerance, problem)
        masses = fields.conj().T @ (problem.mass @ fields)
        inverted = np.linalg.eigvals(np.linalg.solve(masses, fields.conj().T @ (problem.mass @ problem.step(fields))))
        seen.extend(np.sqrt(problem.shift + 1 / inverted.real) * fem.constants.C0 / (2 * np.pi))
        return fields

    monkeypatch.setattr(direct, "slepc_modes", watched)
    count = len(CUBE_MODES[wanted])
    fem.eigenmodes(cube(), count, near=near, adapt=False, order=3, backend="petsc-direct")
    assert sorted(seen, key=lambda f: abs(f - (near or 0)))[:count] == pytest.approx(CUBE_MODES[wanted], rel=2e-2)


def test_the_accuracy_loop_meets_its_tolerance_with_multigrid():
    modes = fem.eigenmodes(cube(), 3, tolerance=1e-4, backend="krylov")
    assert (abs(modes.frequency / CUBE_MODES[:3] - 1) <= modes.error).all() and modes.error.max() <= 1e-4


def test_auto_turns_to_multigrid_when_the_factors_do_not_fit(monkeypatch, caplog):
    with caplog.at_level("INFO", "tetwave"):
        roomy = through("auto")
        size = roomy.run.unknowns
        free = memory.VECTORS * size + memory.LEAST_FILL * memory.solver_memory("direct", size, False) - 1
        monkeypatch.setattr(memory, "NEGLIGIBLE", 0)
        monkeypatch.setattr(memory, "available_memory", lambda: free)
        monkeypatch.setattr("fem.solvers.krylov.multigrid.require_memory", lambda *_: None)
        tight = through("auto")
    assert [sweep.run.solver.backend for sweep in (roomy, tight)] == ["direct", "krylov"]
    assert "chose direct" in caplog.text and "chose krylov" in caplog.text
    assert tight.s[0, 1, 0] == pytest.approx(guide_transmission(10e9), abs=1e-3)


def test_no_mode_is_lost_when_auto_changes_its_choice_between_passes(monkeypatch):
    first = fem.eigenmodes(cube(20), 5, tolerance=1e-5, order=2).run.passes[0].unknowns
    monkeypatch.setattr("fem.solvers.automatic.suited_backend", lambda size, _: "direct" if size <= first else "krylov")
    modes = fem.eigenmodes(cube(20), 5, tolerance=1e-5, order=2)
    assert len(modes.run.passes) > 1 and modes.run.solver.backend == "krylov"
    assert modes.frequency == pytest.approx(CUBE_MODES[:5], rel=1e-5)


@pytest.mark.parametrize("backend", ["auto", "direct", *BACKENDS])
def test_a_job_that_cannot_fit_is_refused_before_assembly(backend, monkeypatch):
    monkeypatch.setattr(memory, "NEGLIGIBLE", 0)
    monkeypatch.setenv("TETWAVE_MEMORY_GB", "0.001")
    monkeypatch.setattr(System, "_is_large", property(lambda _: pytest.fail("a matrix was assembled")))
    with pytest.raises(TooLargeError, match=r"unknowns need about .* GB.*(accuracy.tolerance|solver.backend)"):
        through(backend)


def test_the_command_exits_with_2_if_its_first_solve_cannot_fit(tmp_path):
    done = command(tmp_path, "mesh.size=4", TETWAVE_MEMORY_GB="0.01")
    assert (done.returncode, done.stdout) == (2, "")
    assert "GB is free" in done.stderr and "Traceback" not in done.stderr


def test_a_mistyped_memory_limit_is_named(monkeypatch):
    monkeypatch.setenv("TETWAVE_MEMORY_GB", "8 GB")
    with pytest.raises(fem.InputError, match="TETWAVE_MEMORY_GB"):
        memory.available_memory()


def test_a_small_serial_run_loads_no_other_back_end():
    script = "import sys, fem.solvers.selection as s; s.choose_backend('auto'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "rslab" in loaded and not any(name in loaded for name in ("petsc", "mpi4py", "pymetis", "solvers.krylov"))


@needs_petsc
def test_a_solve_that_does_not_converge_is_no_answer_and_views_keep_off_standard_output(tmp_path):
    options = 'solver.petsc_options="-pc_type jacobi -ksp_max_it 3 -ksp_monitor"'
    done = command(tmp_path, "solver.backend=petsc-krylov", options)
    assert (done.returncode, done.stdout) == (1, "")
    assert "KSP Residual norm" in done.stderr and "did not converge" in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.rglob("result.json"))


@needs_petsc
def test_petsc_options_reach_petsc_and_last_for_one_study(caplog):
    with pytest.raises(SolveError, match="after 1 iterations"):
        through("petsc-krylov", petsc_options="-ksp_max_it 1 -ksp_rtol 1e-12")
    with pytest.raises(SolveError, match="of the residual"):  # PETSc itself calls this converged
        through("petsc-krylov", petsc_options="-ksp_type preonly -pc_type jacobi -ksp_converged_reason")
    with pytest.raises(fem.InputError, match=r"petsc_options.*gmers"):
        through("petsc-krylov", petsc_options="-ksp_type gmers")
    sweep = through("petsc-direct", petsc_options="-pc_type lu -pc_factor_mat_solver_type petsc -ksp_tpye cg")
    assert sweep.s[0, 1, 0] == pytest.approx(guide_transmission(10e9), abs=1e-3)
    assert "did not use -ksp_tpye" in caplog.text
    assert not runtime.petsc().Options().hasName("ksp_converged_reason")


@needs_petsc
@pytest.mark.parametrize(
    ("backend", "options"),
    [
        ("petsc-direct", "-pc_type lu -mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir {}"),
        ("petsc-banded", "-pc_factor_mat_solver_type mumps -mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir {}"),
        (
            "petsc-krylov",
            "-pc_type bjacobi -sub_pc_type lu -sub_pc_factor_mat_solver_type mumps -sub_mat_mumps_icntl_22 1 "
            "-sub_mat_mumps_ooc_tmpdir {}",
        ),
    ],
)
def test_the_code_of_mumps_is_reported_wherever_the_options_put_it(backend, options, tmp_path):
    with pytest.raises(SolveError, match=r"INFOG\(1\) = -90.*on disk"):
        through(backend, petsc_options=options.format(tmp_path / "missing"))


@needs_petsc
def test_the_log_of_mumps_stays_out_of_the_json(tmp_path):
    done = command(tmp_path, "solver.backend=petsc-direct", 'solver.petsc_options="-mat_mumps_icntl_4 2"')
    assert "MUMPS" in done.stderr
    assert complex(*json.loads(done.stdout)["sweep"]["s"][0][1][0]) == pytest.approx(guide_transmission(10e9), abs=1e-3)


@pytest.mark.parametrize(
    ("backend", "solver"),
    [
        ("banded", "banded.band_solver"),
        ("krylov", "krylov.backend.gmres"),
        pytest.param("petsc-direct", "petsc.direct.solve_columns", marks=needs_petsc),
        pytest.param("petsc-banded", "petsc.banded.solve_columns", marks=needs_petsc),
    ],
)
def test_a_library_that_returns_nonsense_gives_no_answer(backend, solver, monkeypatch):
    nonsense = {
        "band_solver": lambda *_: np.zeros_like,
        "gmres": lambda _, __, right_sides, ___: (0 * right_sides, 1),
        "solve_columns": lambda *arguments: 1e-3 * arguments[-1],
    }
    monkeypatch.setattr(f"fem.solvers.{solver}", nonsense[solver.rpartition(".")[2]])
    with pytest.raises(SolveError, match="of the residual"):
        through(backend)


@pytest.mark.parametrize(
    ("module", "words"),
    [(None, "cannot be loaded"), (types.SimpleNamespace(PETSc=types.SimpleNamespace(ScalarType=float)), "complex")],
    ids=["missing", "real"],
)
def test_a_petsc_that_cannot_serve_is_refused_with_the_cure(module, words, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", types.SimpleNamespace(MPI=None))
    monkeypatch.setitem(sys.modules, "petsc4py", module)
    with pytest.raises(fem.InputError, match=f"{words}.*petsc-prebuilt"):
        runtime.petsc.__wrapped__()


def test_the_band_in_the_result_is_far_below_the_size(tmp_path):
    result = json.loads(command(tmp_path, "solver.backend=banded", "accuracy.order=1", "mesh.size=3").stdout)
    assert 0 < result["solver"]["bandwidth"] < result["unknowns"] / 8
