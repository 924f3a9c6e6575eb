"""A bilinear form ∫ Qv · C Qu, with Q the value, curl or potential and C constant in each cell."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from fem.elements.basis import Quantity, basis
from fem.elements.dof_map import Block, DofMap, Numbering
from fem.operators.parts import CurvedPart, Part, product
from mesh_tools.core.arrays import Array, IntArray, RealArray


class Assembler(Protocol):
    def assemble(self, form: "Form") -> Any: ...


def real_if_possible(array: Array) -> Array:
    return array if np.iscomplexobj(array) and array.imag.any() else np.ascontiguousarray(array.real)


def side_by_side(stack: Array) -> Array:
    """Matrices (count, rows, columns) as one (rows, count × columns)."""
    return stack.swapaxes(0, 1).reshape(stack.shape[1], len(stack) * stack.shape[2])


def padded(vectors: Array) -> Array:
    """With a last row of zeros, which the unknown −1 picks."""
    return np.concatenate([vectors, np.zeros((1, *vectors.shape[1:]))])


@dataclass(frozen=True, eq=False)
class Form:
    """`coefficient` is (simplices, 3, 3) for a vector quantity, or (simplices, 1, 1) for a scalar."""

    dof_map: DofMap
    quantity: Quantity
    coefficient: Array
    test: Numbering
    trial: Numbering
    is_surplus: ClassVar[bool] = False
    _matrices: dict[Assembler, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def assembler(self) -> Any:
        """What has assembled it, if anything has."""
        return next(iter(self._matrices), None)

    def matrix(self, assembler: Assembler) -> Any:
        """Computed once, like a cached property. Products then use it, which is faster than going cell by cell."""
        if not self._matrices:
            self._matrices[assembler] = assembler.assemble(self)
        return self._matrices[self.assembler]

    def on(self, test: Numbering, trial: Numbering | None = None) -> "Form":
        """The same integral with other test functions, and maybe other trial functions."""
        return replace(self, test=test, trial=trial or self.trial)

    def _part(self, cells: IntArray, test: Block, trial: Block) -> Part:
        kind = CurvedPart if self.dof_map.simplices.is_curved[cells[0]] else Part
        return kind(self.dof_map.simplices, self.quantity, self.coefficient, cells, test, trial)

    @cached_property
    def parts(self) -> list[Part]:
        blocks = zip(self.dof_map.groups, self.dof_map.blocks(self.test), self.dof_map.blocks(self.trial), strict=True)
        return [self._part(*each) for each in blocks if all(self._matters(block) for block in each[1:])]

    def _matters(self, block: Block) -> bool:
        """Whether any of the block's functions has this quantity."""
        is_gradient = basis(self.dof_map.simplices.dimension, block.level).is_gradient[block.functions]
        return bool({"value": is_gradient | True, "curl": ~is_gradient, "potential": is_gradient}[self.quantity].any())

    @cached_property
    def is_complex(self) -> bool:
        stretched = self.dof_map.simplices.displacement is not None
        return stretched or np.iscomplexobj(self.coefficient)

    def __matmul__(self, vectors: Array) -> Array:
        if self._matrices and vectors.shape[1]:
            return self.dof_map.communicator.sum(self._matrices[self.assembler] @ vectors)
        source = padded(vectors)
        total = np.zeros((self.test.size, vectors.shape[1]), complex if self.is_complex else source.dtype)
        for part in self.parts if vectors.shape[1] else ():
            total += product(part.test.scatter, part.apply(source).reshape(-1, vectors.shape[1]))
        return self.dof_map.communicator.sum(total)

    def grams(self, vectors: Array, scale: Array, size: RealArray) -> tuple[Array, Array]:
        """xᵀ A y with each cell's part times its `scale`, and xᴴ A y with each times its `size`, for all columns."""
        source, count = padded(vectors), vectors.shape[1]
        grams = np.zeros((2, count, count), complex)
        for part in self.parts:
            local, images = source[part.test.unknowns], part.apply(source).reshape(-1, count)
            grams[0] += (local * scale[part.cells, None, None]).reshape(-1, count).T @ images
            grams[1] += (local.conj() * size[part.cells, None, None]).reshape(-1, count).T @ images
        bilinear, hermitian = self.dof_map.communicator.sum(grams)
        return real_if_possible(bilinear), real_if_possible(hermitian)

    def cell_products(self, vectors: Array) -> Array:
        """(simplices, columns, columns): each cell's share of vectorsᵀ A vectors."""
        source, count = padded(vectors), vectors.shape[1]
        shares = np.zeros((len(self.dof_map.orders), count, count), complex if self.is_complex else source.dtype)
        for part in self.parts:
            shares[part.cells] = source[part.test.unknowns].transpose(0, 2, 1) @ part.apply(source)
        return self.dof_map.communicator.sum(shares)

    def cell_energies(self, vectors: Array) -> RealArray:
        """(simplices, columns): each cell's share of |xᴴ A x| for every column x."""
        return abs(self.cell_squares(vectors, conjugate=True))

    def cell_squares(self, vectors: Array, *, conjugate: bool = False) -> Array:
        """(simplices, columns): each cell's share of xᵀ A x for every column x."""
        source = padded(vectors)
        shares = np.zeros((len(self.dof_map.orders), vectors.shape[1]), complex if self.is_complex else source.dtype)
        for part in self.parts:
            local = source[part.test.unknowns]
            shares[part.cells] = np.einsum("cir,cir->cr", local.conj() if conjugate else local, part.apply(source))
        return self.dof_map.communicator.sum(shares)
