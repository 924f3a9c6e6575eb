"""What a report is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fem.meshing.domain import Domain
    from fem.model import Model


@dataclass(frozen=True)
class Subject:
    """The case's name, the overridden keys, and the model, meshed if that could be done."""

    name: str
    overrides: Sequence[str]
    model: "Model"
    domain: "Domain | None"
