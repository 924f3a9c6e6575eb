"""Bandwidths against graphs whose optimum is a theorem, against brute force, and against SciPy."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

from fem.ordering import reorder
from fem.ordering.graph import quotient, twins
from fem.ordering.pattern import Pattern
from fem.ordering.relaxation import measure
from mesh_tools.core.errors import InputError


def bandwidth(matrix, rows, columns):
    assert sorted(rows) == sorted(columns) == list(range(matrix.shape[0]))
    moved = sparse.csr_array(matrix)[rows][:, columns].tocoo()
    return abs(moved.row.astype(int) - moved.col).max(initial=0)


def checked(matrix, **options):
    ordering = reorder(matrix, **options)
    given_order = np.arange(matrix.shape[0])
    assert ordering.before == bandwidth(matrix, given_order, given_order)
    assert ordering.after == bandwidth(matrix, ordering.rows, ordering.columns)
    return ordering


def cuthill_mckee(matrix):
    order = reverse_cuthill_mckee(sparse.csr_array(abs(matrix) + abs(matrix.T)), symmetric_mode=True)
    return bandwidth(matrix, order, order)


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    return sparse.csr_array(matrix)[order][:, order]


def path(size):
    return sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size))


def grid(*sizes):
    return path(sizes[0]) if len(sizes) == 1 else sparse.kronsum(path(sizes[0]), grid(*sizes[1:]))


def tree(parents):
    size = len(parents) + 1
    links = sparse.coo_array((np.ones(size - 1), (np.arange(1, size), parents)), shape=(size, size))
    return links + links.T


def whitney(points):
    cells = np.sort(Delaunay(points).simplices)
    pairs = cells[:, list(itertools.combinations(range(4), 2))]
    edges = np.unique(pairs[..., 0] * len(points) + pairs[..., 1], return_inverse=True)[1].ravel()
    incidence = sparse.csr_array((np.ones(len(edges)), (np.arange(len(edges)) // 6, edges)))
    return sparse.csr_array(incidence.T @ incidence)


@pytest.mark.parametrize(
    ("matrix", "optimum"),
    [
        pytest.param(path(300), 1, id="path"),
        pytest.param(tree([0] * 40), 20, id="star: half its leaves on each side"),
        pytest.param(grid(9, 30), 9, id="grid: its shorter side (Chvatalova)"),
        pytest.param(grid(2, 2, 2, 2, 2), 13, id="5-cube: sum of C(k, k // 2) for k < 5 (Harper)"),
        pytest.param(grid(5, 5, 5), 21, id="cubic grid: floor(3n^2 / 4 + n / 2) (FitzGerald)"),
        pytest.param(tree(np.arange(62) // 2), 7, id="binary tree: ceil((n - 1) / diameter) (Smithline)"),
        pytest.param(sparse.block_diag([grid(6, 8), path(9), [[1.0]], grid(4, 20)]), 6, id="the widest component"),
    ],
)
def test_reaches_the_proven_optimum(matrix, optimum):
    assert checked(shuffled(matrix), effort="thorough").after == optimum
    assert checked(shuffled(matrix)).after <= np.ceil(1.25 * optimum)


@pytest.mark.parametrize("seed", range(5))
def test_matches_brute_force_on_seven_nodes(seed):
    upper = np.triu(np.random.default_rng(seed).random((7, 7)) < 0.4)
    rows, columns = np.nonzero(upper)
    places = np.array(list(itertools.permutations(range(7))))
    assert reorder(upper | upper.T, effort="thorough").after == abs(places[:, rows] - places[:, columns]).max(1).min()


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(1, 24), st.data(), st.booleans(), st.sampled_from(["fast", "thorough"]))
def test_never_worse_than_the_given_order_or_cuthill_mckee(size, data, symmetric, effort):
    places = data.draw(st.lists(st.tuples(*[st.integers(0, size - 1)] * 2), max_size=3 * size))
    matrix = sparse.coo_array((np.ones(len(places)), np.array(places, int).reshape(-1, 2).T), shape=(size, size))
    matrix = matrix + matrix.T if symmetric else matrix
    ordering = checked(matrix, effort=effort)
    assert ordering.after <= min(ordering.before, cuthill_mckee(matrix))
    assert not symmetric or np.array_equal(ordering.rows, ordering.columns)


def test_edge_elements_are_a_fifth_narrower_than_by_cuthill_mckee():
    matrix = whitney(np.random.default_rng(0).random((500, 3)) * [2, 1, 1])
    assert checked(matrix).after <= 0.8 * cuthill_mckee(matrix)


@pytest.mark.parametrize("matrix", [grid(7, 11), grid(50, 50) + tree([0] * 2499)], ids=["grid", "with a full row"])
def test_rcm_is_scipys(matrix):
    matrix = shuffled(matrix + sparse.diags_array(np.arange(matrix.shape[0]) % 2.0))
    assert np.array_equal(checked(matrix, method="rcm").rows, reverse_cuthill_mckee(matrix, symmetric_mode=True))


def test_unknowns_with_the_same_neighbours_become_one_node():
    pattern = Pattern.of(shuffled(sparse.kron(grid(4, 5) + sparse.eye_array(20), np.ones((3, 3)))))
    graph = quotient(pattern, twins(np.arange(60), pattern.fingerprints()[0]))
    assert graph.weights.tolist() == [3] * 20
    assert len(graph.neighbours) == grid(4, 5).count_nonzero()


def test_a_weighted_graph_has_the_bandwidth_of_its_matrix():
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), random.integers(1, 5, 30))
    matrix = sparse.csr_array(grid(5, 6) + sparse.eye_array(30))[groups][:, groups]
    nodes = random.permutation(30)
    order = np.argsort(np.argsort(nodes)[groups], kind="stable")
    assert measure(quotient(Pattern.of(matrix), groups), nodes).width == bandwidth(matrix, order, order)


def test_a_block_grid_is_as_narrow_as_its_blocks_in_the_best_order():
    """The grid's optimum is 12, and 6 by 6 blocks make that 6 (12 + 1) - 1."""
    blocks = sparse.kron(grid(12, 40) + sparse.eye_array(480), np.ones((6, 6)))
    assert checked(shuffled(blocks)).after <= 77


