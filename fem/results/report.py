"""report.html: one page that needs no network, no script and no other file."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from fem import __version__
from fem.results import Result, Run
from fem.results.description import describe
from fem.results.outputs import Subject
from fem.results.plots import canvas, convergence, cuts, geometry, studies
from fem.results.sampling import sample_fields
from fem.results.tables import Table, format_error, summary, tabulate, verdict
from fem.results.vtu import write_vtu
from mesh_tools.atomic import write_bytes, write_text

if TYPE_CHECKING:
    from fem.model import Model

_TITLES = {"sweep": "S-parameters", "line": "Line modes", "farfield": "Far field"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(folder: Path, subject: Subject, results: Sequence[Result]) -> None:
    """Writes the page, each of its pictures as a PNG file, and the fields."""
    sections = {"model": ("Model", "".join(_model(folder, subject)))}
    for result in results:
        title = _TITLES.get(result.key, result.key.capitalize())
        sections[result.key] = (title, "".join(_study(folder, subject.model, result)))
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


def _figure(folder: Path, picture: canvas.Picture) -> str:
    content = canvas.render(picture)[1]
    write_bytes(folder / f"{picture.name}.png", content)
    caption, width = escape(picture.caption), round(96 * picture.size[0])
    image = f'<img alt="{caption}" width="{width}" src="data:image/png;base64,{b64encode(content).decode()}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>\n"


def _table(table: Table) -> str:
    style = "words" if table.words else "numbers"
    return f'<div class="{style}">{table.html()}</div>\n'


def _model(folder: Path, subject: Subject) -> Iterator[str]:
    if subject.domain is not None:
        yield _figure(folder, geometry.picture(subject.domain, subject.model.units, subject.model.scale))
    yield from map(_table, describe(subject.model))
    if subject.overrides:
        yield "<p>Overridden: " + ", ".join(f"<code>{escape(item)}</code>" for item in subject.overrides) + ".</p>"


def _study(folder: Path, model: "Model", result: Result) -> Iterator[str]:
    run = result.run
    yield from (_figure(folder, picture) for picture in studies.pictures(result))
    yield _table(tabulate(result))
    if (samples := sample_fields(result)) is not None:
        name = f"fields-{result.key}.vtu" if (folder / "fields.vtu").exists() else "fields.vtu"
        write_vtu(folder / name, samples)
        yield "<h3>Fields</h3>"
        yield from (
            _figure(folder, picture) for picture in cuts.pictures(result.key, samples, model.units, model.scale)
        )
    yield f"<h3>Convergence</h3><p>{escape(summary(run))}</p>"
    if run.converged is not None:
        yield _figure(folder, convergence.picture(result))
    if run.passes:
        rows = [
            [str(number), f"{step.tetrahedra:,}", f"{step.unknowns:,}", format_error(step.error), f"{step.seconds:.2f}"]
            for number, step in enumerate(run.passes, 1)
        ]
        yield _table(Table("Passes", ["Pass", "Tetrahedra", "Unknowns", "Error", "Seconds"], rows))
    if run.mesh is not None:
        yield "<h3>Mesh quality</h3>" + _figure(folder, convergence.quality_picture(result.key, run.mesh))
