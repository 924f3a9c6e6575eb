"""Which sweeps to run, in which order."""

from dataclasses import replace

import numpy as np

from mesh_tools.optimiser.records import CONTRACT, INSERT, SMOOTH, SWAP
from mesh_tools.optimiser.workspace import Effort, Workspace

PLAIN = Effort()
GENTLE = Effort(tolerance=1e-2, leash=0.35, stretch=1.0)
_TENTATIVE = Effort(allowance=1.0, rounds=1)
_DESPERATE = Effort(knee=0.6, steps=5, allowance=30.0, rounds=3, choosiness=0.7)
_MOST_SWEEPS = 20


def _repair_worst(work: Workspace, effort: Effort, below: float, turns: int) -> None:
    """Tries every move on the few worst cells."""
    for _ in range(turns):
        q = work.qualities()
        rows = np.flatnonzero(q < below)
        rows = rows[np.argsort(q[rows], kind="stable")][: 10 + len(q) // 200]
        made = work.run(SWAP | CONTRACT | INSERT, effort, rows=rows)
        if not work.run(SMOOTH, effort, below, rows) + made:
            return


def repeat(work: Workspace, moves: int) -> None:
    """One kind of move, until it finds nothing more."""
    for _ in range(_MOST_SWEEPS):
        if not work.run(moves, PLAIN):
            return


def fast(work: Workspace) -> None:
    for below in 0.5, 0.7:
        work.run(SWAP, GENTLE, below)
        work.run(SMOOTH, GENTLE)
    work.run(SWAP, GENTLE, 0.6)
    _repair_worst(work, replace(GENTLE, allowance=30.0, rounds=2), below=0.3, turns=2)


def thorough(work: Workspace) -> None:
    for moves, effort, below in (
        (SWAP, PLAIN, 0.6),
        (SWAP, PLAIN, 0.8),
        (CONTRACT | INSERT, PLAIN, 0.8),
        (SWAP, _TENTATIVE, 0.8),
        (CONTRACT | INSERT, _TENTATIVE, 0.8),
        (SWAP, _TENTATIVE, 0.8),
    ):
        work.run(moves, effort, below)
        work.run(SMOOTH, PLAIN)
    _repair_worst(work, _DESPERATE, below=0.6, turns=8)
