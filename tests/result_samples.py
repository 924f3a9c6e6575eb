"""Results made from closed forms, with no solver."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

import fem
from fem.constants import C0, ETA0
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.physics.medium import Medium
from fem.physics.walls.pec import PerfectElectric
from fem.results import Capacitance, Eigenmodes, Farfield, LineModes, Pass, Run, Scattering, SolverReport, Sweep
from mesh_tools.core.mesh import Mesh

SIDES = np.array([0.02, 0.01, 0.03])
RUN = Run(
    converged=True,
    tolerance=1e-3,
    tetrahedra=48,
    unknowns=2400,
    solver=SolverReport("direct"),
    passes=(Pass(48, 300, 2e-2, 0.1), Pass(48, 900, 3e-3, 0.2), Pass(48, 2400, 4e-4, 0.4)),
    error_budget={"elements": 3.9e-4, "geometry": 0.0, "solver": 1e-5},
)


def box_mesh(count=2):
    """Kuhn's six tetrahedra in each brick; `count` of them along every axis, or along each."""
    count = np.broadcast_to(count, 3)
    grid = np.indices(count + 1).reshape(3, -1).T
    strides = np.array([(count[1] + 1) * (count[2] + 1), count[2] + 1, 1])
    origins = grid[(grid < count).all(axis=1)] @ strides
    paths = np.array([np.cumsum([0, *strides[list(axes)]]) for axes in permutations(range(3))])
    cells = (origins[:, None, None] + paths).reshape(-1, 4)
    return Mesh(grid * SIDES / count, cells, np.ones(len(cells), dtype=np.int64))


@dataclass
class BoxMode:
    """TE10p of a metal box: E = ŷ sin(πx/a) sin(pπz/d)."""

    mesh: Mesh
    half_waves: int = 1
    order: int = 3

    @property
    def orders(self):
        return np.full(len(self.mesh.cells), self.order)

    @property
    def wavenumbers(self):
        return np.pi * np.array([1, 0, self.half_waves]) / SIDES

    def e_field(self, points):
        x, _, z = np.moveaxis(points * self.wavenumbers, -1, 0)
        return (np.sin(x) * np.sin(z))[..., None] * np.array([0, 1 + 0j, 0])

    def curl_e(self, points):
        x, _, z = np.moveaxis(points * self.wavenumbers, -1, 0)
        kx, _, kz = self.wavenumbers
        return np.stack([-kz * np.sin(x) * np.cos(z), 0 * x, kx * np.cos(x) * np.sin(z)], axis=-1) + 0j

    def h_field(self, points):
        return 1j * self.curl_e(points) / (np.linalg.norm(self.wavenumbers) * ETA0)

    def sample(self, barycentric):
        points = barycentric @ self.mesh.points[self.mesh.cells]
        return points, self.e_field(points), self.h_field(points)


def box_modes(mesh=None, count=2, order=3, run=RUN):
    mesh = mesh or box_mesh()
    fields = [BoxMode(mesh, half_waves + 1, order) for half_waves in range(count)]
    frequency = np.array([C0 * np.linalg.norm(field.wavenumbers) / (2 * np.pi) for field in fields])
    return Eigenmodes(frequency=frequency, q=np.full(count, np.inf), error=np.full(count, 4e-4), fields=fields, run=run)


def sweep_of(frequency, s, reference, names=None, run=RUN):
    shape = s.shape[:2]
    return Sweep(
        frequency=np.asarray(frequency, dtype=float),
        s=s,
        error=np.full(len(s), 4e-4),
        port_names=names or tuple(f"port {row + 1}" for row in range(shape[1])),
        reference_impedance=np.broadcast_to(np.asarray(reference, dtype=complex), shape),
        gamma=np.full(shape, np.nan + 0j),
        run=run,
    )


