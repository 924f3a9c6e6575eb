"""A lumped port: a uniform sheet of current, whose voltage is the mean of E along it times its length."""

from collections.abc import Sequence

import numpy as np

from fem.elements.dof_map import Numbering
from fem.operators.loads import load
from fem.operators.maxwell import Maxwell
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import area_vectors


def voltage_test(maxwell: Maxwell, tags: Sequence[int], direction: RealArray, test: Numbering, key: str) -> RealArray:
    """(test.size, 1): b, with V = bᵀx. A current I along the port loads the field with the same b."""
    dof_map = maxwell.faces(tags, replicated=True).dof_map
    corners = dof_map.simplices.points[dof_map.simplices.cells]
    normals = area_vectors(corners)
    if (abs(normals @ direction) > 0.2 * np.linalg.norm(normals, axis=1)).any():
        raise InputError(f"{key}: its direction does not lie in its face. Point it from one metal edge to the other.")

    def uniform(_: RealArray, points: RealArray) -> RealArray:
        return np.broadcast_to(direction[:, None], (*points.shape, 1))

    # The gradient of the distance along the port has the voltage of its length, whatever the face's shape.
    vertices, unknown = np.unique(dof_map.simplices.cells), np.full(len(test.unknown), -1, dtype=np.int32)
    unknown[vertices] = np.arange(len(vertices))
    charges = load(dof_map, Numbering(unknown, len(vertices)), uniform, degree=0)[:, 0]
    on_metal = maxwell.space.metal[vertices]
    if abs(charges[~on_metal]).sum() > 0.05 * abs(charges).sum():
        raise InputError(
            f"{key}: a current along its direction would end in mid-air. "
            "A lumped port must be a strip of even width, with metal along both of its ends."
        )
    width = abs(charges).sum() / 2
    voltage = load(dof_map, test, uniform, degree=0) / width
    # No charge gathers inside the port. Saying so exactly keeps it from acting as a capacitor near DC.
    slots = dof_map.slots
    voltage[(slots.is_gradient & ~maxwell.space.metal[slots.entity])[test.slots]] = 0
    return voltage
