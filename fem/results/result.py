"""What the results of all studies share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from fem.results.paths import FilePath
from fem.studies.run import Field, Run
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_FIELDS = "This result holds no fields: result.json does not store them. Run the study again, or open fields.vtu."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A study's numbers, in SI units, and the `run` that led to them. Printing it gives a table."""

    key: ClassVar[str]  # The study's name in the case file and in result.json.
    run: Run

    @property
    def converged(self) -> bool | None:
        """Whether every error is within the tolerance; None without adaptivity."""
        return self.run.converged

    @property
    def unknowns(self) -> int:
        """Of the final solve."""
        return self.run.unknowns

    @property
    def tetrahedra(self) -> int:
        """Of the final solve."""
        return self.run.tetrahedra

    def plot(self, path: FilePath | None = None) -> "Figure":
        """The main picture, saved to `path` if there is one, and otherwise left open for `pyplot.show()`."""
        from fem.results.charts.studies import study_charts
        from fem.results.render.figure import present

        return present(study_charts(self)[0], path)

    def plot_convergence(self, path: FilePath | None = None) -> "Figure":
        """The error bar of each pass against its unknowns, and the causes of the last one."""
        from fem.results.charts.convergence import convergence_chart
        from fem.results.render.figure import present

        return present(convergence_chart(self.key, self.run), path)

    def write_json(self, path: FilePath) -> None:
        """Writes what `fem.load_result` reads: everything but the mesh and the fields."""
        from fem.results.json_writing import to_json
        from mesh_tools.core.atomic import write_text

        write_text(path, to_json([self]))

    def write_vtu(self, path: FilePath) -> None:
        """Writes E and H for ParaView: of the first modes, or of a sweep's first ports where port 1 is best matched."""
        from fem.results.sampling import sample_fields
        from fem.results.vtu import write_vtu

        samples = sample_fields(self)
        if samples is None:
            raise InputError(NO_FIELDS)
        write_vtu(path, samples)

    def named_fields(self, limit: int) -> list[tuple[str, Field]]:
        """At most `limit` fields that stand for this result in files and pictures, all on one mesh."""
        return []

    def __repr__(self) -> str:
        from fem.results.tables import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from fem.results.notebook import result_html

        return result_html(self)
