"""Inverts the next level's positive form by conjugate gradients, with a Jacobi block for each edge, face and cell."""

import numpy as np
from scipy import sparse

from fem.elements.basis import basis
from fem.operators.system import System
from fem.solvers.backend import Inverse
from fem.solvers.columns import ScaledInverse
from fem.solvers.krylov.gmres import not_converged
from fem.threads import chunks
from mesh_tools.core.arrays import Array

MOST_ITERATIONS = 5000


def _block_inverse(system: System) -> sparse.csr_array:
    """The inverse of the entries within each entity, whose unknowns are consecutive."""
    entity = system.dof_map.slots.entity[system.numbering.slots]
    _, first, sizes = np.unique(entity, return_index=True, return_counts=True)
    widths, column_starts = sizes.repeat(sizes), first.repeat(sizes)
    starts = np.concatenate([[0], np.cumsum(widths)])
    entries = np.zeros(starts[-1])
    for batch in system.batches():
        block = batch[0][1].test
        reference = basis(3, block.level)
        owner = (8 * reference.entity_dimension + reference.entity)[block.functions]
        i, j = np.nonzero(owner[:, None] == owner)
        for cells in chunks(len(block.unknowns), len(owner) ** 2):
            rows, columns = block.unknowns[cells][:, i], block.unknowns[cells][:, j]
            kept = (rows >= 0) & (columns >= 0)
            places = starts[rows[kept]] + columns[kept] - column_starts[rows[kept]]
            np.add.at(entries, places, system.element_matrices(batch, cells)[:, i, j][kept])
    entries = system.dof_map.communicator.sum(entries)
    for size in np.unique(sizes):
        places = starts[first[sizes == size], None] + np.arange(size**2)
        entries[places] = np.linalg.inv(entries[places].reshape(-1, size, size)).reshape(places.shape)
    indices = np.arange(len(entries)) + (column_starts - starts[:-1]).repeat(widths)
    return sparse.csr_array((entries, indices, starts), (system.size, system.size))


def invert_norm(system: System, accuracy: float) -> Inverse:
    """Each solution's energy, which is what an error bar is made of, falls short by about `accuracy` / 10."""
    jacobi = _block_inverse(system)

    def dots(first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->j", first, second)

    def solve(residuals: Array) -> Array:
        solutions, directions = np.zeros_like(residuals), jacobi @ residuals
        products, energies = dots(residuals, directions), [np.zeros(residuals.shape[1])]
        for iteration in range(1, MOST_ITERATIONS):
            images = system @ directions
            steps = products / np.maximum(dots(directions, images), np.finfo(float).tiny)
            solutions += steps * directions
            energies.append(energies[-1] + steps * products)
            # The latest gains measure what was missing before them (Hestenes and Stiefel, 1952).
            if (energies[-1] - energies[2 * iteration // 3] <= accuracy / 3 * energies[-1]).all():
                return solutions
            residuals -= steps * images
            smoothed = jacobi @ residuals
            previous, products = products, dots(residuals, smoothed)
            directions = smoothed + products / np.maximum(previous, np.finfo(float).tiny) * directions
        raise not_converged(system.size, MOST_ITERATIONS, "the error estimate is still growing")

    return ScaledInverse(solve, np.ones(system.size), False, width=16)
