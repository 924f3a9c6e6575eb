"""A model's surfaces as the flat drawing and the 3-D view show them: whole, in its own unit, and bounded in size."""

from dataclasses import dataclass, replace

import numpy as np

from fem.meshing.domain import Domain
from fem.results.space.facets import Facets, longest, outline, rounded, simplified
from fem.results.space.surfaces import Surface, surfaces, unfolded
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.topology import find_rows

MOST_TRIANGLES, _MOST_EDGES = 40_000, 6_000  # of all surfaces together
_FEWEST = 32  # What each surface may have, however small its share.


@dataclass(frozen=True, eq=False)
class ModelShape:
    """A surface's facets, and the edges (n, 2, 3) at which it ends or folds."""

    surface: Surface
    facets: Facets
    edges: RealArray


def model_shapes(domain: Domain, metres: float) -> list[ModelShape]:
    """With lengths in units of so many `metres`."""
    domain = unfolded(domain)
    found, shapes = surfaces(domain), []
    covered = [surface.triangles for surface in found if surface.role in ("metal", "port")]
    for surface in found:
        facets = rounded(domain.mesh, surface.triangles)
        edges = outline(facets)
        if surface.role == "dielectric" and covered:  # Two surfaces in one place would flicker.
            bare = find_rows(np.concatenate(covered), surface.triangles) < 0
            facets = rounded(domain.mesh, surface.triangles[bare])
        shapes.append(ModelShape(surface, replace(facets, points=facets.points / metres), edges / metres))
    share = MOST_TRIANGLES / max(sum(len(shape.facets.triangles) for shape in shapes), 1)
    edge_share = _MOST_EDGES / max(sum(len(shape.edges) for shape in shapes), 1)
    return [
        ModelShape(
            shape.surface,
            simplified(shape.facets, max(int(share * len(shape.facets.triangles)), _FEWEST)),
            longest(shape.edges, max(int(edge_share * len(shape.edges)), _FEWEST)),
        )
        for shape in shapes
    ]
