"""Compiled loops over the lower triangle of a symmetric matrix, stored by columns. Importing this imports numba."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.compiling import entry, inlined

_INT, _FUSE = ir.IntType(32), ("contract",)
uint64: Any = numba.uint64  # as an index, it spares the test for a negative one


@entry
def link_nodes(incidence: tuple[IntArray, ...], last: IntArray, ends: IntArray, neighbours: IntArray) -> None:
    """Append each node to the lists of itself and its earlier neighbours, which so come out sorted.

    `ends` holds where each list ends. If `neighbours` is empty, the entries are only counted.
    """
    cell_starts, cells, member_starts, members = incidence
    for node in range(len(ends)):
        for cell in cells[cell_starts[node] : cell_starts[node + 1]]:
            for place in range(member_starts[cell], member_starts[cell + 1]):
                other = uint64(members[uint64(place)])
                if other <= uint64(node) and last[other] != node:
                    last[other] = node
                    if len(neighbours):
                        neighbours[uint64(ends[other])] = node
                    ends[other] += 1


@entry
def list_rows(graph: tuple[IntArray, ...], span: tuple[int, int], rows: IntArray) -> None:
    """Fill in the rows of a span of nodes' columns: the unknowns of the node's neighbours, from the column's own on."""
    _, first, node_starts, neighbours, starts = graph
    for node in range(span[0], span[1]):
        place = top = starts[first[node]]
        for other in neighbours[node_starts[node] : node_starts[node + 1]]:
            for row in range(first[other], first[other + 1]):
                rows[uint64(place)] = row
                place += 1
        for column in range(first[node] + 1, first[node + 1]):
            source, target = rows[top + column - first[node] : place], rows[starts[column] :]
            for index in range(len(source)):
                target[index] = source[index]


@inlined
def _weigh(metric: RealArray, tables: RealArray, function: int, low: int, line: RealArray) -> None:
    """One row of a straight cell's matrix, from its entry `low` on."""
    row, size = uint64(function), uint64(tables.shape[2])
    if len(metric) == 6:
        a, b, c, d, e, f = metric[0], metric[1], metric[2], metric[3], metric[4], metric[5]
        for i in range(uint64(low), size):
            first = a * tables[0, row, i] + b * tables[1, row, i] + c * tables[2, row, i]
            line[i] = first + d * tables[3, row, i] + e * tables[4, row, i] + f * tables[5, row, i]
    else:
        for i in range(uint64(low), size):
            line[i] = 0.0
            for term in range(len(metric)):
                line[i] += metric[term] * tables[term, row, i]


@entry
def add_cells(
    graph: tuple[IntArray, ...],
    span: tuple[int, int],
    around: tuple[IntArray, IntArray, int],
    unknowns: IntArray,
    matrices: tuple[RealArray, RealArray, IntArray],
    scratch: tuple[IntArray, IntArray, RealArray],
    values: RealArray,
) -> None:
    """Add a group of cells' matrices to the columns of a span of nodes.

    around: the cells around each node, and the number that the group's first has there.
    matrices: metrics (cells, entries) and their tables; or no entries, and a table for each cell. Last comes each
    function's place in a row of a table, or −1 if its row is zero.
    """
    node_of, first, node_starts, neighbours, starts = graph
    (cell_starts, cells, first_cell), (metrics, tables, spots), (positions, lists, computed) = around, matrices, scratch
    own, sources, targets = lists[0], lists[1], lists[2]
    for node in range(span[0], span[1]):
        top, end, previous = first[node], first[node + 1], -1
        for visit in range(cell_starts[node], cell_starts[node + 1]):
            cell = cells[visit] - first_cell
            if cell < 0 or cell >= len(unknowns) or cell == previous:
                continue
            if previous < 0:
                passed = 0
                for other in neighbours[node_starts[node] : node_starts[node + 1]]:
                    positions[uint64(other)] = passed - first[uint64(other)]
                    passed += first[uint64(other + 1)] - first[uint64(other)]
            previous, rows, inside, later, low = cell, unknowns[cell], 0, 0, len(spots)
            for function in range(len(rows)):
                if rows[function] >= top and spots[function] >= 0:
                    low = min(low, function)
                    if rows[function] < end:
                        own[uint64(inside)] = function
                        inside += 1
                    else:
                        sources[uint64(later)] = spots[function]
                        targets[uint64(later)] = positions[uint64(node_of[uint64(rows[function])])] + rows[function]
                        later += 1
            for a in range(inside):
                column, line = rows[uint64(own[a])], computed if metrics.shape[1] else tables[cell, spots[own[a]]]
                if metrics.shape[1]:
                    _weigh(metrics[cell], tables, own[a], low, computed)
                base = starts[uint64(column)] - (column - top)
                for b in range(inside):  # functions that share an unknown all meet on the diagonal
                    row = rows[uint64(own[b])]
                    if row >= column:
                        values[uint64(base + row - top)] += line[uint64(spots[uint64(own[b])])]
                for b in range(later):
                    values[uint64(base + targets[b])] += line[uint64(sources[b])]


