"""report.html: one page that needs no network, no script and no other file."""

from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from fem import __version__
from fem.results import Result, Run, images
from fem.results.description import describe
from fem.results.outputs import Subject
from fem.results.sampling import MOST_DRAWN, sample_fields
from fem.results.tables import Table, format_error, summary, tabulate, verdict
from fem.results.vtu import write_vtu
from fem.results.workers import Workers
from mesh_tools.core.atomic import write_text

if TYPE_CHECKING:
    from fem.model import Model

_Pending = Callable[[], list[images.Image]]
_TITLES = {"sweep": "S-parameters", "line": "Line modes", "farfield": "Far field"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(folder: Path, subject: Subject, results: Sequence[Result], workers: Workers | None = None) -> None:
    """Writes the page, each of its pictures as a PNG file, and the fields."""
    model, workers = subject.model, workers or Workers()
    drawing = workers.submit(images.of_model, subject.domain, model.units, model.scale)
    kinds = images.of_study, images.of_convergence, images.of_mesh
    plots = [[workers.submit(kind, result) for kind in kinds] for result in map(images.without_fields, results)]
    cuts = [_write_fields(folder, model, result, workers) for result in results]
    sections = {"model": ("Model", "".join(_model(folder, subject, drawing)))}
    for result, own_plots, own_cuts in zip(results, plots, cuts, strict=True):
        title = _TITLES.get(result.key, result.key.capitalize())
        sections[result.key] = (title, "".join(_study(folder, result, own_plots, own_cuts)))
    verdicts = "".join(_verdict(sections[result.key][0], result.run) for result in results)
    links = "".join(f'<a href="#{key}">{title}</a>' for key, (title, _) in sections.items())
    body = "".join(f'<section id="{key}"><h2>{title}</h2>{text}</section>\n' for key, (title, text) in sections.items())
    name = escape(subject.name)
    write_text(
        folder / "report.html",
        f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{name} - Tetwave</title>
<style>{files("fem.results").joinpath("report.css").read_text(encoding="utf-8")}</style></head>
<body><header><h1>{name}</h1>{verdicts}<nav>{links}</nav></header>
<main>{body}</main>
<footer>Tetwave {__version__}. Time dependence is exp(+jωt). An error bar estimates the distance to the exact answer
for the model as it is stated.</footer></body></html>
""",
    )


def _verdict(title: str, run: Run) -> str:
    mood = "plain" if run.converged is None else "good" if run.converged else "bad"
    warnings = "".join(f'<p class="verdict warning">Warning: {escape(warning)}</p>' for warning in run.warnings)
    return f'<p class="verdict {mood}"><b>{title}.</b> {escape(verdict(run))}.</p>{warnings}'


def _write_fields(folder: Path, model: "Model", result: Result, workers: Workers) -> list[_Pending]:
    """Writes the result's fields, and starts drawing cuts through them."""
    if (samples := sample_fields(result, quickly=True)) is None:
        return []
    each = [replace(samples, names=(name,), e=(e,), h=()) for name, e in zip(samples.names, samples.e, strict=True)]
    cuts = [
        workers.submit(images.of_field, result.key, one, number, model.units, model.scale)
        for number, one in enumerate(each[:MOST_DRAWN], 1)
    ]
    write_vtu(folder / (f"fields-{result.key}.vtu" if (folder / "fields.vtu").exists() else "fields.vtu"), samples)
    return cuts


def _figures(folder: Path, pending: Sequence[_Pending], heading: str = "") -> Iterator[str]:
    drawn = [image for result in pending for image in result()]
    yield f"<h3>{heading}</h3>" * bool(drawn and heading)
    for image in drawn:
        (folder / f"{image.name}.png").write_bytes(image.content)
        caption, source = escape(image.caption), f"data:image/png;base64,{b64encode(image.content).decode()}"
        yield f'<figure><img alt="{caption}" width="{image.width}" src="{source}">'
        yield f"<figcaption>{caption}</figcaption></figure>\n"


def _table(table: Table) -> str:
    style = "words" if table.words else "numbers"
    return f'<div class="{style}">{table.html()}</div>\n'


def _model(folder: Path, subject: Subject, drawing: _Pending) -> Iterator[str]:
    yield from _figures(folder, [drawing])
    yield from map(_table, describe(subject.model))
    if subject.overrides:
        yield "<p>Overridden: " + ", ".join(f"<code>{escape(item)}</code>" for item in subject.overrides) + ".</p>"


def _study(folder: Path, result: Result, plots: Sequence[_Pending], cuts: Sequence[_Pending]) -> Iterator[str]:
    run, (own, convergence, quality) = result.run, plots
    yield from _figures(folder, [own])
    yield _table(tabulate(result))
    yield from _figures(folder, cuts, "Fields")
    yield f"<h3>Convergence</h3><p>{escape(summary(run))}</p>"
    yield from _figures(folder, [convergence])
    if run.passes:
        rows = [
            [str(number), f"{step.tetrahedra:,}", f"{step.unknowns:,}", format_error(step.error), f"{step.seconds:.2f}"]
            for number, step in enumerate(run.passes, 1)
        ]
        yield _table(Table("Passes", ["Pass", "Tetrahedra", "Unknowns", "Error", "Seconds"], rows))
    yield from _figures(folder, [quality], "Mesh quality")
