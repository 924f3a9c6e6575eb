"""What a model's materials mean to the finite elements."""

import numpy as np

from fem.meshing.domain import Medium, Wall
from fem.model import Material, Model

VACUUM = Medium(np.eye(3, dtype=complex), np.eye(3, dtype=complex))


def physics(model: Model, material: str | Material) -> Medium | Wall:
    """A metal is cut out and leaves a wall; anything else is a medium."""
    found = model.material(material)
    if not found.is_metal:
        return Medium(found.permittivity(), found.permeability(), found.sigma)
    return Wall("pec") if np.isinf(found.sigma) else Wall("conductor", found.wall_conductivity)
