"""Runs the bundled cases, and writes docs/gallery.md and the pictures in docs/pictures.

Usage: python tools/gallery.py [NAME ...], where a name is a case's, or microstrip_line. The screenshot of the patch's
report needs Playwright and Chromium, and is left as it is without them.
"""

import io
import os
import runpy
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Sequence
from contextlib import chdir, redirect_stdout
from dataclasses import replace
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from PIL import Image

import fem
from fem.api.cases import run_studies
from fem.model import Model
from fem.results.charts.chart import Chart
from fem.results.charts.studies import study_charts
from fem.results.illustration import field_pictures, model_pictures
from fem.results.render.png import to_image
from fem.results.report import write_report
from fem.results.result import Result
from fem.results.sampling import sample_fields
from fem.results.space.viewpoint import viewpoint_for
from fem.results.subject import Subject
from mesh_tools.core.atomic import write_bytes, write_text

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs/pictures"
CASES = sorted((ROOT / "cases").glob("*.toml"))
HALF = 470, 330  # pixels
BROWSERS = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-component-update"]
INTRODUCTION = """# Gallery

The bundled cases. Most pictures show the current on the metal, in dB, beside the study's main result. The commands are
for a clone; elsewhere, `tetwave example` lists the cases and copies one. `python tools/gallery.py` draws this page.

![The patch antenna's current and radiation pattern in the report's 3-D view](pictures/report.png)
"""


def halves(model: Model, result: Result) -> list[Image.Image]:
    """The current and the main curve; a mode's field stands for its curve. A study with no field shows its model."""
    view = viewpoint_for(result.run.domain, (model.units, model.scale))
    fields = field_pictures(result, sample_fields(result), view)
    if not fields.current_charts:
        return [to_image(model_pictures(result.run.domain, view)[1])]
    main = fields.cuts[0] if result.key == "eigenmodes" else study_charts(result)[0]
    return [half(fields.current_charts[0]), half(main)]


def half(chart: Chart) -> Image.Image:
    """The chart's first panel, at half a picture's size."""
    panel = replace(chart.panels[0], x=chart.panels[-1 if chart.stacked else 0].x, place=(0, 0, 1, 1))
    return to_image(replace(chart, panels=[panel], size=HALF))


def save(name: str, images: Sequence[Image.Image], method: Image.Quantize = Image.Quantize.MAXCOVERAGE) -> None:
    """Side by side, in 256 colours. The default method suits thin lines, and a median cut smooth shades."""
    picture, left = Image.new("RGB", (sum(image.width for image in images), images[0].height)), 0
    for image in images:
        picture.paste(image, (left, 0))
        left += image.width
    content = io.BytesIO()
    picture.quantize(256, method, kmeans=2).save(content, "png", optimize=True)
    write_bytes(PICTURES / f"{name}.png", content.getvalue())
    print(f"{name}.png: {content.tell() / 1000:.0f} kB", flush=True)


def screenshot(subject: Subject, results: Sequence[Result]) -> None:
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None or find_spec("playwright") is None:
        print("report.png is left as it is: it needs Playwright and Chromium.")
        return
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        write_report(Path(folder), subject, results)
        with playwright.chromium.launch(executable_path=program, args=FLAGS) as browser:
            page = browser.new_page(viewport={"width": 900, "height": 900})
            page.set_default_timeout(180_000)
            page.goto(Path(folder, "report.html").as_uri())
            content = page.locator("[data-chart=view][data-state=done]").screenshot()
    save("report", [Image.open(io.BytesIO(content)).convert("RGB")], Image.Quantize.MEDIANCUT)


def draw_case(path: Path) -> None:
    case = fem.load(path)
    results = [result for _, result in run_studies(case)]
    save(path.stem, halves(case.model, results[-1]))
    if path.stem == "patch":
        screenshot(Subject(case.name, [], case.model, results[-1].run.domain), results)


def draw_microstrip_line() -> None:
    """The current of the script's sweep, and its line's dispersion."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
        script = runpy.run_path(str(ROOT / "cases/microstrip_line.py"))
    save("microstrip_line", [halves(script["line"], script["through"])[0], half(study_charts(script["modes"])[0])])


def section(path: Path) -> str:
    comment = takewhile(lambda line: line.startswith("#"), path.read_text(encoding="utf-8").splitlines())
    paragraph = textwrap.fill(" ".join(line.lstrip("# ") for line in comment), 120, break_on_hyphens=False)
    picture = f"![The results of {path.name}](pictures/{path.stem}.png)"
    return f"## {path.stem}\n\n{paragraph}\n\n{picture}\n\nRun it with `tetwave run cases/{path.name}`.\n"


def main(names: Sequence[str]) -> None:
    known = [*(path.stem for path in CASES), "microstrip_line"]
    if unknown := sorted(set(names) - set(known)):
        sys.exit(f"There is no case {unknown[0]}. Choose from: {', '.join(known)}.")
    for name in names or known:
        if name == "microstrip_line":
            draw_microstrip_line()
        else:
            draw_case(ROOT / f"cases/{name}.toml")
    write_text(ROOT / "docs/gallery.md", "\n".join([INTRODUCTION, *map(section, CASES)]))


if __name__ == "__main__":
    main(sys.argv[1:])
