"""report.html and a notebook's outputs, in a real browser."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest
import result_samples as samples
from playwright.sync_api import Page, expect, sync_playwright

import fem
from fem.results.notebook import send_library_again
from fem.results.report import write_report
from fem.results.subject import Subject

NAME = r"</script><b>$x$ &lt;%{x}<!--"  # Harmless, but HTML, JSON in a script and plotly.js would each read it.
BROWSERS = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
FLAGS = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
FLAGS += ["--enable-unsafe-swiftshader"]  # WebGL without a graphics card
LIBRARY = 3_000_000  # bytes: less than plotly.js, and more than anything else in an output
PATIENCE = 120_000  # ms


@dataclass
class Visit:
    page: Page
    errors: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)

    def plot(self, chart):
        """The chart's first plot, once it is drawn, and the box that it takes on the screen."""
        plot = self.page.locator(f"[data-chart='{chart}'][data-state=done] .js-plotly-plot").first
        plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
        return plot, SimpleNamespace(**plot.bounding_box())

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()


def visit(browser, path, **options):
    found = Visit(browser.new_page(**{"viewport": {"width": 700, "height": 720}} | options))
    found.page.set_default_timeout(PATIENCE)
    found.page.on("console", lambda message: message.type == "error" and found.errors.append(message.text))
    found.page.on("pageerror", lambda error: found.errors.append(str(error)))
    found.page.on("request", lambda request: request.url.startswith("data:") or found.requests.append(request.url))
    found.page.goto(path.as_uri())
    return found


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    assert program, "Chromium is not installed. `make test` installs it, or CHROMIUM may name it."
    expect.set_options(timeout=PATIENCE / 4)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=FLAGS) as started:
        yield started


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, (model, domain) = tmp_path_factory.mktemp("report"), samples.microstrip(NAME)
    _, line, sweep, antenna, echo, _ = samples.one_of_each()
    others = [line, replace(sweep, port_names=(NAME, "2")), antenna, echo, samples.plates((NAME, "_b"))]
    modes = samples.modes_in(domain, count=1, order=1)
    results = [replace(modes, run=replace(modes.run, warnings=(NAME,)))]
    results += [replace(result, run=replace(result.run, converged=None)) for result in others]
    write_report(folder, Subject(NAME, [f"a={NAME}"], model, domain), results)
    return folder / "report.html"


@pytest.fixture(scope="module")
def opened(browser, report):
    found = visit(browser, report)
    found.plot("view")
    yield found
    found.page.close()
    assert not found.errors


def test_the_page_draws_every_curve_with_no_error_and_no_network(opened, report):
    drawn = opened.page.locator("figure:has(.js-plotly-plot)").evaluate_all("all => all.map(one => one.dataset.chart)")
    assert {"view", "line", "sweep", "smith", "farfield", "scattering", "eigenmodes-convergence"} <= set(drawn)
    assert (opened.errors, opened.requests) == ([], [report.as_uri()])


def test_names_stay_text_in_the_page_and_in_the_plots(opened):
    page = opened.page
    assert page.title() == f"{NAME} - Tetwave" and page.inner_text("body").count(NAME) >= 7
    assert page.locator("main b").count() == 0 and f"{NAME}: ε = 4" in page.inner_text(".layers")
    assert f"S11 ({NAME})" in page.locator("[data-chart=smith] .legendtext").all_text_contents()
    plot, _ = opened.plot("smith")
    plot.evaluate("plot => tetwavePlotly.Fx.hover(plot, [{curveNumber: 2, pointNumber: 3}])")
    expect(plot.locator(".hovertext")).to_contain_text(f"S11 ({NAME})")


def test_a_curve_reads_out_and_zooms(opened):
    plot, _ = opened.plot("sweep")
    dot = plot.locator(".subplot.xy .point").nth(3).bounding_box()
    opened.page.mouse.move(dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2)
    level = 20 * np.log10(abs(samples.shunt_resonator([2.5e9])[1].s[0, 0, 0]))
    for words in "Frequency (GHz): 2.5", f"|S| (dB): {level:.7g}", "Error in S: 0.0004":
        expect(plot.locator(".hovertext")).to_contain_text(words)

    area = SimpleNamespace(**plot.locator(".nsewdrag").first.bounding_box())
    before = plot.evaluate("plot => plot.layout.xaxis.range")
    opened.drag((area.x + area.width / 4, area.y + 40), (area.x + area.width / 2, area.y + 140))
    expected = before[0] + np.diff(before) * [0.25, 0.5]
    assert plot.evaluate("plot => plot.layout.xaxis.range") == pytest.approx(expected, abs=0.02)


