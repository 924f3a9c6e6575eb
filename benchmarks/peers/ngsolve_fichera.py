"""Fichera's first eight k² by NGSolve, graded by hand: python ngsolve_fichera.py ORDER LAYERS OUT.txt

It is given what an expert would know: the singular edges, and a shift among the modes that keeps the null space away.
rslab factorises, as it does for Tetwave.
"""

import sys

import ngsolve
import numpy as np
import rslab
from netgen.occ import Box, OCCGeometry
from scipy import sparse
from scipy.sparse import linalg

SHIFT, MODES, RATIO = 8.0, 8, 0.2


def graded_mesh(layers: int) -> ngsolve.Mesh:
    body = Box((-1, -1, -1), (1, 1, 1)) - Box((0, 0, 0), (1, 1, 1))
    body.vertices.Nearest((0, 0, 0)).hpref = 1
    for middle in np.eye(3) / 2:
        body.edges.Nearest(tuple(middle)).hpref = 1
    mesh = ngsolve.Mesh(OCCGeometry(body).GenerateMesh(maxh=2))
    mesh.RefineHP(layers, factor=RATIO)
    return mesh


def assembled(integrand: ngsolve.CoefficientFunction, space: ngsolve.FESpace) -> sparse.csc_array:
    form = ngsolve.BilinearForm(integrand * ngsolve.dx(bonus_intorder=2)).Assemble()
    free = np.flatnonzero(list(space.FreeDofs()))
    matrix = sparse.csr_array(tuple(map(np.array, form.mat.CSR())))[free][:, free]
    return sparse.csc_array((matrix + matrix.T) / 2)


def main(order: str, layers: str, out: str) -> None:
    with ngsolve.TaskManager():
        space = ngsolve.HCurl(graded_mesh(int(layers)), order=int(order), dirichlet=".*")
        trial, test = space.TnT()
        stiffness, mass = assembled(ngsolve.curl(trial) * ngsolve.curl(test), space), assembled(trial * test, space)
    inverse = linalg.LinearOperator(mass.shape, rslab.ldlt(stiffness - SHIFT * mass).solve, dtype=float)
    squares = linalg.eigsh(stiffness, MODES, mass, sigma=SHIFT, OPinv=inverse, tol=1e-8, return_eigenvectors=False)
    np.savetxt(out, np.sort(squares))


if __name__ == "__main__":
    main(*sys.argv[1:])
