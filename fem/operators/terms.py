"""The terms of an operator A(k) = Σ w(k) × form, each with its role."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fem.operators.form import Form, real_if_possible
from fem.physics.weights import Weight
from mesh_tools.core.arrays import Array, ComplexArray

# An operator has one stiffness (curl-curl) and one mass. The others may come any number of times.
Role: TypeAlias = Literal["stiffness", "mass", "conduction", "wall"]


@dataclass(frozen=True, eq=False)
class Term:
    """`is_symmetric`: the form equals its transpose, unconjugated, as it does in reciprocal media."""

    role: Role
    form: Form
    weight: Weight
    is_symmetric: bool


def place_of(terms: Sequence[Term], role: Role) -> int:
    return [term.role for term in terms].index(role)


def is_pencil(terms: Iterable[Term]) -> bool:
    """Whether A(k) = K − k² M."""
    return all(term.role in ("stiffness", "mass") for term in terms)


def require_symmetry(terms: Iterable[Term], user: str) -> None:
    """For whatever stores one triangle, or takes the solution for its own adjoint."""
    if roles := [term.role for term in terms if not term.is_symmetric]:
        raise NotImplementedError(f"{user} needs a symmetric operator, and the {roles[0]} term is not.")


def weights_at(terms: Iterable[Term], wavenumbers: Array) -> ComplexArray:
    """(terms, wavenumbers)."""
    return np.array([term.weight(wavenumbers) for term in terms], dtype=complex)


def slopes_at(terms: Iterable[Term], wavenumbers: Array) -> ComplexArray:
    """(terms, wavenumbers): k w′(k)."""
    return np.array([term.weight.slope(wavenumbers) for term in terms], dtype=complex)


def apply_terms(terms: Sequence[Term], wavenumbers: Array, vectors: Array) -> Array:
    """A(k) x, with one wavenumber for each column."""
    weights = [real_if_possible(term.weight(wavenumbers)) for term in terms]
    first, *others = (
        image if (row == 1).all() else row * image
        for row, image in zip(weights, (term.form @ vectors for term in terms), strict=True)
    )
    return sum(others, start=first)


def wavenumber_slopes(terms: Iterable[Term], wavenumbers: Array, vectors: Array) -> Array:
    """xᵀ k A′(k) x, with one wavenumber for each column."""
    slopes = [(term.weight.slope(wavenumbers), term.form) for term in terms]
    return np.sum([slope * (vectors * (form @ vectors)).sum(axis=0) for slope, form in slopes if slope.any()], axis=0)
