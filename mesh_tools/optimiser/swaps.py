"""Swaps: the same vertices and the same outer faces, with other cells between them."""

from mesh_tools.core.compiling import routine
from mesh_tools.optimiser.cavities import add_cell, corner_of, face_of
from mesh_tools.optimiser.records import DEGENERATE, RING, Record, Records
from mesh_tools.optimiser.shape import cell_energy, cell_quality, cross, dot, offset, quality, set_frame

NO_MOVE = -1e300
_MOST_FACES = 5


@routine
def old_energy(vertices: Records, cells: Records, state: Record) -> float:
    energy = 0.0
    for i in range(state.old_count):
        energy += cell_energy(state, cell_quality(vertices, state, cells[state.old[i]]))
    return energy


@routine
def on_flat_surface(vertices: Records, state: Record) -> bool:
    """Whether the gathered edge lies between two triangles of one surface and one plane."""
    if state.wall_count != 2 or state.wall_labels[0] >> 1 != state.wall_labels[1] >> 1:
        return False
    edge = offset(vertices, state.a, state.b)
    left, right = (
        cross(edge, offset(vertices, state.a, state.walls[0])),
        cross(edge, offset(vertices, state.a, state.walls[1])),
    )
    bend = cross(left, right)
    return dot(left, right) < 0 and dot(bend, bend) < 1e-22 * dot(left, right) ** 2


@routine
def _plan_fan(vertices: Records, cells: Records, state: Record, first: int, last: int) -> tuple[float, float]:
    """Fills the ring from vertex `first` to `last` by Klincsek's dynamic programme: the energy and the worst Q.

    Each triangle of the ring's polygon gives one cell towards either end of the edge.
    """
    size = last - first + 1
    ring, costs, worsts = state.ring, state.costs, state.worsts
    for i in range(size - 2, -1, -1):
        costs[i, i + 1], worsts[i, i + 1] = 0.0, 1.0
        for j in range(i + 2, size):
            costs[i, j], worsts[i, j] = -NO_MOVE, -1.0
            for k in range(i + 1, j):
                cost, worst = costs[i, k] + costs[k, j], min(worsts[i, k], worsts[k, j])
                if worst < DEGENERATE:
                    continue
                x, y, z = ring[first + i], ring[first + k], ring[first + j]
                below = quality(vertices, state, state.a, x, y, z)
                above = quality(vertices, state, state.b, x, z, y) if below >= DEGENERATE else below
                cost += cell_energy(state, below) + cell_energy(state, above)
                if above >= DEGENERATE and cost < costs[i, j]:
                    costs[i, j], worsts[i, j], state.choices[i, j] = cost, min(worst, below, above), k
    if worsts[0, size - 1] < DEGENERATE:
        return -NO_MOVE, -1.0
    tag = cells[state.old[first]].tag
    state.rows[0], pending = size - 1, 1
    while pending:
        pending -= 1
        i, j = state.rows[pending] // RING, state.rows[pending] % RING
        if j - i > 1:
            k = state.choices[i, j]
            x, y, z = ring[first + i], ring[first + k], ring[first + j]
            add_cell(state, state.a, (x, y, z), tag)
            add_cell(state, state.b, (x, z, y), tag)
            state.rows[pending], state.rows[pending + 1] = i * RING + k, k * RING + j
            pending += 2
    return costs[0, size - 1], worsts[0, size - 1]


@routine
def plan_edge_removal(vertices: Records, cells: Records, state: Record) -> tuple[float, float]:
    """The best cells without the gathered edge (3→2, 4→4, 5→6 and so on): the gain and the worst Q.

    On a flat surface the edge is flipped to join its two walls, and each side is filled by itself.
    """
    count = state.old_count
    if count >= RING or (state.wall_count and not on_flat_surface(vertices, state)):
        return NO_MOVE, -1.0
    state.new_count = 0
    first, last, sides = 0, count - 1, 1
    if state.wall_count:
        while state.ring[first] != state.walls[0]:
            first += 1
        last = first + 1
        while state.ring[last] != state.walls[1]:
            last += 1
        sides += state.ring[0] == state.ring[count]
        for i in range(1, count + 1):  # The second side runs past the end of a closed ring.
            state.ring[count + i] = state.ring[i]
    energy, worst = 0.0, 1.0
    for _ in range(sides):
        side_energy, side_worst = _plan_fan(vertices, cells, state, first, last)
        if side_worst < DEGENERATE:
            return NO_MOVE, -1.0
        energy, worst = energy + side_energy, min(worst, side_worst)
        first, last = last % count, last % count + count - (last - first)
    return old_energy(vertices, cells, state) - energy, worst


@routine
def plan_face_removal(vertices: Records, cells: Records, state: Record, row: int, face: int) -> tuple[float, float]:
    """Joins the vertices on either side of a face by an edge (2→3): the gain and the worst Q.

    While that gains nothing, the worst new cell gives way: the next face that lies between the same two vertices is
    removed too (4→4, 6→5 and so on).
    """
    across = cells[row].across[face]
    if cells[row].labels[face]:
        return NO_MOVE, -1.0
    a, b = cells[row].vertices[face], cells[across >> 2].vertices[across & 3]
    set_frame(vertices, state, cells[row].vertices, 4, b, -1)
    state.a = state.b = -1
    state.old[0], state.old[1], state.old_count, state.new_count = row, across >> 2, 2, 0
    x, y, z = face_of(cells[row].vertices, face)
    # New cell i is (a, b, x, y). Its edge xy belongs to old cells ring[i] and the next, beside vertex walls[i].
    for i in range(3):
        add_cell(state, a, (b, x, y), cells[row].tag)
        state.ring[i], state.walls[i] = 0, z
        x, y, z = y, z, x
    while True:
        energy, worst, weakest = 0.0, 2.0, 0
        for i in range(state.new_count):
            q = quality(vertices, state, a, b, state.new[i, 2], state.new[i, 3])
            energy += cell_energy(state, q)
            if q < worst:
                worst, weakest = q, i
        gain = old_energy(vertices, cells, state) - energy if worst >= DEGENERATE else NO_MOVE
        if gain > 0 or state.old_count == 2 * _MOST_FACES:
            return gain, worst
        upper, lower = cells[state.old[state.ring[weakest]]], cells[state.old[state.ring[weakest] + 1]]
        up, down = corner_of(upper, state.walls[weakest]), corner_of(lower, state.walls[weakest])
        if upper.labels[up] or lower.labels[down]:
            return gain, worst
        above, below = upper.across[up], lower.across[down]
        z = cells[above >> 2].vertices[above & 3]
        blocked = z != cells[below >> 2].vertices[below & 3]
        blocked |= cells[above >> 2].labels[corner_of(cells[above >> 2], a)] != 0
        for i in range(state.new_count):
            blocked |= state.new[i, 2] == z
        if blocked:
            return gain, worst
        x, y = state.new[weakest, 2], state.new[weakest, 3]
        state.new[weakest, 3], state.walls[weakest], state.walls[state.new_count] = z, y, x
        state.ring[weakest] = state.ring[state.new_count] = state.old_count
        add_cell(state, a, (b, z, y), cells[row].tag)
        state.old[state.old_count], state.old[state.old_count + 1] = above >> 2, below >> 2
        state.old_count += 2
