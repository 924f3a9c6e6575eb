"""Under mpiexec, a failure anywhere ends every rank, with one message."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="MPI is not installed; `make test` installs it where it can")

FAIL = """
import fem, fem.failure
from fem.parallel import communicator
fem.failure._PATIENCE = {patience}

def work(*_):
    if communicator().rank in {ranks}:
        raise fem.InputError("the one " + "message")
    communicator().mpi.Barrier()
"""
IN_A_COMMAND = """
import fem.cli.run
fem.cli.run.execute = work
raise SystemExit(fem.cli.main(["run", "case.toml"]))
"""


def launch(*arguments, **options):
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")} | as_root
    command = [MPIEXEC, "-n", "2", sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, env=environment, **options)


@pytest.mark.parametrize(("ranks", "patience"), [([0], 0.2), ([1], 0.2), ([0, 1], 30)])
@pytest.mark.parametrize(("ending", "status"), [(IN_A_COMMAND, 2), ("work()", 1)], ids=["command", "script"])
def test_a_failure_ends_all_ranks_with_one_message(ranks, patience, ending, status):
    done = launch("-c", FAIL.format(ranks=ranks, patience=patience) + ending)
    assert (done.returncode, done.stderr.count("the one message")) == (status, 1), done.stderr
    assert done.stderr.count("Traceback") == (status == 1)


def test_a_mistyped_flag_is_reported_once():
    done = launch("-m", "fem", "run", "case.toml", "--jsno")
    assert (done.returncode, done.stderr.count("--jsno")) == (2, 1)


def test_ranks_share_the_cores_even_if_numpy_came_first():
    # One write for each rank, so that their outputs cannot interleave.
    script = "import os, numpy, fem, threadpoolctl as t; os.write(1, b'%d ' % t.threadpool_info()[0]['num_threads'])"
    counts = [int(word) for word in launch("-c", script).stdout.split()]
    assert len(counts) == 2 and sum(counts) <= max(os.cpu_count(), 2)