@entry
def drop_zeros(whole: tuple[IntArray, IntArray, RealArray], kept: tuple[IntArray, IntArray, RealArray]) -> int:
    """Copy a lower triangle's starts, rows and values without its zeros, and return how many entries are left.

    A column that has any keeps its diagonal entry. If `kept` has no rows, they are only counted.
    """
    (starts, rows, values), (kept_starts, kept_rows, kept_values), count = whole, kept, 0
    for column in range(len(starts) - 1):
        first, last = starts[column], starts[column + 1]
        kept_starts[column], others = count, 0
        for value in values[first + 1 : last]:
            others += value != 0
        if first < last and (others or values[first] != 0):
            for place in range(uint64(first), uint64(last if len(kept_rows) else first)):
                if values[place] != 0 or place == uint64(first):
                    kept_rows[uint64(count)], kept_values[uint64(count)] = rows[place], values[place]
                    count += 1
            count += 0 if len(kept_rows) else others + 1
    kept_starts[-1] = count
    return count


@entry
def add_scaled(
    part: tuple[IntArray, IntArray, RealArray],
    weight: tuple[float, float],
    scale: RealArray,
    span: tuple[int, int],
    whole: tuple[IntArray, IntArray, RealArray],
) -> None:
    """Add a span of columns, scaled on both sides and weighted, to a matrix whose pattern holds theirs.

    Its values are (entries, 1) if it is real, and (entries, 2) if it is complex, like the weight.
    """
    (starts, rows, values), (whole_starts, whole_rows, total) = part, whole
    for column in range(span[0], span[1]):
        target, real, imaginary = uint64(whole_starts[column]), weight[0] * scale[column], weight[1] * scale[column]
        for place in range(uint64(starts[column]), uint64(starts[column + 1])):
            while whole_rows[target] != rows[place]:
                target += uint64(1)
            value = values[place] * scale[uint64(rows[place])]
            total[target, 0] += real * value
            if total.shape[1] == 2:
                total[target, 1] += imaginary * value


@intrinsic(prefer_literal=True)
def _multiply_column(_typing_context: Any, rows: Any, values: Any, column: Any, x: Any, y: Any, width: Any) -> Any:
    """One column and its mirror image, on rows of `width` numbers. numba would use no vector instructions itself."""
    if not isinstance(width, numba.types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices, entries, source, target = (
            context.make_array(signature.args[place])(context, builder, arguments[place]) for place in (0, 1, 3, 4)
        )
        wide = ir.VectorType(ir.DoubleType(), width.literal_value)

        def row_of(array: Any, row: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, wide.as_pointer()), [row])

        def entry_times(place: Any, vector: Any) -> Any:
            value = builder.insert_element(wide(None), builder.load(builder.gep(entries.data, [place])), _INT(0))
            repeated = builder.shuffle_vector(value, value, ir.VectorType(_INT, wide.count)(None))
            return builder.fmul(repeated, vector, flags=_FUSE)

        def add_to(pointer: Any, vector: Any) -> None:
            builder.store(builder.fadd(builder.load(pointer, align=8), vector, flags=_FUSE), pointer, align=8)

        own, index = builder.load(row_of(source, arguments[2]), align=8), arguments[2].type
        total = cgutils.alloca_once_value(builder, entry_times(index(0), own))
        with cgutils.for_range(builder, indices.nitems, start=index(1)) as loop:
            row = builder.zext(builder.load(builder.gep(indices.data, [loop.index])), index)
            add_to(total, entry_times(loop.index, builder.load(row_of(source, row), align=8)))
            add_to(row_of(target, row), entry_times(loop.index, own))
        add_to(row_of(target, arguments[2]), builder.load(total, align=8))
        return context.get_dummy_value()

    return numba.void(rows, values, numba.intp, x, y, width), build


@entry
def multiply(matrix: tuple[IntArray, IntArray, RealArray], span: tuple[int, int], x: RealArray, y: RealArray) -> None:
    """y += A x for contiguous (size, 4) or (size, 8), over a span of columns. Each starts with its diagonal entry."""
    starts, rows, values = matrix
    for j in range(span[0], span[1]):
        first, last = starts[j], starts[j + 1]
        if first < last and x.shape[1] == 4:
            _multiply_column(rows[first:last], values[first:last], j, x, y, 4)  # type: ignore[call-arg]
        elif first < last:
            _multiply_column(rows[first:last], values[first:last], j, x, y, 8)  # type: ignore[call-arg]
