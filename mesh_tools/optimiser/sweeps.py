"""One pass of moves over a list of cells or vertices."""

import zlib
from collections.abc import Callable
from pathlib import Path

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.compiling import entry, routine
from mesh_tools.optimiser.cavities import (
    begin_move,
    gather_ball,
    gather_shell,
    replace_cells,
    save_vertex,
    undo_move,
)
from mesh_tools.optimiser.records import CONTRACT, INSERT, JOURNAL, MEASURE, REFINE, SMOOTH, SWAP, Record, Records
from mesh_tools.optimiser.resizing import plan_contraction, plan_insertion
from mesh_tools.optimiser.shape import assign, cell_quality, dot, position, set_frame, span, vector
from mesh_tools.optimiser.smoothing import smooth_vertex
from mesh_tools.optimiser.swaps import NO_MOVE, plan_edge_removal, plan_face_removal

_EDGES = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2))
# A cell's options: remove one of 6 edges or 4 faces, contract one of 6 edges, split one with or without its neighbours.
_FACES, _CONTRACTIONS, _INSERTIONS, _SPLITS, _OPTIONS = 6, 10, 16, 22, 28
_WORTH_SWAPPING = 0.7


@routine
def _try_option(vertices: Records, cells: Records, state: Record, row: int, option: int, repairing: bool) -> bool:
    """Makes a move if it gains or, unless it is `repairing` another, loses no more than the allowance."""
    cell = cells[row]
    gain, worst, apex, gone = NO_MOVE, -1.0, -1, -1
    if _FACES <= option < _CONTRACTIONS:
        other = cell.across[option - _FACES] >> 2
        if other >= 0 and (repairing or cells[other].tried != state.sweep):
            gain, worst = plan_face_removal(vertices, cells, state, row, option - _FACES)
    else:
        ends = _EDGES[option if option < _FACES else (option - _CONTRACTIONS) % 6]
        a, b = cell.vertices[ends[0]], cell.vertices[ends[1]]
        if not gather_shell(cells, state, row, a, b):
            return False
        for i in range(0 if repairing else state.old_count):
            if cells[state.old[i]].tried == state.sweep:
                return False
        is_closed = state.ring[0] == state.ring[state.old_count]
        set_frame(vertices, state, state.ring, state.old_count + 1 - is_closed, a, b)
        if option < _FACES:
            gain, worst = plan_edge_removal(vertices, cells, state)
            apex = state.walls[0]
        elif option < _INSERTIONS:
            gone, apex = (a, b) if vertices[a].freedom >= vertices[b].freedom else (b, a)
            gain, worst = plan_contraction(vertices, cells, state, gone, apex)
        elif state.vertex_rows < len(vertices) - JOURNAL - 1:
            gain, worst = plan_insertion(vertices, cells, state, option < _SPLITS)
            apex = state.vertex_rows
    gains = gain > state.tolerance and worst >= state.floor
    if not (gains or (gain > -state.allowance and not repairing)) or not replace_cells(vertices, cells, state, apex):
        return False
    state.gain += gain
    if gone >= 0:
        save_vertex(vertices, state, gone)
        save_vertex(vertices, state, apex)
        vertices[gone].cell = -1
        assign(vertices[apex].point, position(vertices, state.vertex_rows))
        assign(vertices[apex].home, vector(vertices[state.vertex_rows].home))
    state.vertex_rows += apex == state.vertex_rows
    return True


@routine
def _keeps_floor(vertices: Records, cells: Records, state: Record) -> bool:
    """Whether no cell that the move touched is worse than the mesh's worst."""
    for i in range(state.saved_cells):
        cell = cells[state.cell_journal[i]]
        if cell.vertices[0] >= 0 and cell_quality(vertices, state, cell) < state.floor:
            return False
    for i in range(state.saved_vertices):
        vertex = state.vertex_journal[i]
        if vertices[vertex].cell >= 0 and position(vertices, vertex) != position(vertices, -1 - i):
            for k in range(gather_ball(vertices, cells, state, vertex)):
                if cell_quality(vertices, state, cells[state.ball[k] >> 2]) < state.floor:
                    return False
    return True


