"""What fills a cell."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import ComplexArray


@dataclass(frozen=True, eq=False)
class Medium:
    """Relative permittivity (with its loss tangent) and permeability as symmetric 3×3 tensors; σ in S/m."""

    permittivity: ComplexArray
    permeability: ComplexArray
    conductivity: float = 0.0


VACUUM = Medium(np.eye(3, dtype=complex), np.eye(3, dtype=complex))
