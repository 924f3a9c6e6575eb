"""What a model's materials mean to the finite elements."""

import numpy as np

from fem.model import Material, Model
from fem.physics.medium import Medium
from fem.physics.walls import PEC, SurfaceCondition
from fem.physics.walls.conductor import GoodConductor


def physics(model: Model, material: str | Material) -> Medium | SurfaceCondition:
    """A metal is cut out and leaves a wall; anything else is a medium."""
    found = model.material(material)
    if not found.is_metal:
        return Medium(found.permittivity(), found.permeability(), found.sigma)
    return PEC if np.isinf(found.sigma) else GoodConductor(found.wall_conductivity)
