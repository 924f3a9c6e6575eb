"""Materials, and the built-in ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fem.model import limits
from fem.model.kinds import is_list, read_by
from fem.model.messages import Unfit, folded, suggest, unfit
from fem.model.table import Table
from fem.model.values import NUMBER_JSON, read_name, read_number, read_real

Tensor: TypeAlias = complex | tuple[complex, ...] | tuple[tuple[complex, ...], ...]

METAL_CONDUCTIVITY = 1e4  # S/m; from here on, a material is a surface with a skin, not a volume
_ROUNDING = 1e-9

# S/m at 20 °C: Pozar, Microwave Engineering, appendix F.
CONDUCTIVITIES = {
    "pec": math.inf,
    "silver": 6.173e7,
    "copper": 5.813e7,
    "gold": 4.098e7,
    "aluminium": 3.816e7,
    "aluminum": 3.816e7,
    "brass": 2.564e7,
    "tungsten": 1.825e7,
    "zinc": 1.67e7,
    "bronze": 1.0e7,
    "platinum": 9.52e6,
    "solder": 7.0e6,
    "lead": 4.56e6,
    "stainless_steel": 1.1e6,
    "nichrome": 1.0e6,
}
BUILT_IN = ("vacuum", "air", *CONDUCTIVITIES)


def _matrix(tensor: Tensor) -> NDArray[np.complex128]:
    array = np.array(tensor, dtype=np.complex128)
    return (array + array.T) / 2 if array.ndim == 2 else np.eye(3) * array


def _tensor(value: Any) -> Tensor:
    if not is_list(value):
        return read_number(value)
    rows = [list(row) if is_list(row) else row for row in value]
    shape = [len(row) if isinstance(row, list) else None for row in rows]
    if shape == [None] * 3:
        return tuple(map(read_number, rows))
    if shape != [3] * 3:
        raise Unfit("has the wrong shape. Give one number, three diagonal values, or three rows of three.")
    tensor = tuple(tuple(map(read_number, row)) for row in rows)
    array = np.array(tensor)
    if abs(array - array.T).max() > _ROUNDING * abs(array).max():
        raise Unfit("is not symmetric. Only reciprocal materials can be solved: make it equal to its transpose.")
    return tensor


def _relative_constant(value: object) -> Tensor:
    matrix = _matrix(tensor := _tensor(value))
    principal, (least, most) = np.linalg.eigvalsh(matrix.real), limits.RELATIVE_CONSTANTS
    if principal[0] <= 0:
        raise Unfit("is not positive in every direction. Give a positive value, relative to vacuum.")
    if principal[0] < least or abs(matrix).max() > most:
        raise Unfit(f"is outside the limits of {least:g} to {most:g}. Give it relative to vacuum, not in SI units.")
    if np.linalg.eigvalsh(matrix.imag)[-1] > _ROUNDING * abs(matrix.imag).max():
        raise Unfit("would give gain: with exp(+jωt), loss is a negative imaginary part. Change its sign.")
    return tensor


def _loss_tangent(value: object) -> Tensor:
    matrix = _matrix(tensor := _tensor(value))
    if matrix.imag.any():
        raise Unfit("is complex. Give a real number.")
    if np.linalg.eigvalsh(matrix.real)[0] < -_ROUNDING * abs(matrix).max():
        raise Unfit("is negative in some direction, which would give gain. Make it zero or positive.")
    return tensor


def read_conductivity(value: object) -> float:
    sigma = math.inf if isinstance(value, float) and value == math.inf else read_real(value, unit="S/m")
    if sigma < 0:
        raise Unfit("is negative, which would give gain. Give a conductivity in S/m.")
    return sigma


_ROW = {"type": "array", "items": NUMBER_JSON, "minItems": 3, "maxItems": 3}
_TENSOR_JSON = {"anyOf": [NUMBER_JSON, _ROW, _ROW | {"items": _ROW}]}
_RELATIVE = read_by(_relative_constant, _TENSOR_JSON)
_CONDUCTIVITY = read_by(read_conductivity, NUMBER_JSON | {"minimum": 0})


@dataclass(frozen=True, init=False)
class Material(Table):
    """A linear, reciprocal material. `eps`, `mu` and `tan_delta` are each a number, a diagonal or a 3×3 tensor."""

    eps: Annotated[Tensor, _RELATIVE, "the relative permittivity"] = 1.0
    mu: Annotated[Tensor, _RELATIVE, "the relative permeability"] = 1.0
    tan_delta: Annotated[Tensor, read_by(_loss_tangent, _TENSOR_JSON), "the dielectric loss tangent"] = 0.0
    sigma: Annotated[float, _CONDUCTIVITY, "the conductivity in S/m; from 1e4 on, the material is a metal"] = 0.0

    def permittivity(self) -> NDArray[np.complex128]:
        """ε (1 − j tan δ), relative, (3, 3), without `sigma`.

        The loss is √ε tan δ √ε, which stays symmetric and passive where the two tensors have different axes.
        """
        eps, tangent = _matrix(self.eps), _matrix(self.tan_delta).real
        loss = eps.real @ tangent
        if not np.array_equal(loss, loss.T):
            principal, axes = np.linalg.eigh(eps.real)
            root = axes * np.sqrt(principal) @ axes.T
            loss = root @ tangent @ root
        return eps - 0.5j * (loss + loss.T)

    def permeability(self) -> NDArray[np.complex128]:
        """Relative, (3, 3)."""
        return _matrix(self.mu)

    @property
    def is_metal(self) -> bool:
        """Whether a solid of it is cut out, leaving its surface. A perfect conductor's `sigma` is infinite."""
        return self.sigma >= METAL_CONDUCTIVITY

    @property
    def wall_conductivity(self) -> float:
        """σ / μr in S/m: that of the non-magnetic metal with the same surface impedance √(jωμ/σ)."""
        return self.sigma / float(self.permeability()[0, 0].real)

    def _check(self) -> None:
        if self.is_metal and not isinstance(self.mu, float):
            raise unfit(("mu",), self.mu, "does not suit a metal's surface. Give one real number.")
        if np.any(self.tan_delta) and np.iscomplexobj(self.eps):
            raise unfit(("tan_delta",), self.tan_delta, "repeats the loss of the complex eps. Keep one of the two.")


def find_material(name: str, own: Mapping[str, Material]) -> Material:
    """One of the model's own, else a built-in one, in any letter case."""
    if found := own.get(name) or next((own[key] for key in own if folded(key) == folded(name)), None):
        return found
    if (word := folded(name).replace(" ", "_").replace("-", "_")) in BUILT_IN:
        return _built_in(word)
    raise Unfit(f"names no material. {suggest(name, [*own, *BUILT_IN])} Others are defined as [materials.NAME].")


@cache
def _built_in(name: str) -> Material:
    return Material(sigma=CONDUCTIVITIES.get(name, 0.0))


def _name_or_material(value: object) -> str | Material:
    return Material._from_table(value) if isinstance(value, Material | Mapping) else read_name(value)


MATERIAL = read_by(
    _name_or_material,
    {"anyOf": [{"type": "string", "examples": list(BUILT_IN)}, {"$ref": "#/definitions/Material"}]},
)
