"""The 3-D view: the model, its mesh, its currents and its pattern, as layers of one plotly.js figure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fem.results.charts.chart import broken, short
from fem.results.charts.colours import GAIN, GRID, ColourScale
from fem.results.charts.fields import CurrentMap
from fem.results.charts.patterns import peak_gain
from fem.results.render.plotly_data import FONT, Json, literal, typed
from fem.results.space.facets import Facets, longest, mesh_edges, simplified
from fem.results.space.model_shapes import ModelShape
from fem.results.space.surfaces import PORT, outside_pml
from fem.results.space.viewpoint import Viewpoint
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.mesh import Mesh

if TYPE_CHECKING:
    from fem.results.farfield import Farfield

MOST_CURRENT_TRIANGLES, MOST_MESH_EDGES = 60_000, 15_000  # The first is shared by all the fields.
_PATTERN_RANGE = 30.0  # dB from the pattern's centre to its peak
_PATTERN_RADIUS = 0.33  # of the model's longest side
_MATT = {"ambient": 0.8, "diffuse": 0.35, "specular": 0.0, "fresnel": 0.0}
_UNLIT = {"ambient": 1.0, "diffuse": 0.0, "specular": 0.0, "fresnel": 0.0}  # A shadow would falsify the scale.


@dataclass(frozen=True, eq=False)
class SceneLayer:
    """Traces that are shown or hidden together. Layers of different `paint` lie on the same metal, and take turns."""

    label: str
    colour: str
    traces: Sequence[Json]
    shown: bool = True
    paint: str = ""


@dataclass(frozen=True, eq=False)
class Scene:
    layers: Sequence[SceneLayer]
    layout: Json

    def figure(self) -> Json:
        """Each trace's `meta` is the number of its layer."""
        data = [
            trace | {"meta": number, "visible": layer.shown}
            for number, layer in enumerate(self.layers)
            for trace in layer.traces
        ]
        return {"data": data, "layout": self.layout}


def build_scene(
    shapes: Sequence[ModelShape],
    view: Viewpoint,
    mesh: tuple[Mesh, Sequence[int]],
    currents: Sequence[CurrentMap] = (),
    antenna: Farfield | None = None,
) -> Scene:
    """mesh: in metres, with the tags of its PMLs' cells. The first of the `currents` is shown at the start."""
    points = np.concatenate([shape.facets.points for shape in shapes])
    low, high = points.min(axis=0), points.max(axis=0)
    layers = [*_model_layers(shapes, painted=bool(currents)), _mesh_layer(*mesh, view), *_current_layers(currents)]
    if antenna is not None:
        pattern, points = _pattern_layer(antenna, low, high, view.up)
        layers.append(pattern)
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
    return Scene(layers, _layout(low, high, view))


def _coordinates(points: RealArray) -> Json:
    return {letter: typed(along, "f4") for letter, along in zip("xyz", points.T, strict=True)}


def _lines(lines: RealArray, colour: str, width: float) -> Json:
    style = {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}
    return {"type": "scatter3d", **_coordinates(broken(lines)), **style}


def _surface(facets: Facets) -> Json:
    kind = "u2" if len(facets.points) <= 2**16 else "u4"
    corners = {letter: typed(column, kind) for letter, column in zip("ijk", facets.triangles.T, strict=True)}
    return {"type": "mesh3d", **_coordinates(facets.points), **corners}


def _coloured(facets: Facets, scale: ColourScale, *, bar: float | None) -> Json:
    """`bar` is the height of the middle of its colour bar, in shares of the view."""
    assert facets.values is not None
    stops = np.linspace(0, 1, len(scale.colours)).tolist()
    title = {"text": literal(scale.label), "side": "right"}
    return _surface(facets) | {
        "intensity": typed(facets.values, "f4"),
        "colorscale": list(zip(stops, scale.colours, strict=True)),
        "cmin": scale.limits[0],
        "cmax": scale.limits[1],
        "showscale": bar is not None,
        "colorbar": {
            "title": title,
            "len": 0.44,
            "y": bar or 0,
            "x": 0.99,
            "xanchor": "right",
            "thickness": 12,
            "outlinewidth": 0,
        },
        "lighting": _UNLIT,
    }


def _model_layers(shapes: Sequence[ModelShape], *, painted: bool) -> Iterator[SceneLayer]:
    ports = []
    for shape in shapes:
        surface, traces = shape.surface, []
        if len(shape.facets.triangles):
            style = {"color": surface.colour, "opacity": surface.opacity, "flatshading": True, "lighting": _MATT}
            traces.append(
                _surface(shape.facets) | style | {"hovertemplate": f"{literal(short(surface.label))}<extra></extra>"}
            )
        if surface.role == "port":
            ports += [*traces, _lines(shape.edges, PORT, 4), _badge(shape)]
        else:  # Glass around the currents would catch the pointer that is meant to read them.
            metal, shown = surface.role == "metal", not painted or surface.role == "dielectric"
            yield SceneLayer(short(surface.label), surface.colour, traces, shown, "metal" * metal)
    if ports:
        yield SceneLayer("ports", PORT, ports)
    edges = [shape.edges for shape in shapes if shape.surface.role != "port"]
    yield SceneLayer("outlines", "#66707c", [_lines(np.concatenate([np.empty((0, 2, 3)), *edges]), "#66707c", 2)])


