"""The pictures, and report.html in a real browser."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial
from html import escape, unescape

import numpy as np
import pytest
import result_samples as samples

import fem
from fem.meshing.building import build_domain
from fem.results.outputs import Subject
from fem.results.plots import canvas, cuts, network, surfaces
from fem.results.report import write_report
from fem.results.sampling import sample_fields
from fem.results.workers import started_workers
from mesh_tools.core.measures import areas

NAME = r"<script>document.title='taken'</script> $\bad{$"
BROWSERS = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
# A page of our own holds the report in a frame, and writes down what the browser made of it.
INSPECTOR = """<iframe width="420" srcdoc="{page}" onload="
  const page = this.contentDocument, root = page.documentElement;
  document.querySelector('pre').textContent = JSON.stringify({{
    title: page.title, text: page.body.innerText, scripts: page.scripts.length,
    widths: [...page.images].map(image => image.naturalWidth),
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    targets: [...page.links].map(link => !!page.getElementById(link.hash.slice(1))),
    overflow: root.scrollWidth - root.clientWidth}})"></iframe><pre></pre>"""


@pytest.fixture(scope="module")
def line():
    model = fem.Model(
        units="mm",
        solids=[fem.Box((0, 0, 0), (8, 4, 6)), fem.Box((0, 0, 0), (8, 1, 6), name=NAME, material=fem.Material(eps=4))],
        sheets=[fem.Rectangle((3, 1, 0), (5, 1, 6))],
        ports=[fem.Port(on="zmin"), fem.Port(on="zmax")],
        boundaries=[fem.Boundary(on="ymax", type="pmc")],
    )
    return model, build_domain(model, band=(1e9, 1e9), tolerance=1e-2)


def test_the_drawing_shows_each_face_in_its_role(line):
    domain = line[1]
    drawn = {
        part.label.rpartition(": ")[2]: 1e6 * areas(domain.mesh.points[part.triangles]).sum()
        for part in surfaces.parts(domain)
    }
    assert drawn == pytest.approx(
        {"port 1": 32, "port 2": 32, "pec": 12, "pec, outer": 96, "pmc, outer": 48, "ε = 4": 124}
    )


def test_a_coarsely_meshed_sphere_is_drawn_round_and_seamless():
    domain = build_domain(
        fem.Model(units="m", solids=[fem.Sphere(center=(0, 0, 0), radius=1)]), band=None, tolerance=1e-3
    )
    points, triangles = surfaces.rounded(domain.mesh, domain.mesh.triangles)
    assert areas(points[triangles]).sum() == pytest.approx(4 * np.pi, rel=0.015)
    assert not len(surfaces.outline(points, triangles))


def test_a_cut_covers_the_section_and_avoids_a_nodal_plane():
    found = sample_fields(samples.box_modes())
    across = cuts.cut(found, found.e[0], 1, 0.0037)
    assert across.areas.sum() == pytest.approx(0.02 * 0.03)
    assert across.energy == pytest.approx(0.02 * 0.03 / 4, rel=0.04)  # The mean of sin² sin² is 1/4.
    assert cuts.telling_cuts(found, found.e[1])[2].strength.max() > 0.9  # TE102 vanishes halfway along z.


def test_a_cuts_image_reproduces_a_linear_field():
    square = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [0, 1], [1, 1]], [[0, 0], [0.5, 0.5], [1, 1]]])
    x, y = np.meshgrid(np.arange(0.5, 8) / 8, np.arange(0.5, 4) / 4)
    assert cuts.rasterise(square, square @ [2, 3], (8, 4)) == pytest.approx(2 * x + 3 * y)


def test_the_band_around_a_curve_is_its_error_bar():
    sweep = samples.sweep_of([1e9, 2e9], np.full((2, 1, 1), 0.5 + 0j), 50)
    figure, _ = canvas.render(network.magnitude_picture(replace(sweep, error=np.full(2, 0.1))))
    levels = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (levels.min(), levels.max()) == pytest.approx(20 * np.log10([0.4, 0.6]))


def test_a_picture_takes_the_format_of_its_name(tmp_path):
    samples.plates().plot_convergence(tmp_path / "way.SVG")
    assert b"<svg" in (tmp_path / "way.SVG").read_bytes()
    with pytest.raises(fem.InputError, match=r"\.png"):
        samples.plates().plot(tmp_path / "way.doc")


def test_a_browser_shows_every_picture_and_name_with_no_network(tmp_path, line):
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip("Chromium is not installed; `make test` installs it where it may")
    results = [replace(result, run=replace(result.run, converged=None)) for result in samples.one_of_each()[1:5]]
    warned = replace(samples.RUN, warnings=(NAME,), mesh=samples.box_mesh())
    results += [samples.box_modes(count=1, run=warned), samples.plates((NAME, "_b"))]
    write_report(tmp_path, Subject(NAME, [f"a={NAME}"], *line), results)
    (tmp_path / "inspector.html").write_text(
        INSPECTOR.format(page=escape((tmp_path / "report.html").read_text())), encoding="utf-8-sig"
    )

    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", *["--no-sandbox"] * (os.geteuid() == 0)]
    shown = subprocess.run(
        [browser, *flags, (tmp_path / "inspector.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(unescape(re.search(r"<pre>(\{.*)</pre>", shown.stdout, re.DOTALL)[1]))

    assert seen["title"] == f"{NAME} - Tetwave" and seen["text"].count(NAME) >= 5
    assert (seen["scripts"], seen["fetched"], seen["overflow"]) == (0, 0, 0)
    assert len(seen["widths"]) == len(list(tmp_path.glob("*.png"))) >= 12 and min(seen["widths"]) > 500
    assert seen["targets"] == [True] * 7


def test_a_symmetric_model_is_drawn_whole_from_its_sector(line):
    drawn = surfaces.parts(domain := surfaces.unfolded(fem.sweep(line[0], 1e9, tolerance=0.3).run.domain))
    found = {part.label: 1e6 * areas(domain.mesh.points[part.triangles]).sum() for part in drawn}
    assert [found[label] for label in ("port 1", "port 2", "pec", "pmc, outer")] == pytest.approx([32, 32, 12, 48])


@pytest.mark.parametrize("prepare", [int, partial(os._exit, 1)], ids=["sound", "dead"])
def test_work_gives_its_result_or_its_error_whatever_becomes_of_the_workers(prepare):
    with started_workers(prepare) as workers:
        results = [workers.submit(bytes.upper, b"x" * 10**6) for _ in range(5)]
        with pytest.raises(ZeroDivisionError):
            workers.submit(divmod, 1, 0)()
        assert all(result() == b"X" * 10**6 for result in [*results, workers.submit(bytes.upper, b"x" * 10**6)])
