"""Compiled loops over the lower triangle of a symmetric matrix, stored by columns. Importing this imports numba."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from mesh_tools.arrays import IntArray, RealArray
from mesh_tools.compiling import entry

_INT, _FUSE = ir.IntType(32), ("contract",)


@entry
def list_rows(first: IntArray, node_starts: IntArray, neighbours: IntArray, starts: IntArray, rows: IntArray) -> None:
    """Fill in each column's rows: the unknowns of its node's neighbours, from its own on."""
    for node in range(len(first) - 1):
        for column in range(first[node], first[node + 1]):
            place = starts[column]
            for other in neighbours[node_starts[node] : node_starts[node + 1]]:
                for row in range(max(first[other], column), first[other + 1]):
                    rows[place] = row
                    place += 1


@entry
def add_matrices(
    unknowns: IntArray,
    matrices: RealArray,
    graph: tuple[IntArray, ...],
    share: tuple[int, int],
    scratch: IntArray,
    values: RealArray,
) -> None:
    """Add the cells' matrices to the columns of the nodes whose number is share[0] modulo share[1]."""
    node_of, first, node_starts, neighbours, offsets, starts = graph
    order, places = scratch[0], scratch[1]
    for cell in range(len(unknowns)):
        own, count = unknowns[cell], 0
        for function in range(len(own)):
            if own[function] >= 0:  # insertion sort
                slot = count
                while slot > 0 and own[order[slot - 1]] > own[function]:
                    order[slot] = order[slot - 1]
                    slot -= 1
                order[slot] = function
                count += 1
        placed, top = -1, 0
        for a in range(count):
            column = own[order[a]]
            node = node_of[column]
            top = top if own[order[top]] == column else a  # functions that share an unknown all meet on the diagonal
            if node % share[1] != share[0]:
                continue
            if node != placed:
                placed, link = node, node_starts[node]
                for b in range(top, count):
                    row = own[order[b]]
                    while neighbours[link] != node_of[row]:
                        link += 1
                    places[b] = offsets[link] + row - first[node_of[row]]
            base, line = starts[column] - (column - first[node]), matrices[cell, order[a]]
            for b in range(top, count):
                values[base + places[b]] += line[order[b]]


@intrinsic
def _multiply_column(_typing_context: Any, rows: Any, values: Any, column: Any, x: Any, y: Any) -> Any:
    """One column and its mirror image, on rows of four numbers. numba would not use vector instructions by itself."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices, entries, source, target = (
            context.make_array(signature.args[place])(context, builder, arguments[place]) for place in (0, 1, 3, 4)
        )
        four = ir.VectorType(ir.DoubleType(), 4)

        def row_of(array: Any, row: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, four.as_pointer()), [row])

        def entry_times(place: Any, vector: Any) -> Any:
            value = builder.insert_element(four(None), builder.load(builder.gep(entries.data, [place])), _INT(0))
            return builder.fmul(builder.shuffle_vector(value, value, ir.VectorType(_INT, 4)(None)), vector, flags=_FUSE)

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

    return numba.void(rows, values, numba.intp, x, y), build


@entry
def multiply_four(
    starts: IntArray, rows: IntArray, values: RealArray, span: tuple[int, int], x: RealArray, y: RealArray
) -> None:
    """y += A x for contiguous (size, 4), over a span of columns. Each column starts with its diagonal entry."""
    for j in range(span[0], span[1]):
        if starts[j] < starts[j + 1]:
            first, last = starts[j], starts[j + 1]
            _multiply_column(rows[first:last], values[first:last], j, x, y)  # type: ignore[call-arg]