def _badge(shape: ModelShape) -> Json:
    centre = shape.facets.points.mean(axis=0, keepdims=True)
    style = {"mode": "text", "textposition": "top center", "textfont": {"color": PORT, "size": 15}, "hoverinfo": "skip"}
    return {"type": "scatter3d", **_coordinates(centre), "text": [literal(shape.surface.mark)], **style}


def _mesh_layer(mesh: Mesh, pml_tags: Sequence[int], view: Viewpoint) -> SceneLayer:
    """The edges on the marked surfaces, and between regions."""
    sides = mesh.topology.face_cells
    tags = mesh.cell_tags[sides]
    between = (sides[:, 1] >= 0) & (tags[:, 0] != tags[:, 1]) & ~np.isin(tags, pml_tags).any(axis=1)
    edges = mesh_edges(
        mesh, np.concatenate([mesh.triangles[outside_pml(mesh, pml_tags)], mesh.topology.faces[between]])
    )
    label = (
        "mesh" if len(edges) <= MOST_MESH_EDGES else f"mesh (the longest {MOST_MESH_EDGES:,} of {len(edges):,} edges)"
    )
    return SceneLayer(label, "#1d2530", [_lines(longest(edges, MOST_MESH_EDGES) / view.metres, "#1d2530", 1.5)], False)


def _current_layers(currents: Sequence[CurrentMap]) -> Iterator[SceneLayer]:
    for number, each in enumerate(currents):
        share = MOST_CURRENT_TRIANGLES / len(currents) / (len(each.seen.triangles) + len(each.near_walls.triangles))
        hover = {"hovertemplate": f"{literal(each.scale.label)}: %{{intensity:.1f}}<extra></extra>"}
        for facets, label in (each.seen, f"current of {each.name}"), (each.near_walls, f"near walls ({each.name})"):
            facets, main = simplified(facets, max(int(share * len(facets.triangles)), 1)), facets is each.seen
            if len(facets.triangles):
                trace = _coloured(facets, each.scale, bar=0.25 if main else None) | hover
                yield SceneLayer(label, each.scale.colours[6], [trace], main and number == 0, f"current {number}")


def _pattern_layer(antenna: Farfield, low: RealArray, high: RealArray, up: int) -> tuple[SceneLayer, RealArray]:
    """The gain as a radius. It floats above the model's box, so that it hides nothing; its points come with it."""
    step, gain = 1 + len(antenna.theta) // 91, antenna.gain_pattern
    top, columns = peak_gain(gain), np.r_[0 : len(antenna.phi) : step, 0]
    scale = ColourScale("Gain (dBi)", (top - _PATTERN_RANGE, top), GAIN)
    gain = np.fmax(gain[::step, columns], top - 100).ravel()
    angles = np.stack(np.meshgrid(antenna.theta[::step], antenna.phi[columns], indexing="ij"), axis=-1).reshape(-1, 2)
    theta, phi = np.radians(angles.T)
    radius = _PATTERN_RADIUS * (high - low).max() * np.maximum(1 + (gain - top) / _PATTERN_RANGE, 0)
    points = (radius * [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]).T
    centre = (low + high) / 2
    centre[up] = high[up] - points[:, up].min() + 0.12 * (high - low).max()
    corners = np.arange(len(gain)).reshape(-1, len(columns))[:-1, :-1].reshape(-1, 1, 1)
    triangles = (corners + np.array([[0, len(columns), 1], [1, len(columns), len(columns) + 1]])).reshape(-1, 3)
    trace = _coloured(Facets(points + centre, triangles, gain), scale, bar=0.72) | {
        "customdata": typed(angles, "f4"),
        "hovertemplate": "θ = %{customdata[0]}°, φ = %{customdata[1]}°<br>Gain (dBi): %{intensity:.2f}<extra></extra>",
    }
    return SceneLayer("radiation pattern", GAIN[6], [trace]), points + centre


def _layout(low: RealArray, high: RealArray, view: Viewpoint) -> Json:
    """The axes are fixed, so that nothing moves when a layer is hidden."""
    margin = 0.02 * (high - low).max()
    low, high = low - margin, high + margin

    def vector(values: RealArray) -> Json:
        return dict(zip("xyz", values.tolist(), strict=True))

    scene: Json = {
        f"{letter}axis": {"title": {"text": literal(view.label(axis))}, "range": [low[axis], high[axis]], "nticks": 6}
        | {"gridcolor": GRID, "zeroline": False, "showspikes": False, "tickfont": {"size": 10}}
        for axis, letter in enumerate("xyz")
    }
    scene |= {
        "aspectmode": "manual",
        "aspectratio": vector(1.9 * (high - low) / np.linalg.norm(high - low)),
        "camera": {
            "eye": vector(2.3 * view.frame[2]),
            "up": vector(np.eye(3)[view.up]),
            "center": vector(-0.14 * np.eye(3)[view.up]),
        },
        "dragmode": "turntable" if view.up == 2 else "orbit",  # plotly.js's turntable always has z up.
    }
    return {"scene": scene, "height": 580, "font": FONT, "showlegend": False, "margin": dict.fromkeys("lrtb", 0)}
