"""Finding the cells around a vertex or an edge, replacing them, and undoing that.

Seen from vertex k of a cell, the opposite face k ^ 1, k ^ 2, k ^ 3 is always right-handed.
"""

from mesh_tools.core.compiling import copy_record, inlined, routine
from mesh_tools.optimiser.records import CAVITY, JOURNAL, LOCKED, Record, Records


@inlined
def corner_of(cell: Record, vertex: int) -> int:
    """The vertex's place in the cell, or −1."""
    listed = cell.vertices
    return (listed[0] == vertex) + 2 * (listed[1] == vertex) + 3 * (listed[2] == vertex) + 4 * (listed[3] == vertex) - 1


@inlined
def face_of(listed: Records, k: int) -> tuple[int, int, int]:
    return listed[k ^ 1], listed[k ^ 2], listed[k ^ 3]


@inlined
def _key(x: int, y: int, z: int) -> tuple[int, int, int]:
    """Two numbers that identify a face, and the parity of its vertices' order."""
    return (min(x, y, z) << 31) + max(x, y, z), x + y + z, ((x > y) + (x > z) + (y > z)) & 1


@routine
def gather_ball(vertices: Records, cells: Records, state: Record, vertex: int) -> int:
    """Lists the cells around a vertex in `state.ball`, as 4 × cell + corner. Returns their number; 0 if too many."""
    state.mark += 1
    first = vertices[vertex].cell
    state.ball[0] = 4 * first + corner_of(cells[first], vertex)
    cells[first].mark = state.mark
    count, done = 1, 0
    while done < count:
        entry = state.ball[done]
        done += 1
        for step in range(1, 4):
            other = cells[entry >> 2].across[entry & 3 ^ step] >> 2
            if other >= 0 and cells[other].mark != state.mark:
                if count == CAVITY // 2:
                    return 0
                cells[other].mark = state.mark
                state.ball[count] = 4 * other + corner_of(cells[other], vertex)
                count += 1
    return count


@routine
def gather_shell(cells: Records, state: Record, row: int, a: int, b: int) -> bool:
    """Lists the cells around edge ab of a cell in `state.old`; false if the edge is locked.

    Cell i is then (state.a, state.b, ring[i], ring[i + 1]). `walls` are the ring's vertices on labelled faces.
    """
    for _ in range(2):  # A walk that meets the boundary starts again from there, the other way round.
        i = corner_of(cells[row], a)
        behind = i ^ ((i ^ corner_of(cells[row], b)) % 3 + 1)
        state.a, state.b, state.ring[0] = a, b, cells[row].vertices[behind]
        state.old_count = state.wall_count = 0
        from_boundary = False
        while state.old_count < CAVITY // 4:
            cell = cells[row]
            ahead = corner_of(cell, a) ^ corner_of(cell, b) ^ behind
            if state.old_count == 0 and cell.across[ahead] < 0:
                from_boundary, state.wall_count = True, 1
                state.walls[0], state.wall_labels[0] = state.ring[0], cell.labels[ahead]
            if cell.labels[behind] == LOCKED or cell.labels[ahead] == LOCKED:
                return False
            state.old[state.old_count] = row
            state.old_count += 1
            reached = state.ring[state.old_count] = cell.vertices[ahead]
            if cell.labels[behind]:
                state.walls[state.wall_count], state.wall_labels[state.wall_count] = reached, cell.labels[behind]
                state.wall_count += 1
            if reached == state.ring[0] or (cell.across[behind] < 0 and from_boundary):
                return True
            if cell.across[behind] < 0:
                break
            row = cell.across[behind] >> 2
            behind = corner_of(cells[row], reached)
        a, b = b, a
    return False


@routine
def add_cell(state: Record, v0: int, face: tuple[int, int, int], tag: int) -> None:
    new = state.new[state.new_count]
    new[0], new[1], new[2], new[3], new[4] = v0, face[0], face[1], face[2], tag
    state.new_count += 1


@routine
def save_vertex(vertices: Records, state: Record, vertex: int) -> None:
    if vertices[vertex].saved != state.move:
        state.vertex_journal[state.saved_vertices] = vertex
        state.saved_vertices += 1
        copy_record(vertices[-state.saved_vertices], vertices[vertex])
        vertices[vertex].saved = state.move


@routine
def _save_cell(cells: Records, state: Record, row: int) -> None:
    state.cell_journal[state.saved_cells] = row
    state.saved_cells += 1
    copy_record(cells[-state.saved_cells], cells[row])


@routine
def begin_move(state: Record) -> None:
    state.move += 1
    state.saved_vertices = state.saved_cells = 0
    state.gain = 0.0


@routine
def undo_move(vertices: Records, cells: Records, state: Record) -> None:
    for entry in range(state.saved_cells, 0, -1):
        copy_record(cells[state.cell_journal[entry - 1]], cells[-entry])
    for entry in range(state.saved_vertices):
        copy_record(vertices[state.vertex_journal[entry]], vertices[-1 - entry])


@routine
def _note(table: Records, count: int, key: tuple[int, int, int], link: int, label: int) -> int:
    table[count, 0], table[count, 1], table[count, 2], table[count, 3] = key[0], key[1], link, label
    return count + 1


