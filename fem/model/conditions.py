"""Boundaries and ports."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from fem.model import limits
from fem.model.kinds import one_of
from fem.model.messages import Mistake, unfit
from fem.model.table import Table
from fem.model.values import COORDINATE, DIRECTION, IMPEDANCE, RESISTANCE, SELECTORS, SIZE, Point, real, whole

BoundaryType: TypeAlias = Literal["pec", "pmc", "absorbing", "conductor", "impedance", "pml"]
_BOUNDARY_TYPE = one_of("pec", "pmc", "absorbing", "conductor", "impedance", "pml")
_STRETCH = real(0, 1e6)
LUMPED_IMPEDANCE = 50.0


@dataclass(frozen=True, init=False)
class Boundary(Table):
    """A condition on faces. A `pml` with a `thickness` is uniform and metal-backed, with a = alpha − j beta."""

    on: Annotated[tuple[str, ...], SELECTORS, 'the faces, such as "zmax" or "outer"']
    type: Annotated[BoundaryType, _BOUNDARY_TYPE, "pec, pmc, absorbing, conductor, impedance or pml"]
    sigma: Annotated[float | None, real(1e-9, unit="S/m"), "a conductor's conductivity in S/m"] = None
    impedance: Annotated[complex | None, IMPEDANCE, "an impedance wall's ohms per square"] = None
    thickness: Annotated[float | None, SIZE, "a uniform pml's thickness; without it the layer is sized for you"] = None
    alpha: Annotated[float, _STRETCH, "a uniform pml's real stretch, which absorbs evanescent waves"] = 1.0
    beta: Annotated[float, _STRETCH, "a uniform pml's imaginary stretch, which absorbs travelling waves"] = 1.0

    def _check(self) -> None:
        for owner, key, unit in (("conductor", "sigma", "S/m"), ("impedance", "impedance", "ohms per square")):
            if self.type != owner:
                self._only_for(f'type = "{owner}"', key)
            elif getattr(self, key) is None:
                raise Mistake((key,), f'is missing. Add it, in {unit}: type = "{owner}" needs it.')
        if self.type != "pml":
            self._only_for('type = "pml"', "thickness", "alpha", "beta")
        elif self.thickness is None:
            self._only_for("a thickness", "alpha", "beta")
        elif self.alpha == self.beta == 0:
            raise unfit(("alpha",), 0, "and beta = 0 leave the layer no depth. Make one of them positive.")


@dataclass(frozen=True, init=False)
class Port(Table):
    """A wave port, or a lumped one. `direction` becomes a unit vector; a lumped port's `impedance` defaults to 50 Ω."""

    on: Annotated[tuple[str, ...], SELECTORS, "the port's face, such as \"zmin\" or a sheet's name"]
    type: Annotated[Literal["wave", "lumped"], one_of("wave", "lumped"), "wave or lumped"] = "wave"
    modes: Annotated[int, whole(limits.MOST_MODES), "how many modes of a wave port appear in S"] = 1
    offset: Annotated[float, COORDINATE, "how far a wave port's reference plane moves inward"] = 0.0
    impedance: Annotated[float | None, RESISTANCE, "the reference in ohms; 50 for a lumped port if left out"] = None
    direction: Annotated[Point | None, DIRECTION, "the direction of a lumped port's voltage"] = None

    def _check(self) -> None:
        if self.type == "wave":
            self._only_for('type = "lumped"', "direction")
            return
        self._only_for('type = "wave"', "modes", "offset")
        if self.direction is None:
            raise Mistake(("direction",), "is missing. Add the direction from one metal to the other, as [x, y, z].")
        self._set(impedance=self.impedance or LUMPED_IMPEDANCE)
