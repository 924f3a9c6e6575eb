"""Charts as plotly.js figures, which zoom and read out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem.results.charts.chart import Chart, ChartAxis, Panel, Series
from fem.results.charts.colours import GRID, rgb
from fem.results.render.plotly_data import FONT, Json, literal, typed

MOST_POINTS = 2000  # of a curve
_DASHES = {"solid": "solid", "dashed": "7px,4px", "dotted": "2px,3px", "none": "solid"}


def plotly_figures(chart: Chart) -> list[Json]:
    """One for a stack, and else one for each panel, so that a narrow page can wrap them. None for images."""
    if any(panel.image is not None for panel in chart.panels):
        return []
    groups = [chart.panels] if chart.stacked else [[panel] for panel in chart.panels]
    return [_figure(panels, chart.size[1]) for panels in groups]


def _figure(panels: Sequence[Panel], height: int) -> Json:
    first, data, named = panels[0], [], set[str]()
    side = 4 if first.bare else 12
    layout: Json = {
        "height": height,
        "font": FONT,
        "margin": {"l": side, "r": side, "t": 28, "b": side},
        "title": {"text": literal(first.title), "font": {"size": 13}},
        "legend": {"orientation": "h", "x": 0.5, "xanchor": "center", "y": 0, "yref": "container", "yanchor": "bottom"},
        "hovermode": "closest",
        "annotations": [],
        "xaxis": _axis(panels[-1].x, first.bare) | {"anchor": "y" if len(panels) == 1 else f"y{len(panels)}"},
    }
    for number, panel in enumerate(panels, 1):
        suffix, (_, top, _, bottom) = str(number) * (number > 1), panel.place
        domain = [1 - bottom, 1 - top - 0.04 * (number > 1)]
        layout[f"yaxis{suffix}"] = _axis(panel.y, panel.bare) | {"domain": domain}
        layout[f"yaxis{suffix}"] |= {"scaleanchor": "x"} if panel.aspect else {}
        for series in panel.series:
            traces = _traces(_thinned(series), in_legend=bool(series.name) and series.name not in named)
            data += [trace | {"yaxis": f"y{suffix}", "legendgroup": literal(series.name)} for trace in traces]
            named.add(series.name)
        layout["annotations"] += [
            {"x": note.x, "y": note.y, "yref": f"y{suffix}", "text": literal(note.text), "showarrow": False}
            | {"font": {"size": 10, "color": note.colour}}
            for note in panel.notes
        ]
    return {"data": data, "layout": layout | {"showlegend": bool(named - {""})}}


def _axis(axis: ChartAxis, bare: bool) -> Json:
    found = {
        "title": {"text": literal(axis.label), "standoff": 8},
        "type": "log" if axis.log else "linear",
        "range": (np.log10(axis.limits) if axis.log else np.array(axis.limits, dtype=float)).tolist(),
        "visible": not bare,
        **{"gridcolor": GRID, "zeroline": False, "automargin": True, "exponentformat": "e"},
        **{"showline": True, "mirror": True, "linecolor": "#66707c", "ticks": "outside"},
    }
    if axis.ticks is not None:
        found |= {"tickvals": list(axis.ticks), "ticktext": [literal(text) for text in axis.ticks.values()]}
    if axis.log and max(axis.limits) < 300 * min(axis.limits):  # 1, 2, 5; plotly.js would crowd in every digit.
        found |= {"dtick": "D2", "minorloglabels": "complete", "exponentformat": "none"}
    return found


def _thinned(series: Series) -> Series:
    """Of a long curve, the lowest and the highest point of each stretch, so that no resonance is lost."""
    if len(series.x) <= MOST_POINTS or not series.readout:
        return series
    length = -(-2 * len(series.x) // (MOST_POINTS - 2))
    stretches = np.pad(series.y, (0, -len(series.y) % length), "edge").reshape(-1, length)
    starts = length * np.arange(len(stretches))
    kept = np.unique(np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), len(series.x) - 1])
    bounds = None if series.bounds is None else series.bounds[:, kept]
    readout = {label: values[kept] for label, values in series.readout.items()}
    return replace(series, x=series.x[kept], y=series.y[kept], bounds=bounds, readout=readout)


def _traces(series: Series, *, in_legend: bool) -> list[Json]:
    curve: Json = {
        "type": "scatter",
        "name": literal(series.name),
        "showlegend": in_legend,
        "x": typed(series.x),
        "y": typed(series.y),
        "mode": "markers" if series.line == "none" else "lines+markers" if series.dots else "lines",
        "line": {"color": series.colour, "width": series.width, "dash": _DASHES[series.line]},
        "marker": {"color": series.colour, "size": 2 * series.width + 2},
    }
    if series.readout:
        lines = [
            f"{literal(label)}: %{{customdata[{column}]:{'.2~g' if label.startswith('Error') else '.7~g'}}}"
            for column, label in enumerate(series.readout)
        ]
        curve["hovertemplate"] = "<br>".join([literal(series.name)] * bool(series.name) + lines) + "<extra></extra>"
        curve["customdata"] = typed(np.column_stack(list(series.readout.values())))
    else:
        curve["hoverinfo"] = "skip"
    if series.bounds is None:
        return [curve]
    x, y = series.error_shape().T
    error: Json = {
        "type": "scatter",
        "x": typed(x),
        "y": typed(y),
        "mode": "lines",
        "hoverinfo": "skip",
        "showlegend": False,
    }
    error["line"] = {"color": series.colour, "width": 0 if series.has_band else 2}
    if series.has_band:
        error |= {"fill": "toself", "fillcolor": "rgba({:g},{:g},{:g},0.18)".format(*rgb(series.colour))}
    return [error, curve]
