"""Moves that take a vertex out or put one in. Both leave its new place in the spare row of the vertex table."""

from mesh_tools.core.compiling import copy_record, routine
from mesh_tools.optimiser.cavities import add_cell, face_of, gather_ball
from mesh_tools.optimiser.records import CAVITY, DEGENERATE, Record, Records
from mesh_tools.optimiser.shape import (
    assign,
    cell_energy,
    cell_quality,
    cross,
    dot,
    minus,
    offset,
    plus,
    position,
    quality,
    span,
    times,
    vector,
)
from mesh_tools.optimiser.smoothing import allowed_part, relax, set_link
from mesh_tools.optimiser.swaps import NO_MOVE, old_energy, on_flat_surface

_VISIBLE = 0.02  # The least Q with which a cavity may grow.


@routine
def plan_contraction(vertices: Records, cells: Records, state: Record, gone: int, kept: int) -> tuple[float, float]:
    """Merges one end of an edge into the other, which then moves to its best place: the gain and the worst Q."""
    edge = offset(vertices, kept, gone)
    astray = minus(edge, allowed_part(vertices[gone], edge))
    if dot(astray, astray) > 1e-22 * dot(edge, edge):
        return NO_MOVE, -1.0
    state.a = state.b = gone
    state.old_count = state.new_count = 0
    before, faces = 0.0, 0
    for centre in (kept, gone):
        count = gather_ball(vertices, cells, state, centre)
        if count == 0:
            return NO_MOVE, -1.0
        for i in range(count):
            cell = cells[state.ball[i] >> 2]
            face = face_of(cell.vertices, state.ball[i] & 3)
            if centre == gone:
                state.old[i], state.old_count = state.ball[i] >> 2, count
            elif gone in face:
                continue
            before += cell_energy(state, cell_quality(vertices, state, cell))
            if kept not in face:
                set_link(vertices, state, faces, face)
                faces += 1
                if centre == gone:
                    add_cell(state, kept, face, cell.tag)
    spare = vertices[state.vertex_rows]
    copy_record(spare, vertices[kept])
    start = position(vertices, kept)
    if spare.freedom == vertices[gone].freedom:
        start = plus(start, 1.0, allowed_part(spare, times(0.5, edge)))
        assign(spare.home, start)
    point, after, worst, _ = relax(state, spare, start, faces, state.steps)
    assign(spare.point, point)
    for i in range(3 * state.new_count):
        other = state.new[i // 3, 1 + i % 3]
        new, was = span(vertices, state, other, state.vertex_rows), span(vertices, state, other, gone)
        if dot(new, new) > max((state.stretch * min(spare.reach, vertices[other].reach)) ** 2, dot(was, was)):
            return NO_MOVE, -1.0
    return (before - after if worst >= DEGENERATE else NO_MOVE), worst


@routine
def _joins_cavity(vertices: Records, cells: Records, state: Record, row: int) -> bool:
    """Delaunay's criterion: whether the new point is in the cell's circumsphere, and the cavity stays star-shaped."""
    cell, apex = cells[row], state.vertex_rows
    origin = cell.vertices[0]
    x, y, z = face_of(cell.vertices, 0)
    a, b, c = span(vertices, state, origin, x), span(vertices, state, origin, y), span(vertices, state, origin, z)
    centre = plus(plus(times(dot(a, a), cross(b, c)), dot(b, b), cross(c, a)), dot(c, c), cross(a, b))
    point = span(vertices, state, origin, apex)
    if dot(point, point) * dot(a, cross(b, c)) >= dot(point, centre):
        return False
    shared = held = 0
    for k in range(4):
        if cell.across[k] >= 0 and cells[cell.across[k] >> 2].mark == state.mark:
            shared += 1 + 2 * (cell.labels[k] != 0)
        else:
            held += vertices[cell.vertices[k]].freedom < 3
            x, y, z = face_of(cell.vertices, k)
            if quality(vertices, state, apex, x, y, z) < _VISIBLE:
                return False
    # Two shared faces swallow the edge between them, which must not be on a surface; three would swallow a vertex.
    return shared == 1 or (shared == 2 and held < 2)


@routine
def plan_insertion(vertices: Records, cells: Records, state: Record, grow: bool) -> tuple[float, float]:
    """Puts a vertex in the middle of the gathered edge and moves it to its best place: the gain and the worst Q.

    With `grow`, the cavity takes in the cells whose circumsphere holds the middle (Bowyer and Watson).
    """
    apex, a, b = state.vertex_rows, vertices[state.a], vertices[state.b]
    spare, edge = vertices[apex], offset(vertices, state.a, state.b)
    start = plus(vector(a.point), 0.5, edge)
    assign(spare.point, start)
    assign(spare.home, start)
    spare.size, spare.reach, spare.freedom = 0.5 * (a.size + b.size), 0.5 * (a.reach + b.reach), 3
    for i in range(3 if state.anisotropic else 0):
        assign(spare.frame[i], times(0.5, plus(vector(a.frame[i]), 1.0, vector(b.frame[i]))))
    if state.wall_count:
        spare.freedom = 1 + on_flat_surface(vertices, state)
        axis = cross(edge, offset(vertices, state.a, state.walls[0])) if spare.freedom == 2 else edge
        assign(spare.axis, times(dot(axis, axis) ** -0.5, axis))
    state.mark += 1
    for i in range(state.old_count):
        cells[state.old[i]].mark = state.mark
    done = 0
    while grow and done < 4 * state.old_count and state.old_count < CAVITY // 4:
        other = cells[state.old[done >> 2]].across[done & 3] >> 2
        done += 1
        if other >= 0 and cells[other].mark != state.mark and _joins_cavity(vertices, cells, state, other):
            cells[other].mark, state.old[state.old_count] = state.mark, other
            state.old_count += 1
    state.new_count = 0
    for i in range(4 * state.old_count):
        cell = cells[state.old[i >> 2]]
        face, across = face_of(cell.vertices, i & 3), cell.across[i & 3]
        if not (state.a in face and state.b in face) and (across < 0 or cells[across >> 2].mark != state.mark):
            set_link(vertices, state, state.new_count, face)
            add_cell(state, apex, face, cell.tag)
    point, after, worst, _ = relax(state, spare, start, state.new_count, 2 * state.steps)
    assign(spare.point, point)
    return (old_energy(vertices, cells, state) - after if worst >= DEGENERATE else NO_MOVE), worst
