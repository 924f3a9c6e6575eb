"""What the report and a notebook both draw of a run: its fields' charts, and its 3-D view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from fem.results.charts.chart import Chart
from fem.results.charts.fields import CurrentMap, current_map, currents_chart, cuts_chart
from fem.results.charts.geometry import geometry_chart
from fem.results.render.scene import Scene, build_scene
from fem.results.sampling import MOST_DRAWN, Samples
from fem.results.space.currents import surface_currents
from fem.results.space.cuts import metal_edges, telling_cuts
from fem.results.space.model_shapes import model_shapes
from fem.results.space.surfaces import unfolded
from fem.results.space.viewpoint import Viewpoint

if TYPE_CHECKING:
    from fem.meshing.domain import Domain
    from fem.results.farfield import Farfield
    from fem.results.result import Result


@dataclass(frozen=True, eq=False)
class FieldPictures:
    """Of a result's first fields: the cuts of each, and the current of each for the 3-D view and of one as a chart."""

    cuts: Sequence[Chart] = ()
    currents: Sequence[CurrentMap] = ()
    current_charts: Sequence[Chart] = ()


def field_pictures(result: Result, samples: Samples | None, view: Viewpoint) -> FieldPictures:
    if samples is None:
        return FieldPictures()
    edges = metal_edges(samples, result.run.domain)
    cuts = [
        cuts_chart(f"{result.key}-field-{number}", name, found, view)
        for number, (name, e) in enumerate(zip(samples.names[:MOST_DRAWN], samples.e, strict=False), 1)
        if (found := telling_cuts(samples, e, edges))
    ]
    currents = [current_map(current, view) for current in surface_currents(samples, result.run.domain)]
    return FieldPictures(cuts, currents, [currents_chart(f"{result.key}-current", one, view) for one in currents[:1]])


def model_pictures(
    domain: Domain, view: Viewpoint, results: Sequence[Result] = (), currents: Sequence[CurrentMap] = ()
) -> tuple[Scene, Chart]:
    """The 3-D view and the flat drawing. The mesh is that of the last solve, or else the domain's own."""
    shapes = model_shapes(domain, view.metres)
    runs = [result.run for result in results if result.run.domain is not None]
    meshes = [(run.mesh, run.domain.pml_tags) for run in runs if run.mesh is not None]
    mesh = meshes[-1] if meshes else (unfolded(domain).mesh, domain.pml_tags)
    antenna = next((cast("Farfield", result) for result in results if result.key == "farfield"), None)
    return build_scene(shapes, view, mesh, currents, antenna), geometry_chart(shapes, view)
