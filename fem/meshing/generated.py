"""The starting mesh of a model that is made of solids and sheets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fem.meshing import settings
from fem.meshing.assembly import assemble
from fem.meshing.domain import Sector
from fem.meshing.layout import Layout
from fem.meshing.roles import Selection, assign_roles
from fem.meshing.wavelengths import starting_sizes
from fem.model import Model
from mesh_tools.errors import InputError
from mesh_tools.generation import OPTIONS, MeshingError
from mesh_tools.gmsh_session import gmsh_session
from mesh_tools.mesher import Plan, mesh_cad
from mesh_tools.metric import Sources

_UNLIMITED = 2.0  # a size larger than the scaled model


def geometry_order(tolerance: float) -> int:
    """The least that is tried: 3 at a tolerance of 1e-2, and 7 at 1e-7."""
    return int(np.clip(np.round(1.4 - 0.8 * np.log10(tolerance)), 3, 7))


def most_stretch(tolerance: float) -> float:
    """The most by which cells are longer along a sharp edge than across it."""
    return 1.0 if tolerance < settings.LAYERED_BELOW else settings.FEATURES.stretch


def generate(
    model: Model,
    frequency: float | None,
    tolerance: float,
    select: Sequence[Selection],
    sector: Sector,
    purpose: settings.Purpose,
    finer: Sources,
) -> tuple[Layout, float]:
    """The layout, sized for frequencies up to this one, and its geometry error."""
    # The matrix products here are too small to share out among threads.
    with gmsh_session(OPTIONS) as gmsh, threadpool_limits(1, user_api="blas"):
        assembly = assemble(gmsh, model, sector)
        sizes = starting_sizes(assembly.bulks, frequency, model.mesh.size, model.scale)
        plan = Plan(
            sizes={volume: round(min(size / assembly.length, _UNLIMITED), 10) for volume, size in sizes.items()},
            per_circle=settings.PER_CIRCLE_TIGHT if tolerance < settings.TIGHT_TOLERANCE else settings.PER_CIRCLE,
            growth=settings.GROWTH,
            stretch=settings.TUBE_STRETCH,
            features=replace(settings.FEATURES, stretch=most_stretch(tolerance)),
            order=geometry_order(tolerance / purpose.sensitivity),
            error=settings.GEOMETRY_SHARE * max(tolerance / purpose.sensitivity, min(tolerance, 1e-7)),
            least_jacobian=settings.LEAST_JACOBIAN,
            conditions=lambda mesh: assign_roles(assembly.layout(mesh), model, select).conditions(),
            contrast=assembly.contrast,
            finer=finer.scaled(1 / assembly.length),
        )
        try:
            curved = mesh_cad(gmsh, plan)
        except MeshingError as error:
            raise InputError(
                f"solids: the model cannot be meshed ({error}). Where surfaces just touch, overlap or part them a "
                "little; or give a smaller mesh.size."
            ) from error
    warnings = assembly.warnings + assembly.gap_warnings(curved.widened, tolerance, model.scale)
    return replace(assembly.layout(curved.mesh), warnings=warnings), curved.error
