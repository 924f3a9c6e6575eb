"""Charts and the 3-D view as HTML. Each is a plain picture until the page's script replaces it."""

import json
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from fem.results.charts.chart import Chart
from fem.results.render.interactive import plotly_figures
from fem.results.render.plotly_data import Json
from fem.results.render.scene import Scene

# Within a script, no text may close the element or open a comment.
_SCRIPT_SAFE = {"<": r"\u003c", ">": r"\u003e", "&": r"\u0026"}


def resource(name: str) -> str:
    """A style sheet or script of this package."""
    return files("fem.results.render").joinpath(name).read_text(encoding="utf-8")


def library_script() -> str:
    """plotly.js under a name of our own, so that a notebook's other plots keep their release of it."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly is not installed. Run: pip install plotly", name="plotly")
    source = (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")
    return (
        f"(function (theirs, define, module) {{\n{source}\n"
        ";window.tetwavePlotly = window.Plotly; window.Plotly = theirs;\n})(window.Plotly);"
    )


def _data(figures: Sequence[Json]) -> str:
    text = json.dumps(figures, separators=(",", ":"), allow_nan=False, default=lambda number: number.item())
    for sign, code in _SCRIPT_SAFE.items():
        text = text.replace(sign, code)
    return f'<script type="application/json">{text}</script>'


def _image(chart: Chart, png: bytes) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return f'<img alt="{escape(chart.caption)}" width="{chart.size[0]}" src="{source}">'


def chart_html(chart: Chart, png: bytes) -> str:
    data = _data(figures) if (figures := plotly_figures(chart)) else ""
    caption = f"<figcaption>{escape(chart.caption)}</figcaption>"
    return f'<figure data-chart="{escape(chart.name)}">{_image(chart, png)}{data}{caption}</figure>\n'


def scene_html(scene: Scene, stand_in: Chart, png: bytes) -> str:
    """With a box to tick for each layer. The chart `stand_in` shows where there is no script or no WebGL."""
    boxes = "".join(
        f'<label><input type="checkbox" value="{number}" data-paint="{layer.paint}"{" checked" * layer.shown}>'
        f'<i style="background:{layer.colour}"></i>{escape(layer.label)}</label>'
        for number, layer in enumerate(scene.layers)
    )
    hint = '<span class="hint" hidden> Drag to turn it, scroll to zoom, and point to read a value.</span>'
    return (
        f'<figure data-chart="view">{_image(stand_in, png)}{_data([scene.figure()])}'
        f'<div class="layers" hidden>{boxes}</div><figcaption>{escape(stand_in.caption)}{hint}</figcaption></figure>\n'
    )
