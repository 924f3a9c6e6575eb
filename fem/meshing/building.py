"""From a model to the domain that the finite elements see."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fem.constants import C0
from fem.meshing import sizing
from fem.meshing.domain import WHOLE, Domain, Sector
from fem.meshing.generated import generate, most_stretch
from fem.meshing.pml.building import add_pml
from fem.meshing.resonances import lowest_resonance_guess
from fem.meshing.roles import Selection, assign_roles
from fem.meshing.shorts import shorted_ports
from fem.meshing.wavelengths import starting_sizes, wavelength
from fem.model import Model
from mesh_tools.core.geometry import edge_lengths
from mesh_tools.core.mesh import Mesh
from mesh_tools.generation.metric import NO_SOURCES, Sources
from mesh_tools.refinement.cracking import crack
from mesh_tools.refinement.subdivision import split_edges


def build_domain(
    model: Model,
    *,
    band: tuple[float, float] | None,
    tolerance: float,
    select: Sequence[Selection] = (),
    fixed: bool = False,
    pml_strength: float = 1.0,
    sector: Sector = WHOLE,
    purpose: sizing.Purpose = sizing.GENERAL,
    finer: Sources = NO_SOURCES,
) -> Domain:
    """Mesh the model coarsely, or read its mesh, and place its walls, ports and PMLs.

    band: the lowest and highest frequency in Hz; (0, 0) for statics; None if they are not known yet.
    select: pairs of a key, for messages, and selectors; `Domain.selections` holds their triangle tags.
    fixed: whether the mesh will be solved on as it is. If not, a file's cells are split to about a wavelength.
    pml_strength: multiplies the complex depth of the automatic PMLs.
    sector: the part of a model of solids to mesh.
    finer: further sizes for it, in metres.
    """
    frequency, geometry_error = band and band[1], 0.0
    if model.mesh.file is None:
        named_mesh, geometry_error = generate(model, frequency, tolerance, select, sector, purpose, finer)
        roles = assign_roles(named_mesh, model, select)
    else:
        from fem.meshing.imported import import_mesh, mesh_bulks, warn_if_unfused

        named_mesh, unfused = import_mesh(model)
        starting_sizes(mesh_bulks(named_mesh), frequency, model.mesh.size, model.scale)
        roles = assign_roles(named_mesh, model, select)
        warn_if_unfused(model, roles, unfused)
    limits = dict.fromkeys(named_mesh.media, (model.mesh.size or np.inf) * model.scale)
    if frequency and model.mesh.file is not None and not fixed:
        for tag, medium in named_mesh.media.items():
            limits[tag] = min(limits[tag], sizing.LONGEST_IN_WAVELENGTHS * wavelength(medium, frequency))
    roles = replace(roles, mesh=_shorten_edges(roles.mesh, limits))
    domain = Domain(roles.mesh, named_mesh.media, roles.walls, roles.ports, roles.selections, geometry_error)
    domain = replace(
        domain, port_sheets=roles.port_sheets, warnings=(*named_mesh.warnings, *shorted_ports(roles, model))
    )
    domain = replace(
        domain, planes=sector.planes, is_generated=model.mesh.file is None, wavenumber=2 * np.pi * (frequency or 0) / C0
    )
    domain = replace(domain, wave_ports=tuple(index for index, port in enumerate(model.ports) if port.type == "wave"))
    if roles.openings:
        low, high = band or (lowest_resonance_guess(model, 1),) * 2
        domain = add_pml(domain, roles, (low, high), tolerance, model.scale, purpose)
    if domain.stretch is not None:
        stretch = domain.stretch.scaled(pml_strength)
        domain = replace(domain, stretch=stretch, pml_reflection=stretch.reflection)
    domain = replace(domain, most_stretch=most_stretch(tolerance)) if domain.is_generated else domain
    for warning in domain.warnings:
        logging.getLogger("tetwave").warning("%s", warning)
    two_sided = domain.wall_tags(lambda wall: wall.is_opaque and not wall.is_perfect_conductor)
    return replace(domain, mesh=crack(domain.mesh, two_sided), plane_tags=_plane_tags(domain))


def _plane_tags(domain: Domain) -> tuple[tuple[int, ...], ...]:
    """Of the magnetic walls on each mirror plane, which the PMLs continue."""
    mesh, found = domain.mesh, []
    for plane in domain.planes:
        on_plane = domain.on_plane(plane)
        tags = np.unique(mesh.triangle_tags[on_plane[mesh.triangles].all(axis=1)]).tolist()
        found.append(tuple(tag for tag in tags if tag in domain.walls and domain.walls[tag].is_magnetic))
    return tuple(found)


def _shorten_edges(mesh: Mesh, limits: Mapping[int, float]) -> Mesh:
    """Halve edges until none is longer than the limit of its cell's tag."""
    tags = sorted(limits)
    by_tag = np.array([limits[tag] for tag in tags]) * (1 + 1e-9)
    while True:
        lengths = edge_lengths(mesh.points[mesh.cells])
        long = lengths.max(axis=1) > by_tag[np.searchsorted(tags, mesh.cell_tags)]
        if not long.any():
            return mesh
        longest = mesh.topology.cell_edges[long, lengths[long].argmax(axis=1)]
        mesh = split_edges(mesh, mesh.topology.edges[np.unique(longest)]).mesh
