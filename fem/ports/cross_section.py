"""The waveguide that a flat face is the cross-section of, on the trace of the cells' basis.

A mode (e + γu n) exp(−γz), with w = e + ∇u, satisfies (Lee, Sun and Cendes)

    (S − E) e = γ² T w,    Gᵀ T w = Z u.

S is the curl-curl matrix, T the mass matrix with μ⁻¹ turned by a quarter, G the gradient, and E and Z are k²ε on the
transverse and the axial field, with conduction and lossy walls. The mode's current n × h is (γ / jk) T w.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fem.elements.dof_map import DofMap, Numbering
from fem.operators.form import Form
from fem.operators.loads import load
from fem.operators.maxwell import Maxwell
from fem.operators.system import matrix
from fem.physics.weights import PowerLaw, Scaled, Weight
from mesh_tools.core.arrays import Array, IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import area_vectors
from mesh_tools.core.topology import vertex_classes

MOMENT_DEGREE = 6
_DEGREES = np.array([(n - i, i) for n in range(MOMENT_DEGREE + 1) for i in range(n + 1)]).T  # along a field, and across
QUASI_STATIC = 1e-3  # |γ| times the width, below which a line's modes keep their shape, to within its square


@dataclass(frozen=True, eq=False)
class Filling:
    """One term of E and of Z. A wall's has the `length` of its shortest piece, times its admittance's factor."""

    weight: Weight
    transverse: Form
    axial: Form
    length: float = 0.0

    @property
    def is_wall(self) -> bool:
        return self.length > 0


def _shortest_piece(rim: DofMap) -> float:
    """The least length of a connected run of edges."""
    points, edges = rim.simplices.points, rim.simplices.cells
    pieces = np.unique(vertex_classes(len(points), edges)[edges[:, 0]], return_inverse=True)[1]
    return float(np.bincount(pieces, np.linalg.norm(points[edges[:, 1]] - points[edges[:, 0]], axis=1)).min())


class CrossSection:
    """`key` names the face in messages. An open line's reaches through PMLs, and so does its `diameter`."""

    def __init__(self, maxwell: Maxwell, tags: Sequence[int], key: str) -> None:
        faces = maxwell.faces(tags, replicated=True)
        self.maxwell, self.key, self.dof_map, self.cells = maxwell, key, faces.dof_map, faces.cells
        self._tags = tuple(tags)
        self.space = replace(maxwell.space, dof_map=self.dof_map, tree_cotree=True)
        corners = self.dof_map.simplices.points[self.dof_map.simplices.cells]
        vectors = area_vectors(corners)
        self.areas = np.linalg.norm(vectors, axis=1)
        self.areas *= np.linalg.norm(np.cross(*(corners[0, 1:] - corners[0, 0]))) / 2 / self.areas[0]
        self.normal = vectors[self.areas.argmax()] / np.linalg.norm(vectors[self.areas.argmax()])
        self.diameter = float(np.linalg.norm(np.ptp(corners, axis=(0, 1))))
        if np.ptp(corners @ self.normal) > 1e-6 * self.diameter:
            raise InputError(f"{key} is not flat. A guide's cross-section must lie in one plane.")
        self.inside_pml, displacement = np.zeros(len(corners), dtype=bool), self.dof_map.simplices.displacement
        if displacement is not None and (shifts := displacement[self.dof_map.simplices.cells]).any():
            self.inside_pml, stretched = shifts.any(axis=(1, 2)), (corners + shifts).reshape(-1, 3)
            self.diameter = float(np.linalg.norm([np.ptp(part, axis=0) for part in (stretched.real, stretched.imag)]))
        self.is_open = bool(self.inside_pml.any())
        self.permittivity, self.reluctivity = maxwell.permittivity[self.cells], maxwell.reluctivity[self.cells]
        for tensors in self.permittivity, self.reluctivity:
            if abs(np.cross(tensors @ self.normal, self.normal)).max() > 1e-6 * abs(tensors).max():
                raise InputError(
                    f"{key} touches a material whose axes are tilted against it. "
                    "Lead the port out through a short piece of isotropic guide."
                )
        self._permeabilities = 1 / abs(np.linalg.eigvals(self.reluctivity)).min(axis=1)
        self.index_squares = abs(np.linalg.eigvals(self.permittivity)).max(axis=1) * self._permeabilities

        self._vertices = np.unique(self.dof_map.simplices.cells)
        numbers = np.full(len(self.dof_map.simplices.points), -1)
        numbers[self._vertices] = np.arange(len(self._vertices))
        self._all_scalars = self.space.scalars(numbers)
        free = np.ones(self._all_scalars.size, dtype=bool)
        free[numbers[self._edges_among(self.space.fixed)]] = False
        self._free, self.is_floating = np.flatnonzero(free), bool(free.all())
        unknown = self._all_scalars.unknown
        self.scalars = Numbering(
            np.append(Numbering.of(free).unknown, -1)[unknown], len(self._free), self._all_scalars.extra
        )

    def _edges_among(self, entities: Array) -> Array:
        slots = self.dof_map.slots
        return slots.topology.edges[(entities & self.dof_map.touched())[slots.entities(1)]]

    def _along_normal(self, tensors: Array) -> Array:
        return (tensors @ self.normal @ self.normal)[:, None, None]

    def _form(self, quantity: str, coefficient: Array, dof_map: DofMap | None = None) -> Form:
        unknowns = self.scalars if quantity == "potential" else self.space.numbering
        return Form(dof_map or self.dof_map, quantity, coefficient, unknowns, unknowns)  # type: ignore[arg-type]

    @cached_property
    def curl_form(self) -> Form:
        return self._form("curl", self._along_normal(self.reluctivity))

    @cached_property
    def turned_form(self) -> Form:
        turn = np.cross(np.eye(3), self.normal)
        return self._form("value", turn.T @ self.reluctivity @ turn)

    @cached_property
    def fillings(self) -> list[Filling]:
        def filling(weight: Weight, tensors: Array, rim: DofMap | None = None) -> Filling:
            axial = self._form("potential", self._along_normal(tensors), rim)
            length = _shortest_piece(rim) * tensors[:, 0, 0].min() if rim else 0.0
            return Filling(weight, self._form("value", tensors, rim), axial, length)

        found = [filling(PowerLaw(1.0, 2), self.permittivity)]
        if (conductivity := self.maxwell.conductivity[self.cells]).any():
            found.append(filling(PowerLaw(-1j, 1), conductivity[:, None, None] * np.eye(3)))
        edges, first = np.unique(self.dof_map.entities[:, 3:6], return_index=True)
        for lossy in self.maxwell.lossy_walls:
            scales = np.zeros(len(self.space.fixed))
            scales[lossy.faces.dof_map.entities] = lossy.factors[:, None]
            if (on_wall := (scales[edges] > 0) & ~self.space.fixed[edges]).any():
                rim = self.dof_map.facets(*np.divmod(first[on_wall], 3))
                tensors = scales[edges[on_wall], None, None] * np.eye(3)
                found.append(filling(Scaled(lossy.admittance, -1), tensors, rim))
        return found

    def wall_stiffness(self, wavenumbers: RealArray) -> RealArray:
        """A line's outer inductance over the series impedance of its lossy walls, at least."""
        softness = [1 / abs(f.weight(wavenumbers) * f.length) for f in self.fillings if f.is_wall]
        return 1 / np.sum([np.full(len(wavenumbers), np.finfo(float).tiny), *softness], axis=0)

    def raised(self, wavenumbers: RealArray) -> RealArray:
        """The wavenumbers at which the modes are solved: near DC, higher ones, lest γ² be lost in rounding.

        There a line's modes depend only on the walls' admittance and on the ratios among the media's terms.
        `weights` keeps both as they are at the true frequency, so γ / k and the impedance stay what they are too.
        """
        conduction = (self.maxwell.conductivity[self.cells] * self._permeabilities).max() / wavenumbers
        index_square = (self.index_squares.max() + conduction) * (1 + 1 / self.wall_stiffness(wavenumbers))
        return np.maximum(wavenumbers, QUASI_STATIC / (self.diameter * np.sqrt(index_square)))

    def weights(self, wavenumbers: RealArray) -> Array:
        """(frequencies, fillings), for the `raised` wavenumbers."""
        lifts = (self.raised(wavenumbers) / wavenumbers) ** 2
        return np.stack([f.weight(wavenumbers) * (1 if f.is_wall else lifts) for f in self.fillings], axis=1)

    @cached_property
    def is_uniform(self) -> bool:
        """Whether one isotropic medium fills it, so that its modes keep their shape at every frequency."""
        tensors = [self.permittivity, self.reluctivity, self.maxwell.conductivity[self.cells, None, None] * np.eye(3)]
        isotropic = all((tensor == tensor[0, 0, 0] * np.eye(3)).all() for tensor in tensors)
        return isotropic and not any(filling.is_wall for filling in self.fillings)

    @cached_property
    def curl_curl(self) -> sparse.csr_array:
        return matrix(self.curl_form)

    @cached_property
    def turned_mass(self) -> sparse.csr_array:
        return matrix(self.turned_form)

    @cached_property
    def transverse(self) -> list[sparse.csr_array]:
        return [matrix(filling.transverse) for filling in self.fillings]

    @cached_property
    def _whole_axial(self) -> list[sparse.csr_array]:
        return [matrix(filling.axial.on(self._all_scalars)) for filling in self.fillings]

    @cached_property
    def axial(self) -> list[sparse.csr_array]:
        return [whole[self._free] for whole in self._whole_axial]

    @cached_property
    def gradient(self) -> sparse.csr_array:
        return self.space.gradient(self.scalars)

    def _indicators(self, metal: Array) -> RealArray:
        """(all scalars, conductors): 1 on each conductor's vertices, the widest conductor first."""
        points, edges = self.dof_map.simplices.points, self._edges_among(metal)
        classes = vertex_classes(len(points), edges)
        members = classes[self._vertices, None] == np.unique(classes[edges])
        widths = [np.linalg.norm(np.ptp(points[self._vertices[member]], axis=0)) for member in members.T]
        indicators = np.zeros((self._all_scalars.size, len(widths)))
        indicators[: len(members)] = members[:, np.argsort(np.negative(widths), kind="stable")]
        return indicators

    @cached_property
    def conductor_gradients(self) -> RealArray:
        """A curl-free field for each perfect conductor but the widest, with unit voltage on it."""
        return self.space.gradient(self._all_scalars) @ self._indicators(self.space.fixed)[:, 1:]

    @cached_property
    def signal_gradients(self) -> tuple[RealArray, sparse.csr_array]:
        """The same for each conductor, lossy or not; and the gradients of the scalars that vanish on them all."""
        off_metal = np.flatnonzero(~self.space.metal[self.dof_map.slots.entity[self.scalars.slots]])
        fields = self.space.gradient(self._all_scalars) @ self._indicators(self.space.metal)[:, 1:]
        return fields, self.gradient[:, off_metal]

    @cached_property
    def signal_tests(self) -> tuple[Array, list[Array]]:
        """Rows p and qᵢ with which a signal conductor's current is (γ / jk)(p w − Σ weightᵢ qᵢ u), by Ampère's law."""
        indicators = self._indicators(self.space.metal)[:, 1:]
        around = (self.turned_mass @ self.signal_gradients[0]).T
        pairs = zip(self.fillings, self._whole_axial, strict=True)
        return around, [(whole.T @ indicators).T * (not filling.is_wall) for filling, whole in pairs]

    @property
    def signal_conductors(self) -> int:
        return max(self._indicators(self.space.metal).shape[1] - 1, 0)

    @cached_property
    def line_size(self) -> float:
        """The signal conductors' extent and their gap to the ground, added as squares."""
        points, members = self.dof_map.simplices.points[self._vertices], self._indicators(self.space.metal) > 0
        ground, signal = (points[part[: len(points)]] for part in (members[:, 0], members[:, 1:].any(axis=1)))
        gap = np.linalg.norm(signal[:, None] - ground, axis=2).min()
        return float(np.hypot(np.linalg.norm(np.ptp(signal, axis=0)), gap))

    @cached_property
    def _axes(self) -> RealArray:
        """(2, 3): directions in the face, which depend on neither its mesh nor its side."""
        across = np.eye(3) - np.outer(self.normal, self.normal)
        first = across[np.flatnonzero(across.diagonal() > 0.45)[0]]
        second = np.cross(self.normal, first)
        return np.array([second * np.sign(second @ [1, np.e, np.pi]), first]) / np.linalg.norm(first)

    @cached_property
    def moment_turns(self) -> IntArray:
        """(fields, 3): the sign that mirroring along each axis gives each of `moment_tests`, on an upright face."""
        along = np.round(abs(self._axes)).astype(int)
        powers = (1 + _DEGREES[0])[:, None] * along[:, None] + _DEGREES[1][:, None] * along[::-1, None]
        return 1 - 2 * (powers.swapaxes(0, 1).reshape(-1, 3) % 2)

    @cached_property
    def moment_tests(self) -> RealArray:
        """(unknowns, fields): integrals against normalised polynomial fields, simplest first.

        They depend on the whole face's shape alone, not on its mesh or its side, so they can fix a mode's sign.
        """
        axes, simplices, (along, other), domain = self._axes, self.dof_map.simplices, _DEGREES, self.maxwell.domain
        origin, kept = self.areas @ simplices.points[simplices.cells].mean(axis=1) / self.areas.sum(), True
        for plane, tags in zip(domain.planes, domain.plane_tags, strict=True):
            if tags and plane.images[domain.ports.index(self._tags)] == domain.ports.index(self._tags):
                origin[plane.axis] = plane.position
                kept &= self.moment_turns[:, plane.axis] == (1 if domain.walls[tags[0]].is_magnetic else -1)
        reach = abs((simplices.points[self._vertices] - origin) @ axes.T).max(axis=0)
        scale = np.sqrt((2 * along + 1) * (2 * other + 1))

        def fields(_: Array, points: RealArray) -> RealArray:
            legendre = np.polynomial.legendre.legvander((points - origin) @ axes.T / reach, MOMENT_DEGREE)
            scalars = scale * legendre[..., [0, 1], :][..., along] * legendre[..., [1, 0], :][..., other]
            return (axes.T[:, None] * scalars.swapaxes(-1, -2)[..., None, :, :]).reshape(*points.shape, -1)

        return kept * load(self.dof_map, self.space.numbering, fields, degree=MOMENT_DEGREE)
