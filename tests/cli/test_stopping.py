"""A run that is ended from outside keeps its best pass."""

import json
import os
import signal
from pathlib import Path

import pytest
from disturbances import in_pass

from fem.cli import main
from fem.constants import C0
from fem.studies.resources import PassForecast, Resources

CAVITY = """units = "mm"
[[solids]]
box = [[0, 0, 0], [20, 10, 30]]
[eigenmodes]
count = 1
[accuracy]
tolerance = 1e-7
order = 2
"""
TE101 = C0 / 2 * (0.02**-2 + 0.03**-2) ** 0.5
RUN = ["run", "cavity.toml", "--out", "out", "--no-report"]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(RUN[1]).write_text(CAVITY)


def assert_honest(text):
    result = json.loads(text)
    assert result["converged"] is False
    assert abs(result["eigenmodes"]["frequency"][0] / TE101 - 1) <= result["eigenmodes"]["error"][0]


def test_sigterm_writes_the_best_pass(monkeypatch):
    handler = signal.getsignal(signal.SIGTERM)
    in_pass(2, monkeypatch, lambda: os.kill(os.getpid(), signal.SIGTERM))
    assert main(RUN) == 3
    assert_honest(Path("out/result.json").read_text())
    assert signal.getsignal(signal.SIGTERM) is handler


def test_sigterm_in_the_first_pass_writes_nothing(monkeypatch, capsys):
    in_pass(1, monkeypatch, lambda: os.kill(os.getpid(), signal.SIGTERM))
    assert main(RUN) == 143
    assert "Terminated" in capsys.readouterr().err and not Path("out").exists()


def test_the_best_pass_is_set_aside_before_one_that_may_not_fit(monkeypatch):
    monkeypatch.setattr(Resources, "forecast", lambda *_: PassForecast(1.0, 1e12, False))
    found = []
    in_pass(2, monkeypatch, lambda: found.append(Path("out/unfinished.json").read_text()))
    assert main(RUN) == 0
    assert_honest(found[0])
    assert not Path("out/unfinished.json").exists()