@routine
def _wanted_options(vertices: Records, cell: Record, state: Record, moves: int) -> int:
    """The options worth trying, as bits: short edges are contracted, and long ones split."""
    wanted = (1 << _CONTRACTIONS) - 1 if moves & SWAP else 0
    if moves == SWAP:
        return wanted
    longest, record = 0, 0.0
    for edge in range(6):
        a, b = cell.vertices[_EDGES[edge][0]], cell.vertices[_EDGES[edge][1]]
        set_frame(vertices, state, cell.vertices, 0, a, b)
        along = span(vertices, state, a, b)
        squared, usual = dot(along, along), vertices[a].size * vertices[b].size
        if squared > record * (usual if state.anisotropic else 1):
            longest, record = edge, squared / (usual if state.anisotropic else 1)
        if moves & CONTRACT and squared * state.choosiness**2 < usual:
            wanted |= 1 << (_CONTRACTIONS + edge)
        if moves & INSERT and squared > usual * state.choosiness**2:
            wanted |= 1 << (_INSERTIONS + edge) | (state.choosiness < 1) << (_SPLITS + edge)
    return 1 << (_INSERTIONS + longest) | 1 << (_SPLITS + longest) if moves == REFINE else wanted


def _compile_sweep(fingerprint: int) -> Callable[..., int]:
    """numba keys its cache by a closure's values, so the fingerprint renews it when any file here changes."""

    @entry
    def sweep(vertices: Records, cells: Records, states: Records, moves: int, rows: IntArray) -> int:
        """Tries the moves on the given vertices (SMOOTH) or cells. Returns how many succeeded.

        A move that loses at first is followed by rounds of smoothing and swaps, and undone if it still loses
        (Klingner and Shewchuk, Aggressive Tetrahedral Mesh Improvement, 2007).
        """
        state, made = states[0], 0 * fingerprint
        for row in rows:
            if moves == SMOOTH:
                if vertices[row].changed >= state.since:
                    begin_move(state)
                    smooth_vertex(vertices, cells, state, row, True)
                    made += state.gain > 0
                continue
            cell = cells[row]
            if cell.vertices[0] < 0:
                cell.quality = 2.0
                continue
            if moves == MEASURE:
                set_frame(vertices, state, cell.vertices, 4, -1, -1)
                cell.quality = cell_quality(vertices, state, cell)
                continue
            disturbed = 0
            for k in range(4):
                disturbed += vertices[cell.vertices[k]].changed >= state.since
            if cell.tried == state.sweep or disturbed < 4:
                continue
            wanted = _wanted_options(vertices, cell, state, moves)
            for option in range(_OPTIONS):
                if not wanted >> option & 1:
                    continue
                begin_move(state)
                before = state.vertex_rows, state.cell_rows, state.cell_count, state.free
                if not _try_option(vertices, cells, state, row, option, False):
                    continue
                for turn in range(state.rounds):
                    if state.gain > state.tolerance and moves != REFINE:
                        break
                    for i in range(state.saved_cells if turn else 0):
                        near = state.cell_journal[i]
                        if (
                            cells[near].vertices[0] >= 0
                            and cells[near].tried == state.sweep
                            and cell_quality(vertices, state, cells[near]) < _WORTH_SWAPPING
                        ):
                            swap = 0
                            while swap < _CONTRACTIONS and not _try_option(vertices, cells, state, near, swap, True):
                                swap += 1
                    for i in range(state.saved_vertices):
                        smooth_vertex(vertices, cells, state, state.vertex_journal[i], False)
                if moves == REFINE or (state.gain > state.tolerance and _keeps_floor(vertices, cells, state)):
                    made += 1
                    break
                undo_move(vertices, cells, state)
                state.vertex_rows, state.cell_rows, state.cell_count, state.free = before
            cell.tried = state.sweep
        return made

    return sweep


sweep = _compile_sweep(zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))))
