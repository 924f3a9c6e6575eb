"""Compiled loops over the lower triangle of a symmetric matrix, stored by columns. Importing this imports numba."""

from mesh_tools.arrays import IntArray, RealArray
from mesh_tools.compiling import entry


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


@entry
def multiply_four(
    starts: IntArray, rows: IntArray, values: RealArray, span: tuple[int, int], x: RealArray, y: RealArray
) -> None:
    """y += A x for four vectors, over a span of columns. Each column starts with its diagonal entry."""
    for j in range(span[0], span[1]):
        if starts[j] == starts[j + 1]:
            continue
        x0, x1, x2, x3, diagonal = x[j, 0], x[j, 1], x[j, 2], x[j, 3], values[starts[j]]
        s0, s1, s2, s3 = diagonal * x0, diagonal * x1, diagonal * x2, diagonal * x3
        column, entries = rows[starts[j] + 1 : starts[j + 1]], values[starts[j] + 1 : starts[j + 1]]
        for place in range(len(column)):
            i, value = column[place], entries[place]
            s0, s1, s2, s3 = s0 + value * x[i, 0], s1 + value * x[i, 1], s2 + value * x[i, 2], s3 + value * x[i, 3]
            y[i, 0] += value * x0
            y[i, 1] += value * x1
            y[i, 2] += value * x2
            y[i, 3] += value * x3
        y[j, 0] += s0
        y[j, 1] += s1
        y[j, 2] += s2
        y[j, 3] += s3
