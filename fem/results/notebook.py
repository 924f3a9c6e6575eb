"""How models and results show themselves in a notebook, with no network.

plotly.js is 5 MB, so only a kernel's first output carries it, and the others find it in the page. An output that does
not find it keeps its plain pictures.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from html import escape
from typing import TYPE_CHECKING

from fem.results.charts.chart import Chart
from fem.results.charts.studies import study_charts
from fem.results.description import describe
from fem.results.illustration import field_pictures, model_pictures
from fem.results.render.markup import chart_html, library_script, resource, scene_html
from fem.results.render.png import to_png
from fem.results.sampling import sample_fields
from fem.results.space.viewpoint import viewpoint_for
from fem.results.tables import summary, tabulate

if TYPE_CHECKING:
    from fem.model import Model
    from fem.results.result import Result

_DRAWING_TOLERANCE = 1e-2
_carrier: list[tuple[str | None, int | None]] = []  # The cell whose output holds plotly.js, and which run of it.


def send_library_again() -> None:
    """Makes the next output carry plotly.js: for when the one that did was cleared, and the page then reloaded."""
    _carrier.clear()


def model_html(model: Model) -> str:
    """The 3-D view, if the model can be meshed, and its tables."""
    from fem.meshing.building import build_domain

    tables = [table.html() for table in describe(model)]
    try:
        domain = build_domain(model, band=None, tolerance=_DRAWING_TOLERANCE)
    except Exception as error:  # Whatever the mesher's trouble, the tables are what help to find it.
        return _output([*tables, f'<p class="note">The model is not drawn: {escape(str(error))}</p>'])
    scene, drawing = model_pictures(domain, viewpoint_for(domain, (model.units, model.scale)))
    return _output([scene_html(scene, drawing, to_png(drawing)), *tables])


def result_html(result: Result) -> str:
    """The table, the curves and, if the result still holds its mesh, the 3-D view and its first field."""
    table = tabulate(result).html() + f"<p>{escape(summary(result.run))}</p>"
    return _output([table, *_figures(study_charts(result)), *_in_space(result)])


def _figures(charts: Iterable[Chart]) -> Iterator[str]:
    return (chart_html(chart, to_png(chart)) for chart in charts)


def _in_space(result: Result) -> Iterator[str]:
    if (domain := result.run.domain) is not None:
        view = viewpoint_for(domain)
        fields = field_pictures(result, sample_fields(result, quickly=True), view)
        scene, drawing = model_pictures(domain, view, [result], fields.currents)
        yield scene_html(scene, drawing, to_png(drawing))
        yield from _figures(fields.cuts[:1])


def _output(parts: Iterable[str]) -> str:
    body, script = "".join(parts), ""
    if '<script type="application/json">' in body:
        script = f"<script>{_library_if_due()}{resource('figures.js')}</script>"
    return f'<style>{resource("figures.css")}</style><div class="tetwave">{body}</div>{script}'


def _library_if_due() -> str:
    """The first time, and when the cell that carries it runs again, as that wipes its output."""
    cell, execution = _running_cell()
    if _carrier and (cell is None or cell != _carrier[0][0] or execution == _carrier[0][1]):
        return ""
    script, _carrier[:] = library_script(), [(cell, execution)]
    return script


def _running_cell() -> tuple[str | None, int | None]:
    """Its identity, if the front end tells the kernel that, and the kernel's count of executions."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    return request.get("metadata", {}).get("cellId"), getattr(shell, "execution_count", None)
