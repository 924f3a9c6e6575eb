"""What the mesher, the operator and the estimate ask of a wall."""

from typing import ClassVar, Protocol

from fem.physics.medium import Medium
from fem.physics.weights import Weight


class SurfaceCondition(Protocol):
    """n × H = Y E_t on a face, which adds jkη₀Y ∫ v_t · E_t to the weak form.

    A kind of wall is a frozen dataclass whose fields are its keys in the case file. It overrides what differs from
    these defaults, which describe a thin sheet with an admittance.
    """

    kind: ClassVar[str]  # its word in the case file and in pictures
    is_perfect_conductor: ClassVar[bool] = False  # Y = ∞: the face has no unknowns
    is_magnetic: ClassVar[bool] = False  # Y = 0
    is_open: ClassVar[bool] = False  # it stands for the space beyond, and so carries no current
    is_opaque: ClassVar[bool] = False  # inside a model, its two sides are independent

    @property
    def admittance(self) -> Weight | None:
        """jkη₀Y; None where Y is 0 or ∞."""
        return None

    @property
    def is_metal(self) -> bool:
        """Whether it all but forbids tangential E, so that its sharp edges are singular as a conductor's are."""
        return False

    @property
    def conducts(self) -> bool:
        """Whether it has one potential at DC."""
        return not (self.is_magnetic or self.is_open)

    def admittance_factor(self, medium: Medium) -> float:
        """By how much the medium beside it multiplies Y."""
        return 1.0