def shunt_resonator(frequency, first=50.0, second=50.0):
    """A series RLC circuit across a line: its impedance, and its S (Pozar's ABCD conversion)."""
    omega = 2 * np.pi * np.asarray(frequency)
    shunt = 2 + 1j * omega * 5e-9 + 1 / (1j * omega * 1e-12)
    total = first + second + first * second / shunt
    through = 2 * np.sqrt(first * second) / total
    s11, s22 = ((sign * (second - first) - first * second / shunt) / total for sign in (1, -1))
    return shunt, sweep_of(frequency, np.moveaxis(np.array([[s11, through], [through, s22]]), -1, 0), [first, second])


def antenna(moment, radiated=0.4):
    """An elementary dipole with this complex moment, which radiates 0.4 W of 0.8 W accepted and 1 W incident."""
    theta, phi = np.arange(0, 181, 15.0), np.arange(0, 360, 30.0)
    t, p = np.radians(np.meshgrid(theta, phi, indexing="ij"))
    along_theta = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1)
    along_phi = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1)
    volts = np.array(moment, dtype=complex) / np.linalg.norm(moment) * np.sqrt(3 * ETA0 * radiated / (4 * np.pi))
    return Farfield(
        frequency=2.4e9,
        port=1,
        theta=theta,
        phi=phi,
        e_theta=along_theta @ volts,
        e_phi=along_phi @ volts,
        incident_power=1.0,
        accepted_power=0.8,
        radiated_power=radiated,
        directivity=10 * np.log10(1.5),
        error=4e-4,
        run=RUN,
    )


def guide_modes():
    """WR-90's first two modes: γ² = (mπ/a)² − k²."""
    frequency = np.array([8e9, 10e9, 12e9])
    gamma = np.sqrt((np.pi * np.array([1, 2]) / 0.02286) ** 2 - (2 * np.pi * frequency[:, None] / C0) ** 2 + 0j)
    impedance = np.full((3, 2), np.nan + 0j)
    errors = {"error": np.full((3, 2), 4e-4), "impedance_error": impedance.real}
    return LineModes(frequency=frequency, gamma=gamma, impedance=impedance, run=RUN, **errors)


def rayleigh_echo():
    """A small dielectric sphere, in the plane of E."""
    theta = np.arange(0, 181, 20.0)
    return Scattering(
        frequency=1e9,
        theta=theta,
        phi=0.0,
        rcs=3e-6 * np.cos(np.radians(theta)) ** 2,
        monostatic=3e-6,
        scattering_cross_section=2e-6,
        extinction_cross_section=2.5e-6,
        error=4e-4,
        run=RUN,
    )


def plates(names=("top", "middle")):
    return Capacitance(conductors=names, matrix=np.array([[2, -2], [-2, 5]]) * 1e-12, error=4e-4, run=RUN)


def one_of_each():
    sweep = shunt_resonator(np.linspace(1e9, 4e9, 7))[1]
    return [box_modes(), guide_modes(), sweep, antenna((0, 0, 1)), rayleigh_echo(), plates()]


def microstrip(name="substrate"):
    """An 8 × 4 × 6 mm box with a magnetic lid, a 1 mm substrate and a 2 mm strip along z, and its domain."""
    model = fem.Model(
        units="mm",
        solids=[fem.Box((0, 0, 0), (8, 4, 6)), fem.Box((0, 0, 0), (8, 1, 6), name=name, material=fem.Material(eps=4))],
        sheets=[fem.Rectangle((3, 1, 0), (5, 1, 6))],
        ports=[fem.Port(on="zmin"), fem.Port(on="zmax")],
        boundaries=[fem.Boundary(on="ymax", type="pmc")],
    )
    return model, build_domain(model, band=(1e9, 1e9), tolerance=1e-2)


def metal_box(count=2):
    """The domain of `box_mesh`, with perfect walls."""
    mesh = box_mesh(count)
    outer = mesh.topology.faces[mesh.topology.face_cells[:, 1] < 0]
    mesh = replace(mesh, triangles=outer, triangle_tags=np.ones(len(outer), dtype=np.int64))
    return Domain(mesh, {1: Medium(np.eye(3), np.eye(3))}, {1: PerfectElectric()})


def modes_in(domain, **options):
    """`box_modes` as if they had been solved on the domain."""
    return box_modes(domain.mesh, run=replace(RUN, mesh=domain.mesh, domain=domain), **options)
