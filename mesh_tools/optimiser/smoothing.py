"""Moving one vertex, within its region, its flat face or its straight ridge."""

from math import sqrt

from mesh_tools.core.compiling import inlined, routine
from mesh_tools.optimiser.cavities import face_of, gather_ball, save_vertex
from mesh_tools.optimiser.records import DEGENERATE, JOURNAL, Record, Records, Vector
from mesh_tools.optimiser.shape import assign, dot, mapped, minus, plus, position, set_frame, star_energy, times, vector

_SLIVER = 0.1


@routine
def _projected(freedom: int, axis: Vector, step: Vector) -> Vector:
    if freedom == 3:
        return step
    if freedom == 2:
        return plus(step, -dot(step, axis), axis)
    return times(freedom * dot(step, axis), axis)


@inlined
def allowed_part(vertex: Record, step: Vector) -> Vector:
    """The step, projected on the directions in which the vertex may move."""
    return _projected(vertex.freedom, vector(vertex.axis), step)


@routine
def set_link(vertices: Records, state: Record, place: int, face: tuple[int, int, int]) -> None:
    for corner in range(3):
        point = mapped(state, state.frame, position(vertices, face[corner]))
        for axis in range(3):
            state.link[3 * corner + axis, place] = point[axis]


@routine
def relax(state: Record, vertex: Record, point: Vector, count: int, steps: int) -> tuple[Vector, float, float, float]:
    """Descends from `point` among the faces in `state.link`: the end point, its energy and worst Q, and the gain."""
    energy, worst, gradient, curvature = star_energy(state, count, mapped(state, state.frame, point))
    start, boldness, axis = energy, 1.0, vector(vertex.axis)
    if state.anisotropic and 0 < vertex.freedom < 3:
        axis = mapped(state, state.frame, axis) if vertex.freedom == 1 else mapped(state, state.inverse, axis)
        axis = times(1 / sqrt(dot(axis, axis)), axis)
    for _ in range(steps if worst > -DEGENERATE else 0):
        step = _projected(vertex.freedom, axis, times(-boldness / curvature, gradient))
        slope = dot(step, gradient)
        if -slope < 2 * state.tolerance:
            break
        if worst < _SLIVER:  # Newton's steps up the wall of the energy would be far too short.
            step = times(0.1 * boldness * vertex.size / sqrt(dot(step, step)), step)
            slope = dot(step, gradient)
        # Beside a flat cell, what rounding leaves of the forbidden part can outweigh all the rest.
        trial = plus(point, 1.0, allowed_part(vertex, mapped(state, state.inverse, step)))
        strayed = mapped(state, state.frame, minus(trial, vector(vertex.home)))
        apex = mapped(state, state.frame, trial)
        new_energy, new_worst, new_gradient, new_curvature = star_energy(state, count, apex)
        if (
            new_energy < energy
            and new_worst >= max(min(worst, state.floor), DEGENERATE)
            and (dot(strayed, strayed) < (state.leash * vertex.size) ** 2 or dot(strayed, step) < 0)
        ):
            boldness *= 1 / max(1 - dot(step, new_gradient) / slope, 0.6)
            point, energy, worst, gradient, curvature = trial, new_energy, new_worst, new_gradient, new_curvature
        else:
            boldness *= 0.35
    return point, energy, worst, start - energy


@routine
def smooth_vertex(vertices: Records, cells: Records, state: Record, vertex: int, wake: bool) -> None:
    """Moves a vertex downhill. With `wake`, a move that matters makes later sweeps look at its neighbours again."""
    if vertices[vertex].freedom == 0 or vertices[vertex].cell < 0 or state.saved_vertices >= JOURNAL:
        return
    count = gather_ball(vertices, cells, state, vertex)
    if count == 0:
        return
    for i in range(count if state.anisotropic else 0):
        state.rows[i] = cells[state.ball[i] >> 2].vertices[state.ball[i] & 3 ^ 1 + i % 3]
    set_frame(vertices, state, state.rows, count, vertex, vertex)
    for i in range(count):
        set_link(vertices, state, i, face_of(cells[state.ball[i] >> 2].vertices, state.ball[i] & 3))
    point, _, _, gain = relax(state, vertices[vertex], position(vertices, vertex), count, state.steps)
    if gain > 0:
        save_vertex(vertices, state, vertex)
        assign(vertices[vertex].point, point)
        state.gain += gain
        if wake and gain > 3 * state.tolerance:
            for i in range(4 * count):
                vertices[cells[state.ball[i >> 2] >> 2].vertices[i & 3]].changed = state.sweep
