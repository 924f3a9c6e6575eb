"""The report's pictures as PNG, in pieces of work for `fem.results.workers`. Only drawing imports Matplotlib."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from fem.results import Result
from fem.results.sampling import Samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fem.meshing.domain import Domain
    from fem.results.plots.canvas import Picture


class Image(NamedTuple):
    """`name` is its file's stem, and `width` is that on the page."""

    name: str
    caption: str
    width: int
    content: bytes


def prepare_to_draw() -> None:
    """Loads the libraries and the font."""
    from threadpoolctl import threadpool_limits

    from fem.results.plots import canvas, convergence, cuts, geometry, studies  # noqa: F401

    threadpool_limits(1, user_api="blas")
    _rendered([canvas.Picture("", "", _draw_nothing, (2, 2))])


def _draw_nothing(figure: "Figure") -> None:
    figure.subplots()


def without_fields(result: Result) -> Result:
    """A result that is quick to pickle."""
    names = {each.name for each in fields(result)}
    empty: dict[str, Any] = {name: value for name, value in (("field", None), ("fields", ())) if name in names}
    mesh = result.run.mesh and replace(result.run.mesh, curvature=None)
    return replace(result, run=replace(result.run, mesh=mesh, adaptation=None, domain=None), **empty)


def of_model(domain: "Domain | None", units: str, metres: float) -> list[Image]:
    from fem.results.plots import geometry

    return _rendered([] if domain is None else [geometry.picture(domain, units, metres)])


def of_study(result: Result) -> list[Image]:
    from fem.results.plots import studies

    return _rendered(studies.pictures(result))


def of_convergence(result: Result) -> list[Image]:
    from fem.results.plots import convergence

    return _rendered([] if result.converged is None else [convergence.picture(result)])


def of_mesh(result: Result) -> list[Image]:
    from fem.results.plots import convergence

    return _rendered([] if result.run.mesh is None else [convergence.quality_picture(result.key, result.run.mesh)])


def of_field(key: str, samples: Samples, number: int, units: str, metres: float) -> list[Image]:
    """Of the first field in `samples`, which is the study's `number`-th."""
    from fem.results.plots import cuts

    return _rendered([replace(cuts.pictures(key, samples, units, metres)[0], name=f"{key}-field-{number}")])


def _rendered(pictures: Iterable["Picture"]) -> list[Image]:
    from fem.results.plots.canvas import render

    return [Image(one.name, one.caption, round(96 * one.size[0]), render(one)[1]) for one in pictures]
