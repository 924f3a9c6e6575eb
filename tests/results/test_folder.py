"""Nothing that was on the disk is lost."""

import errno
import os
import signal
import subprocess
import sys

import pytest

from fem.results.folder import check_folder, replacing_results
from mesh_tools.core.atomic import replacing, write_text
from mesh_tools.core.errors import InputError


def leave(folder, **files):
    with replacing_results(folder) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if not path.name.startswith(".")}


def test_stale_results_go_and_the_users_files_stay(tmp_path):
    leave(tmp_path, numbers="old", plot="old")
    (tmp_path / "notes").write_text("mine")
    leave(tmp_path, numbers="new")
    assert contents(tmp_path) == {"numbers": "new", "notes": "mine"}


def test_a_tampered_list_removes_nothing_outside_the_folder(tmp_path):
    leave(tmp_path / "out", numbers="old")
    (tmp_path / "thesis").write_text("mine")
    (tmp_path / "out/.tetwave-files").write_text('["../thesis"]')
    leave(tmp_path / "out", numbers="new")
    assert (tmp_path / "thesis").read_text() == "mine"


def test_a_disk_that_fills_at_the_last_moment_leaves_the_earlier_results(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    leave(tmp_path, numbers="old", plot="old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        leave(tmp_path, numbers="new")
    with pytest.raises(OSError, match="plot"):
        write_text(tmp_path / "plot", "new")
    assert contents(tmp_path) == {"numbers": "old", "plot": "old"} and len(list(tmp_path.iterdir())) == 3


def test_a_kill_leaves_the_earlier_results_and_the_next_run_tidies_up(tmp_path):
    leave(tmp_path, numbers="old")
    script = """
import os, pathlib, signal
from fem.results.folder import replacing_results
with replacing_results(pathlib.Path(".")) as draft:
    (draft / "numbers").write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    assert contents(tmp_path) == {"numbers": "old"}
    leave(tmp_path, numbers="new")
    assert sorted(os.listdir(tmp_path)) == [".tetwave-files", "numbers"]


def test_a_file_in_the_folders_way_is_found_beforehand(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="not a folder"):
        check_folder(tmp_path / "out/deeper")
    check_folder(tmp_path / "new/deeper")
    assert os.listdir(tmp_path) == ["out"]


def test_a_failed_write_keeps_the_file_and_a_link_stays_a_link(tmp_path):
    (tmp_path / "file").write_text("old")
    (tmp_path / "link").symlink_to("file")
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "link") as draft:
        draft.write_text(f"{1 / 0}")
    assert contents(tmp_path) == {"file": "old", "link": "old"}
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "file").read_text() == "new"
