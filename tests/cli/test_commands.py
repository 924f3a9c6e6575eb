"""The commands, as a user types them."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import meshio
import pytest
import result_samples as samples

import fem
import mesh_tools
from fem.cli import main
from fem.constants import C0
from fem.errors import SolveError, TooLargeError

CAVITY = """units = "mm"
[[solids]]
name = "cavity"
box = [[0, 0, 0], [20, 10, 30]]
[eigenmodes]
count = 1
"""
TE101 = C0 / 2 * (0.02**-2 + 0.03**-2) ** 0.5
OUT = Path("results/ma cavité")
RUN = ["run", "ma cavité.toml"]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TETWAVE_DEBUG", raising=False)
    Path(RUN[1]).write_text(CAVITY)


def studies_give(monkeypatch, *outcomes):
    def run_studies(*_):
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome.key, outcome

    monkeypatch.setattr("fem.api.cases.run_studies", run_studies)


def imports_of(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "fem", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"], ["example"]])
def test_help_does_not_wait_for_numpy(arguments):
    output, modules = imports_of(*arguments)
    assert output and "argparse" in modules and "numpy" not in modules


def test_a_bare_run_prints_only_json_and_imports_nothing_for_pictures():
    output, modules = imports_of(*RUN, "--json", "--no-report")
    assert json.loads(output)["eigenmodes"]["frequency"] == pytest.approx([TE101], rel=1e-3)
    assert output == (OUT / "result.json").read_text()
    assert not modules & {"matplotlib", "skrf", "rich", "meshio", "pandas", "mpi4py"}


def test_a_run_leaves_a_report_which_a_mistake_keeps_and_a_bare_run_clears(capsys):
    assert main(RUN) == 0
    assert "Frequency (GHz)" in capsys.readouterr().out
    assert {"report.html", "geometry.png", "eigenmodes-convergence.png"} <= set(os.listdir(OUT))
    assert meshio.read(OUT / "fields.vtu").points.max(axis=0) == pytest.approx([0.02, 0.01, 0.03])
    before = {path: path.read_bytes() for path in OUT.iterdir()}

    assert main([*RUN, "--set", "eigenmodes.cuont=2"]) == 2
    assert capsys.readouterr().err.count(RUN[1]) == 1
    assert {path: path.read_bytes() for path in OUT.iterdir()} == before

    assert main([*RUN, "--no-report", "--set", "units=cm"]) == 0
    assert [path.name for path in OUT.glob("[!.]*")] == ["result.json"]
    assert fem.load_result(OUT)["eigenmodes"].frequency == pytest.approx([TE101 / 10], rel=1e-3)


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (fem.InputError("count is wrong."), 2, "ma cavité.toml: count is wrong."),
        (OSError(28, "No space left on device", "somewhere"), 2, "somewhere: No space"),
        (TooLargeError("It needs 90 GB."), 2, "ma cavité.toml: It needs 90 GB."),
        (SolveError("It did not converge."), 1, "ma cavité.toml: It did not converge."),
        (MemoryError(), 1, "max_unknowns"),
        (KeyError("surprise"), 1, "TETWAVE_DEBUG=1"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_each_failure_has_its_status_and_no_traceback(monkeypatch, capsys, error, status, words):
    studies_give(monkeypatch, error)
    assert main(RUN) == status
    output, message = capsys.readouterr()
    assert words in message and "Traceback" not in message and not output and not OUT.exists()


@pytest.mark.parametrize(("stopped", "status", "later"), [("max_unknowns", 3, True), ("interrupted", 130, False)])
def test_a_run_that_falls_short_still_writes_its_best(monkeypatch, stopped, status, later):
    short = replace(samples.RUN, converged=False, stopped=stopped)
    studies_give(monkeypatch, samples.box_modes(run=short), samples.plates())
    assert main([*RUN, "--no-report"]) == status
    document = json.loads((OUT / "result.json").read_text())
    assert document["converged"] is False and ("capacitance" in document) == later


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), 130), (fem.InputError("no"), 2)])
def test_a_finished_study_is_not_lost_to_the_next(monkeypatch, capsys, error, status):
    studies_give(monkeypatch, samples.plates(), error)
    assert main([*RUN, "--no-report"]) == status
    assert "capacitance matrix" in capsys.readouterr().out
    assert (OUT / "result.json").exists() == (status == 130)


def test_an_unusable_folder_is_refused_before_solving(monkeypatch, capsys):
    studies_give(monkeypatch, AssertionError("solved"))
    assert main([*RUN, "--out", RUN[1]]) == 2
    assert "not a folder" in capsys.readouterr().err


def test_a_real_write_error_keeps_the_earlier_results(monkeypatch, capsys):
    import resource

    studies_give(monkeypatch, samples.plates())
    assert main([*RUN, "--no-report"]) == 0
    studies_give(monkeypatch, samples.antenna((0, 0, 1)))
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        status = main([*RUN, "--no-report"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert status == 2 and "Directivity" in capsys.readouterr().out
    assert list(fem.load_result(OUT)) == ["capacitance"]


def test_check_draws_and_sizes_without_solving(monkeypatch, capsys):
    studies_give(monkeypatch, AssertionError("solved"))
    assert main([*RUN, "--check"]) == 0
    assert "20 × 10 × 30 mm" in capsys.readouterr().out and os.listdir(OUT) == ["check.png"]
    assert main([*RUN, "--check", "--json", "--no-report"]) == 0
    sizes = json.loads(capsys.readouterr().out)
    assert sizes["memory_bytes"] > sizes["unknowns"] > sizes["tetrahedra"] > 0


def test_the_mesh_is_in_the_models_units_without_its_absorbing_layer():
    open_top = 'boundaries=[{on = "zmax", type = "pml"}]'
    assert main(["mesh", RUN[1], "cavity.msh", "--set", open_top, "--set", "eigenmodes.near=9 GHz"]) == 0
    mesh = mesh_tools.read_mesh("cavity.msh")
    assert mesh.points.max(axis=0) == pytest.approx([20, 10, 30])
    assert {"cavity", "zmax"} <= {group.name for group in (*mesh.regions, *mesh.surfaces)}


def test_an_example_is_copied_but_never_over_an_edited_one(capsys):
    assert main(["example"]) == 0 and "lowpass" in capsys.readouterr().out
    assert main(["example", "LowPass"]) == 0 and fem.load("lowpass.toml").studies == ("sweep",)
    Path("lowpass.toml").write_text("mine")
    assert main(["example", "lowpass"]) == 2 and Path("lowpass.toml").read_text() == "mine"
    assert main(["example", "lowpas"]) == 2 and 'Did you mean "lowpass"' in capsys.readouterr().err


def test_the_schema_names_the_case_files_tables(capsys):
    assert main(["schema"]) == 0
    assert {"units", "solids", "sweep"} <= set(json.loads(capsys.readouterr().out)["properties"])


def test_compare_prints_the_four_measures(capsys):
    Path("a.csv").write_text("1,0\n2,3\n3,0\n4,0\n")
    Path("b.csv").write_text("1,0\n2,0\n3,1\n4,0\n")
    assert main(["compare", "a.csv", "b.csv", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)  # Rxx = (1, 0, 0, 0) and Rxy = (0, 1, 0, 0).
    assert [found[key] for key in ("max_difference", "r_max", "s_rms", "d_rms")] == pytest.approx(
        [3, 1, 0.25, 0.5**0.5]
    )
