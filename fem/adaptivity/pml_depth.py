"""Deepening the automatic PMLs, where too much returns from their backs."""

from dataclasses import replace

import numpy as np

from fem.adaptivity.graded_mesh import BaseMesh


def strengthening(error: float, goal: float) -> float:
    """The factor on the PMLs' depth that should bring their error down to the goal."""
    return float(np.clip(np.log(goal) / np.log(min(error, 0.5)), 1.3, 3))


def strengthened(base: BaseMesh, factor: float) -> BaseMesh:
    """The same mesh, with deeper PMLs."""
    assert base.domain.stretch
    stretch = base.domain.stretch.scaled(factor)
    return replace(base, domain=replace(base.domain, stretch=stretch, pml_reflection=stretch.reflection))
