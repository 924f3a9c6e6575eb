"""From a model to the domain that the finite elements see."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fem.meshing.domain import Domain
from fem.meshing.generated import generate
from fem.meshing.layers import add_layers
from fem.meshing.resonances import lowest_resonance_guess
from fem.meshing.roles import Selection, assign_roles
from fem.meshing.wavelengths import starting_sizes
from fem.model import Model
from mesh_tools.cracking import crack
from mesh_tools.geometry import edge_lengths
from mesh_tools.mesh import Mesh
from mesh_tools.subdivision import split_edges


def build_domain(
    model: Model,
    *,
    band: tuple[float, float] | None,
    tolerance: float,
    select: Sequence[Selection] = (),
    fixed: bool = False,
    layer_strength: float = 1.0,
) -> Domain:
    """Mesh the model coarsely, or read its mesh, and place its walls, ports and absorbing layers.

    band: the lowest and highest frequency in Hz; None for statics, or if they are not known yet.
    select: pairs of a key, for messages, and selectors; `Domain.selections` holds their triangle tags.
    fixed: whether the mesh will be solved on as it is.
    layer_strength: multiplies the complex depth of the automatic layers.
    """
    with threadpool_limits(1, user_api="blas"):  # the products here are too small to share out
        frequency, geometry_error = band and band[1], 0.0
        if model.mesh.file is None:
            layout, geometry_error = generate(model, frequency, tolerance, select)
            roles = assign_roles(layout, model, select)
        else:
            from fem.meshing.imported import import_layout, mesh_bulks, warn_if_unfused

            layout, unfused = import_layout(model)
            starting_sizes(mesh_bulks(layout), frequency, model.mesh.size, model.scale)
            roles = assign_roles(layout, model, select)
            warn_if_unfused(model, roles, unfused)
        if model.mesh.size is not None:
            roles = replace(roles, mesh=_shorten_edges(roles.mesh, model.mesh.size * model.scale))
        domain = Domain(roles.mesh, layout.media, roles.walls, roles.ports, roles.selections, geometry_error)
        if roles.openings:
            low, high = band if band and band[1] > 0 else (lowest_resonance_guess(model, 1),) * 2
            domain = add_layers(domain, roles, (max(low, 1e-6 * high), high), tolerance, model.scale)
        if domain.stretch is not None:
            stretch = domain.stretch.scaled(layer_strength)
            domain = replace(domain, stretch=stretch, layer_reflection=stretch.reflection)
        two_sided = [tag for tag, wall in domain.walls.items() if wall.kind in ("pmc", "conductor")]
        return replace(domain, mesh=crack(domain.mesh, two_sided))


def _shorten_edges(mesh: Mesh, longest: float) -> Mesh:
    while True:
        lengths = edge_lengths(mesh.points[mesh.topology.edges])[:, 0]
        if lengths.max() <= longest * (1 + 1e-9):
            return mesh
        mesh = split_edges(
            mesh, mesh.topology.edges[lengths > np.maximum(longest * (1 + 1e-9), 0.7 * lengths.max())]
        ).mesh
