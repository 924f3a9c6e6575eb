"""A lumped port: a uniform sheet of current, whose voltage is the mean of E along it times its length."""

from collections.abc import Sequence

import numpy as np

from fem.constants import ETA0
from fem.elements.dof_map import Numbering
from fem.model.conditions import LUMPED_IMPEDANCE
from fem.model.messages import shown
from fem.operators.loads import load
from fem.operators.maxwell import Maxwell
from fem.ports.excitation import Excitation
from fem.ports.port import DiscretePort, ModeCorrection, PortSetting
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import area_vectors

JOINT_SHARE = 1e-3  # of the tolerance: the resistance between parallel sheets, over their port's
LEAST_JOINT = 1e-9


class LumpedPort(DiscretePort):
    """Its first mode is the mean of its sheets' voltages. Each further one is a difference, and is short-circuited."""

    kind = "lumped"

    @classmethod
    def of(cls, setting: PortSetting) -> "LumpedPort | None":
        """In a symmetry class that does not drive it, it has no voltage."""
        return cls(setting) if setting.is_driven else None

    def __init__(self, setting: PortSetting) -> None:
        self.setting, self.turns, port = setting, np.ones((1, 3), dtype=int), setting.port
        sheets = setting.maxwell.domain.port_sheets[setting.number]
        keys = [f"{self.key} on {shown(word)}" for word in port.on] if len(sheets) > 1 else [self.key]
        self._sheets = [each for each in zip(sheets, port.directions, keys, strict=True) if each[0]]
        count, joint = len(self._sheets), max(JOINT_SHARE * setting.tolerance, LEAST_JOINT)
        impedances = complex(port.impedance or LUMPED_IMPEDANCE) * np.where(np.arange(count), joint, 1)
        self.impedance = np.tile(impedances, (len(setting.wavenumbers), 1))
        self.gamma = np.nan * self.impedance
        modes = np.column_stack([np.full(count, 1 / count), np.eye(count)[:, 1:] - np.eye(count)[:, :1]])
        mix = modes * np.sqrt(ETA0 / (setting.scale * self.impedance))[:, None]
        self.excitation = Excitation(*self._voltages(setting.maxwell.space.numbering), mix, 1)
        self.correction = ModeCorrection(*np.zeros((4, *self.gamma.shape)))

    def _voltages(self, test: Numbering) -> tuple[IntArray, RealArray]:
        """The rows that the sheets load, and each sheet's loads there."""
        maxwell = self.setting.maxwell
        loads = np.hstack([voltage_test(maxwell, tags, np.array(way), test, key) for tags, way, key in self._sheets])
        rows = np.flatnonzero(loads.any(axis=1))
        return rows, loads[rows]

    def next_loads(self, test: Numbering, gradients: bool) -> tuple[IntArray, RealArray]:
        return self._voltages(test)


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
