"""The largest eigenvalues of a run of small matrices, each much like the next."""

import numpy as np

from mesh_tools.core.arrays import Array

SHORTEST_RUN = 6
MOST_ROUNDS = 6
RESIDUAL = 1e-11  # relative to each eigenvalue


def _largest(values: Array, vectors: Array, count: int) -> tuple[Array, Array]:
    chosen = np.argsort(-abs(values), axis=1, kind="stable")[:, :count]
    return np.take_along_axis(values, chosen, 1), np.take_along_axis(vectors, chosen[:, None], 2)


def dominant_pairs(matrices: Array, count: int) -> tuple[Array, Array]:
    """Values (matrices, count) by falling size, and vectors (matrices, ·, count).

    Subspace iteration from the middle matrix's vectors is some times quicker than decomposing each in full.
    """
    width = 2 * count + 6
    if len(matrices) >= SHORTEST_RUN and matrices.shape[1] > 2 * width:
        block, squares = _largest(*np.linalg.eig(matrices[None, len(matrices) // 2]), width)[1], matrices @ matrices
        for _ in range(MOST_ROUNDS):
            for _ in range(6):
                block = np.linalg.qr(squares @ block)[0]
            images = matrices @ block
            values, mix = _largest(*np.linalg.eig(block.conj().swapaxes(1, 2) @ images), count)
            vectors = block @ mix
            if (np.linalg.norm(images @ mix - vectors * values[:, None], axis=1) <= RESIDUAL * abs(values)).all():
                return values, vectors
    return _largest(*np.linalg.eig(matrices), count)
