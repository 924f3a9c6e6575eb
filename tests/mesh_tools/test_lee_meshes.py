"""Lee's examples, on coarser meshes than the case's own."""

import runpy
from pathlib import Path

import mesh_samples as samples
import pytest

from mesh_tools import improve

CASE = runpy.run_path(str(Path(__file__).parents[2] / "cases/lee_meshes.py"))


@pytest.mark.parametrize(("shape", "mean", "share"), [("transition", 0.72, 0.0018), ("iris_filter", 0.64, 0.045)])
def test_the_improved_mesh_is_better_than_lees(shape, mean, share, tmp_path):
    q = samples.qualities(improve(CASE["delaunay_mesh"](CASE[shape], 6000, tmp_path / "raw.msh")))
    assert q.mean() > mean and (q < 0.3).mean() < share
