"""report.html: one page that needs no network and no other file. Without its scripts it shows plain pictures."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from hashlib import sha256
from html import escape
from pathlib import Path

from fem.results.charts.chart import Chart
from fem.results.charts.convergence import convergence_chart, quality_chart
from fem.results.charts.studies import study_charts
from fem.results.description import describe
from fem.results.illustration import FieldPictures, field_pictures, model_pictures
from fem.results.render.markup import chart_html, library_script, resource, scene_html
from fem.results.render.png import to_png
from fem.results.result import Result
from fem.results.sampling import sample_fields
from fem.results.space.viewpoint import Viewpoint, viewpoint_for
from fem.results.subject import Subject
from fem.results.tables import passes_table, summary, tabulate, verdict
from fem.results.vtu import write_vtu
from fem.studies.run import Run
from fem.version import __version__
from mesh_tools.core.atomic import write_text

_TITLES = {"sweep": "S-parameters", "line": "Line modes", "farfield": "Far field"}
_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src"


def write_report(folder: Path, subject: Subject, results: Sequence[Result]) -> None:
    """Writes the page, each of its charts as a PNG file, and the fields, into a folder that is a run's draft."""
    view = viewpoint_for(subject.domain, (subject.model.units, subject.model.scale))
    fields = [_write_fields(folder, result, view) for result in results]
    sections = {"model": ("Model", "".join(_model(folder, subject, view, results, fields)))}
    for result, own in zip(results, fields, strict=True):
        title = _TITLES.get(result.key, result.key.capitalize())
        sections[result.key] = (title, "".join(_study(folder, result, own)))
    verdicts = "".join(_verdict(sections[result.key][0], result.run) for result in results)
    links = "".join(f'<a href="#{key}">{title}</a>' for key, (title, _) in sections.items())
    body = "".join(f'<section id="{key}"><h2>{title}</h2>{text}</section>\n' for key, (title, text) in sections.items())
    name, script = escape(subject.name), library_script() + resource("figures.js")
    digest = b64encode(sha256(script.encode()).digest()).decode()  # The browser then runs no other script.
    write_text(
        folder / "report.html",
        f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY} 'sha256-{digest}'">
<title>{name} - Tetwave</title>
<style>{resource("figures.css")}{resource("report.css")}</style></head>
<body class="tetwave"><header><h1>{name}</h1>{verdicts}<nav>{links}</nav></header>
<main>{body}</main>
<footer>Tetwave {__version__}. Time dependence is exp(+jωt). An error bar estimates the distance to the exact answer
for the model as it is stated.</footer>
<script>{script}</script></body></html>
""",
    )


def _verdict(title: str, run: Run) -> str:
    mood = "plain" if run.converged is None else "good" if run.converged else "bad"
    warnings = "".join(f'<p class="verdict warning">Warning: {escape(warning)}</p>' for warning in run.warnings)
    return f'<p class="verdict {mood}"><b>{title}.</b> {escape(verdict(run))}.</p>{warnings}'


def _write_fields(folder: Path, result: Result, view: Viewpoint) -> FieldPictures:
    if (samples := sample_fields(result, quickly=True)) is not None:
        write_vtu(folder / (f"fields-{result.key}.vtu" if (folder / "fields.vtu").exists() else "fields.vtu"), samples)
    return field_pictures(result, samples, view)


def _write_png(folder: Path, chart: Chart) -> bytes:
    (folder / f"{chart.name}.png").write_bytes(png := to_png(chart))
    return png


def _figures(folder: Path, charts: Sequence[Chart], heading: str = "") -> Iterator[str]:
    yield f"<h3>{heading}</h3>" * bool(charts and heading)
    yield from (chart_html(chart, _write_png(folder, chart)) for chart in charts)


def _model(
    folder: Path, subject: Subject, view: Viewpoint, results: Sequence[Result], fields: Sequence[FieldPictures]
) -> Iterator[str]:
    if subject.domain is not None:
        # The last study's come first: a driven field belongs with the pattern, as a mode does not.
        currents = [current for own in reversed(fields) for current in own.currents]
        scene, drawing = model_pictures(subject.domain, view, results, currents)
        yield scene_html(scene, drawing, _write_png(folder, drawing))
    yield from (table.html() for table in describe(subject.model))
    if subject.overrides:
        yield "<p>Overridden: " + ", ".join(f"<code>{escape(item)}</code>" for item in subject.overrides) + ".</p>"


def _study(folder: Path, result: Result, fields: FieldPictures) -> Iterator[str]:
    run = result.run
    yield from _figures(folder, study_charts(result))
    yield tabulate(result).html()
    yield from _figures(folder, [*fields.cuts, *fields.current_charts], "Fields")
    yield f"<h3>Convergence</h3><p>{escape(summary(run))}</p>"
    if run.converged is not None:
        yield from _figures(folder, [convergence_chart(result.key, run)])
    if run.passes:
        yield passes_table(run).html()
    if run.mesh is not None:
        yield from _figures(folder, [quality_chart(result.key, run.mesh)], "Mesh quality")
