"""Boundaries and ports."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from fem.model import limits
from fem.model.kinds import one_of
from fem.model.messages import Mistake, unfit
from fem.model.table import Table
from fem.model.values import COORDINATE, DIRECTIONS, IMPEDANCE, RESISTANCE, SELECTORS, SIZE, Point, real, whole

BoundaryType: TypeAlias = Literal["pec", "pmc", "absorbing", "conductor", "impedance", "pml"]
Directions: TypeAlias = Point | tuple[Point, ...]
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
    """A wave port, or a lumped one. `direction` becomes a unit vector; a lumped port's `impedance` defaults to 50 Ω.

    With a list in `on` and a `direction` for each, the sheets are one lumped port, in parallel.
    """

    on: Annotated[tuple[str, ...], SELECTORS, "the port's face, such as \"zmin\" or a sheet's name"]
    type: Annotated[Literal["wave", "lumped"], one_of("wave", "lumped"), "wave or lumped"] = "wave"
    modes: Annotated[int, whole(limits.MOST_MODES), "how many modes of a wave port appear in S"] = 1
    offset: Annotated[float, COORDINATE, "how far a wave port's reference plane moves inward"] = 0.0
    impedance: Annotated[float | None, RESISTANCE, "the reference in ohms; 50 for a lumped port if left out"] = None
    direction: Annotated[Directions | None, DIRECTIONS, "of a lumped port's voltage; or one for each of `on`"] = None

    @property
    def directions(self) -> tuple[Point, ...]:
        """A lumped port's one direction, or that of each of its sheets."""
        stated: Any = self.direction or ()
        return (stated,) if stated and isinstance(stated[0], float) else stated

    def _check(self) -> None:
        if self.type == "wave":
            self._only_for('type = "lumped"', "direction")
            return
        self._only_for('type = "wave"', "modes", "offset")
        if self.direction is None:
            raise Mistake(("direction",), "is missing. Add the direction from one metal to the other, as [x, y, z].")
        if self.directions is self.direction and len(self.directions) != len(self.on):
            counts = f"lists {len(self.directions)}, and on lists {len(self.on)}"
            raise Mistake(("direction",), f"{counts}. Give one direction for each sheet, or a single one for all.")
        if len(self.directions) == 1:
            self._set(direction=self.directions[0])
        self._set(impedance=self.impedance or LUMPED_IMPEDANCE)
