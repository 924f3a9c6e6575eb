"""The compiled assembly against the plain sum of element matrices, which scikit-fem's vouches for."""

from dataclasses import replace

import numpy as np
import pytest
from backend_samples import graded_strip, mixed_orders
from domains import bent, cubes, voxels
from exact import brick, model
from numpy.testing import assert_allclose
from scipy import sparse

import fem
from fem.estimation.surplus import HierarchicalSurplus
from fem.meshing.building import build_domain
from fem.operators import system as systems
from fem.operators.maxwell import Maxwell
from fem.operators.system import System, matrix
from fem.solvers.krylov.gauge import Gauge
from fem.solvers.krylov.levels import restricted


def curved_and_lossy():
    tags = cubes(2, 2, 2)
    tags[0] = 2
    domain = voxels(tags, lambda centre: "conductor" if centre[2] == 0 else "pmc", {1: (1, 1), 2: (3 - 1j, 2)})
    return mixed_orders(replace(domain, mesh=bent(domain.mesh))).system(2.0)


def layered():
    box = model(brick((5, 5, 5)), boundaries=fem.Boundary(on="zmax", type="pml"))
    return mixed_orders(build_domain(box, band=(1e10, 1e10), tolerance=1e-1, fixed=True)).system(200.0)


def second_kind():
    domain = voxels(cubes(2, 2, 2))
    return Maxwell(domain, np.full(len(domain.mesh.cells), 2), second_kind=True).system(2.0)


def with_the_trees_functions():
    maxwell = mixed_orders(graded_strip(0))
    return restricted(maxwell.system(100.0), Gauge(maxwell.space, maxwell.space.numbering).numbering)


def error_norm():
    maxwell = mixed_orders(graded_strip(0))
    numbering = maxwell.space.next_level(gradients=False)
    return System(((1.0, HierarchicalSurplus(maxwell.dof_map, "curl", maxwell.reluctivity, numbering, numbering)),))


SYSTEMS = {
    "a floating strip, graded": lambda: mixed_orders(graded_strip(1, absorbing=True)).system(100.0),
    "no gauge": lambda: mixed_orders(graded_strip(0), tree_cotree=False).system(100.0),
} | {make.__name__: make for make in (curved_and_lossy, layered, second_kind, with_the_trees_functions, error_norm)}


@pytest.mark.parametrize("name", SYSTEMS)
def test_compiled_loops_give_the_sum_of_the_element_matrices(name, monkeypatch):
    system = SYSTEMS[name]()
    expected = sum(weight * matrix(form) for weight, form in system.terms)
    monkeypatch.setattr(systems, "COMPILED_FROM", 0)
    lower, scale = system.lower(), abs(expected).max()
    assert abs(lower - sparse.tril(expected)).max() < 1e-12 * scale
    assert (lower.indices == sparse.csc_array((lower.data, lower.indices, lower.indptr)).sorted_indices().indices).all()
    vectors = np.random.default_rng(0).standard_normal((system.size, 10)).view(complex)
    assert_allclose(system @ vectors, expected @ vectors, atol=1e-11 * scale)