def test_the_view_reads_out_turns_and_hides_its_layers(opened):
    page, (plot, box) = opened.page, opened.plot("view")
    page.mouse.move(box.x + box.width / 2, box.y + 0.27 * box.height, steps=2)
    expect(plot.locator(".hovertext")).to_contain_text("Gain (dBi): ")

    eye = "plot => Object.values(plot.layout.scene.camera.eye)"
    before = plot.evaluate(eye)
    opened.drag((box.x + 100, box.y + 300), (box.x + 260, box.y + 300))
    after = plot.evaluate(eye)
    assert np.dot(before, after) < 0.99 * np.linalg.norm(before) * np.linalg.norm(after)

    def shown():
        layers = set(plot.evaluate("plot => plot.data.filter(trace => trace.visible).map(trace => trace.meta)"))
        return {
            label for number, label in enumerate(page.locator(".layers label").all_inner_texts()) if number in layers
        }

    assert {"current of mode 1", "radiation pattern", "ports"} <= shown() and not {"pec", "mesh"} & shown()
    page.get_by_label("pec", exact=True).check()  # It takes the place of the current on it.
    assert "pec" in shown() and "current of mode 1" not in shown()


def test_without_scripts_a_narrow_page_shows_every_picture_and_table(browser, report):
    page = visit(browser, report, java_script_enabled=False, viewport={"width": 420, "height": 700}).page
    widths = page.locator("img:visible").evaluate_all("all => all.map(image => image.naturalWidth)")
    assert len(widths) == len(list(report.parent.glob("*.png"))) >= 12 and min(widths) > 500
    assert page.locator("table:visible").count() >= 9 and page.locator("input:visible").count() == 0
    assert page.evaluate("[...document.links].map(link => !!document.querySelector(link.hash))") == [True] * 7
    assert page.evaluate("document.documentElement.scrollWidth") == 420
    page.close()


def test_a_large_mesh_does_not_make_a_large_page(tmp_path):
    """Uncapped, 120,000 triangles as the model, its mesh and its current would add over 15 MB to plotly.js's 5."""
    domain = samples.metal_box((150, 1, 200))
    write_report(
        tmp_path, Subject("large", [], samples.microstrip()[0], domain), [samples.modes_in(domain, count=1, order=1)]
    )
    assert len(domain.mesh.triangles) > 120_000 and (tmp_path / "report.html").stat().st_size < 9e6


def test_a_notebook_holds_the_library_once_and_draws_outputs_in_any_order(browser, tmp_path):
    send_library_again()
    first, second = samples.rayleigh_echo()._repr_html_(), samples.guide_modes()._repr_html_()
    assert len(second) < 200_000 and len(first) > LIBRARY
    (tmp_path / "notebook.html").write_text("<!DOCTYPE html><script>Plotly = 'their own'</script>")
    found = visit(browser, tmp_path / "notebook.html")
    add = "html => document.body.append(document.createRange().createContextualFragment(html))"
    found.page.evaluate(add, second)
    assert found.page.locator("img:visible").count() == 1
    found.page.evaluate(add, first)
    assert [found.plot(chart)[1].width > 200 for chart in ("line", "scattering")] == [True, True]
    assert found.page.locator("img:visible").count() == 0 and found.page.evaluate("Plotly") == "their own"
    assert not found.errors and len(found.requests) == 1
    found.page.close()


def test_the_cell_that_held_the_library_gets_it_again_when_it_is_run_again(monkeypatch):
    def carries(cell, execution):
        shell = SimpleNamespace(parent_header={"metadata": {"cellId": cell}}, execution_count=execution)
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
        return len(samples.rayleigh_echo()._repr_html_()) > LIBRARY

    send_library_again()
    assert [carries(*run) for run in [("a", 1), ("a", 1), ("b", 2), ("a", 3)]] == [True, False, False, True]


def test_a_model_and_a_solved_result_show_their_view_and_tables():
    model, domain = samples.microstrip()
    shown = model._repr_html_()
    assert 'data-chart="view"' in shown and "<td>substrate</td>" in shown
    shown = samples.modes_in(domain, count=1)._repr_html_()
    assert "current of mode 1" in shown and "<caption>Eigenmodes" in shown


def test_a_model_that_cannot_be_meshed_still_shows_its_tables():
    model = fem.Model(
        units="mm", solids=[fem.Box((0, 0, 0), (1, 1, 1), name="<air>")], ports=[fem.Port(on="<nowhere>")]
    )
    shown = model._repr_html_()
    assert "<td>&lt;air&gt;</td>" in shown and "is not drawn" in shown and "<nowhere>" not in shown


def test_making_a_model_loads_nothing_that_draws():
    script = "import sys, fem; fem.Model(units='m', solids=[fem.Box((0, 0, 0), (1, 1, 1))]); print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "fem.model" in modules and not modules & {"fem.results", "fem.meshing", "PIL", "plotly", "matplotlib"}
