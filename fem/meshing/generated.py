"""The starting mesh of a model that is made of solids and sheets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fem.meshing import sizing
from fem.meshing.cad import build_cad
from fem.meshing.domain import Sector
from fem.meshing.named_mesh import NamedMesh
from fem.meshing.roles import Selection, assign_roles
from fem.meshing.wavelengths import starting_sizes
from fem.model import Model
from mesh_tools.core.errors import InputError
from mesh_tools.generation.delaunay import OPTIONS, MeshingError
from mesh_tools.generation.gmsh_session import gmsh_session
from mesh_tools.generation.mesher import MeshPlan, mesh_cad
from mesh_tools.generation.metric import Sources

_UNLIMITED = 2.0  # a size larger than the scaled model


def geometry_order(tolerance: float) -> int:
    """The least that is tried: 3 at a tolerance of 1e-2, and 7 at 1e-7."""
    return int(np.clip(np.round(1.4 - 0.8 * np.log10(tolerance)), 3, 7))


def most_stretch(tolerance: float) -> float:
    """The most by which cells are longer along a sharp edge than across it."""
    return 1.0 if tolerance < sizing.GRADED_BELOW else sizing.FEATURES.stretch


def generate(
    model: Model,
    frequency: float | None,
    tolerance: float,
    select: Sequence[Selection],
    sector: Sector,
    purpose: sizing.Purpose,
    finer: Sources,
) -> tuple[NamedMesh, float]:
    """The mesh, sized for frequencies up to this one, and its geometry error."""
    # The matrix products here are too small to share out among threads.
    with gmsh_session(OPTIONS) as gmsh, threadpool_limits(1, user_api="blas"):
        cad = build_cad(gmsh, model, sector)
        sizes = starting_sizes(cad.bulks, frequency, model.mesh.size, model.scale)
        plan = MeshPlan(
            sizes={volume: round(min(size / cad.length, _UNLIMITED), 10) for volume, size in sizes.items()},
            per_circle=sizing.PER_CIRCLE_TIGHT if tolerance < sizing.TIGHT_TOLERANCE else sizing.PER_CIRCLE,
            growth=sizing.GROWTH,
            stretch=sizing.TUBE_STRETCH,
            features=replace(sizing.FEATURES, stretch=most_stretch(tolerance)),
            order=geometry_order(tolerance / purpose.sensitivity),
            error=sizing.GEOMETRY_SHARE * max(tolerance / purpose.sensitivity, min(tolerance, 1e-7)),
            least_jacobian=sizing.LEAST_JACOBIAN,
            conditions=lambda mesh: assign_roles(cad.named_mesh(mesh), model, select).conditions(),
            contrast=cad.contrast,
            finer=finer.scaled(1 / cad.length),
        )
        try:
            curved = mesh_cad(gmsh, plan)
        except MeshingError as error:
            raise InputError(
                f"solids: the model cannot be meshed ({error}). Where surfaces just touch, overlap or part them a "
                "little; or give a smaller mesh.size."
            ) from error
    warnings = cad.warnings + cad.gap_warnings(curved.widened, tolerance, model.scale)
    return replace(cad.named_mesh(curved.mesh), warnings=warnings), curved.error
