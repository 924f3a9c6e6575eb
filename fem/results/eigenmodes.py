"""The resonances of a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fem.results.result import NO_FIELDS, Result
from fem.studies.run import Field
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Mode:
    """One resonance: frequency in Hz, Q (infinite if lossless), and the relative error of each.

    Its fields take points (..., 3) in the model's units and return the same shape, with NaN outside the model.
    """

    frequency: float
    q: float
    error: float | None
    q_error: float | None = None
    field: Field | None = field(default=None, repr=False)

    def e_field(self, points: ArrayLike) -> ComplexArray:
        """E in V/m."""
        return self._evaluate("e_field", points)

    def h_field(self, points: ArrayLike) -> ComplexArray:
        """H in A/m."""
        return self._evaluate("h_field", points)

    def curl_e(self, points: ArrayLike) -> ComplexArray:
        """∇ × E in V/m²."""
        return self._evaluate("curl_e", points)

    def _evaluate(self, quantity: str, points: ArrayLike) -> ComplexArray:
        if self.field is None:
            raise InputError(NO_FIELDS)
        places = np.asarray(points, dtype=float)
        if places.shape[-1:] != (3,):
            raise InputError(f"points has the shape {places.shape}. Give (x, y, z), or a list of such points.")
        return getattr(self.field, quantity)(places.reshape(-1, 3)).reshape(places.shape)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Eigenmodes(Result):
    """Resonances in ascending order; `modes[i]` is one of them.

    frequency[mode]: the real part, in Hz.
    q[mode]: infinite if lossless.
    error[mode]: of the frequency, relative; None without adaptivity.
    q_error[mode]: the same of Q; 0 if lossless.
    """

    key = "eigenmodes"
    frequency: RealArray
    q: RealArray
    error: RealArray | None
    q_error: RealArray | None = None
    fields: Sequence[Field] = ()

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, index: int) -> Mode:
        return Mode(
            frequency=float(self.frequency[index]),
            q=float(self.q[index]),
            error=None if self.error is None else float(self.error[index]),
            q_error=None if self.q_error is None else float(self.q_error[index]),
            field=self.fields[index] if len(self.fields) else None,
        )

    def __iter__(self) -> Iterator[Mode]:
        return (self[index] for index in range(len(self)))

    def named_fields(self, limit: int) -> list[tuple[str, Field]]:
        return [(f"mode {index + 1}", self.fields[index]) for index in range(min(limit, len(self.fields)))]