@pytest.mark.parametrize("effort", ["fast", "thorough"])
def test_rows_and_columns_that_were_shuffled_apart_are_put_back(effort):
    band = sparse.diags_array([1.0] * 5, offsets=range(-2, 3), shape=(200, 200), format="csr")
    random = np.random.default_rng(0)
    assert checked(band[random.permutation(200)][:, random.permutation(200)], effort=effort).after == 2


def test_a_permutation_matrix_becomes_diagonal():
    assert checked(sparse.eye_array(50, format="csr")[np.random.default_rng(0).permutation(50)]).after == 0


@pytest.mark.parametrize("matrix", [sparse.csr_array((0, 0)), sparse.csr_array((5, 5)), sparse.eye_array(4), path(9)])
def test_an_order_that_cannot_be_bettered_is_kept(matrix):
    ordering = reorder(matrix)
    assert ordering.rows.tolist() == ordering.columns.tolist() == list(range(matrix.shape[0]))
    assert ordering.after == ordering.before


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dense", "matrix", "complex"])
def test_every_storage_gives_the_grids_optimum(form):
    matrix = shuffled(grid(4, 9))
    other = {"dense": matrix.toarray(), "matrix": sparse.csr_matrix(matrix), "complex": 1j * matrix}
    assert reorder(other[form] if form in other else matrix.asformat(form)).after == 4


def test_stored_zeros_stay_inside_the_band():
    matrix = shuffled(grid(4, 9))
    matrix.data[:] = 0
    assert reorder(matrix).after == 4


def test_values_that_cancel_in_a_plus_its_transpose_still_count():
    upper = sparse.triu(shuffled(grid(4, 9)))
    assert checked(upper - upper.T).after == 4


@pytest.mark.parametrize("columns", [[2, 0, 2, 1, 0, 2], [2, 0, 2, 0, 1, 0]])
def test_a_matrix_with_unsorted_and_repeated_entries_is_left_as_it_is(columns):
    matrix = sparse.csr_array((np.arange(1.0, 7), np.int32(columns), np.int32([0, 3, 4, 6])))
    assert reorder(matrix).after == 1
    assert (matrix.indices.tolist(), matrix.data.tolist()) == (columns, [1, 2, 3, 4, 5, 6])


def test_the_result_does_not_depend_on_the_number_of_threads(monkeypatch):
    matrix = shuffled(grid(4, 5, 5))
    many = reorder(matrix, effort="thorough")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert np.array_equal(reorder(matrix, effort="thorough").rows, many.rows)


def test_an_ordering_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        reorder(path(3)).after = 0


def test_the_spy_plots_show_the_matrix_before_and_after():
    matrix = shuffled(grid(3, 5))
    ordering = reorder(matrix)
    before, after = (axes.images[0].get_array() for axes in ordering.plot(matrix).axes)
    assert np.array_equal(before, matrix.toarray() != 0)
    assert np.array_equal(after, matrix[ordering.rows][:, ordering.columns].toarray() != 0)
    with pytest.raises(InputError, match="matrix that was reordered"):
        ordering.plot(path(4))


@pytest.mark.parametrize(
    ("matrix", "options", "reason"),
    [
        (sparse.csr_array((2, 3)), {}, "square"),
        (np.ones(3), {}, "square"),
        ([[1, 2], [3]], {}, "square"),
        ("matrix.mtx", {}, "numbers"),
        (sparse.coo_array((10**10, 10**10)), {}, "too large"),
        (path(3), {"method": "gps"}, '"wbra" or "rcm"'),
        (path(3), {"effort": "slow"}, '"fast" or "thorough"'),
    ],
)
def test_bad_arguments_are_refused_with_the_cure(matrix, options, reason):
    with pytest.raises(InputError, match=reason):
        reorder(matrix, **options)