@routine
def _look_up(table: Records, count: int, key: tuple[int, int, int]) -> int:
    place = count - 1
    while place >= 0 and (table[place, 0] != key[0] or table[place, 1] != key[1]):
        place -= 1
    return place


@routine
def _pair_faces(cells: Records, state: Record, apex: int) -> bool:
    """Finds each new face's label and partner: an outer face (≥ 0), none (−1), or new face i (−2 − i)."""
    state.mark += 1
    for i in range(state.old_count):
        cells[state.old[i]].mark = state.mark
    waiting = dissolved = 0
    for i in range(4 * state.old_count):
        cell = cells[state.old[i >> 2]]
        x, y, z = face_of(cell.vertices, i & 3)
        label, across, key = cell.labels[i & 3], cell.across[i & 3], _key(x, y, z)
        if label and state.a in (x, y, z) and state.b in (x, y, z):
            for gone in (state.a, state.b):
                heir = _key(apex if x == gone else x, apex if y == gone else y, apex if z == gone else z)
                dissolved = _note(state.dissolved, dissolved, heir, 0, label ^ key[2] ^ heir[2])
        elif across < 0 or cells[across >> 2].mark != state.mark:
            waiting = _note(state.open, waiting, key, across, label)
    if state.new_count == 0:  # A flat cell is peeled off the boundary: its inner faces take over its outer ones.
        for i in range(waiting):
            heir_place = _look_up(state.dissolved, dissolved, (state.open[i, 0], state.open[i, 1], 0))
            if heir_place < 0 or state.open[i, 2] < 0 or state.open[i, 3]:
                return False
            state.partners[i], state.labels[i] = state.open[i, 2], state.dissolved[heir_place, 3]
        state.wall_count = waiting
        return waiting > 0
    for i in range(4 * state.new_count):
        x, y, z = face_of(state.new[i >> 2], i & 3)
        key = _key(x, y, z)
        place = _look_up(state.dissolved, dissolved, key)
        state.partners[i], state.labels[i] = -1, state.dissolved[place, 3] if place >= 0 else 0
        place = _look_up(state.open, waiting, key)
        if place < 0:
            waiting = _note(state.open, waiting, key, -2 - i, state.labels[i])
            continue
        partner = state.partners[i] = state.open[place, 2]
        if partner < -1:
            state.partners[-2 - partner] = -2 - i
        elif state.labels[i] and state.open[place, 3]:
            return False
        state.labels[i] |= state.open[place, 3]
        waiting -= 1
        for column in range(4):
            state.open[place, column] = state.open[waiting, column]
    # Only new faces on the boundary may be left alone.
    while waiting and state.open[waiting - 1, 2] < -1 and state.open[waiting - 1, 3]:
        waiting -= 1
    return waiting == 0


@routine
def replace_cells(vertices: Records, cells: Records, state: Record, apex: int) -> bool:
    """Puts `state.new` in the place of `state.old`, unless they do not fit.

    Labelled faces that hold both `state.a` and `state.b` dissolve; their labels pass to the faces that have `apex` in
    the place of either.
    """
    count = state.cell_count + state.new_count - state.old_count
    if (
        max(state.saved_cells, state.saved_vertices) + 5 * state.new_count + 5 * state.old_count >= JOURNAL
        or state.cell_rows + state.new_count > len(cells) - JOURNAL
        or count > max(state.most, state.cell_count)
        or count < min(state.fewest, state.cell_count)
        or not _pair_faces(cells, state, apex)
    ):
        return False
    state.cell_count = count
    for i in range(state.old_count):
        row = state.old[i]
        _save_cell(cells, state, row)
        cells[row].vertices[0], cells[row].tag, state.free = -1, state.free, row
    for i in range(state.new_count):
        row = state.rows[i] = state.free if state.free >= 0 else state.cell_rows
        _save_cell(cells, state, row)
        if state.free >= 0:
            state.free = cells[row].tag
        else:
            state.cell_rows += 1
        cells[row].tag, cells[row].tried = state.new[i, 4], state.sweep
    for i in range(4 * state.new_count if state.new_count else state.wall_count):
        partner, own = state.partners[i], -1
        if state.new_count:
            row, vertex = state.rows[i >> 2], state.new[i >> 2, i & 3]
            own = 4 * row + (i & 3)
            cells[row].vertices[i & 3], cells[row].labels[i & 3] = vertex, state.labels[i]
            inner = -2 - partner
            cells[row].across[i & 3] = 4 * state.rows[inner >> 2] + (inner & 3) if inner >= 0 else partner
            save_vertex(vertices, state, vertex)
            vertices[vertex].cell, vertices[vertex].changed = row, state.sweep
        else:
            for vertex in face_of(cells[partner >> 2].vertices, partner & 3):
                save_vertex(vertices, state, vertex)
                vertices[vertex].cell, vertices[vertex].changed = partner >> 2, state.sweep
        if partner >= 0:
            _save_cell(cells, state, partner >> 2)
            cells[partner >> 2].across[partner & 3], cells[partner >> 2].labels[partner & 3] = own, state.labels[i]
    return True
