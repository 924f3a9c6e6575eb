"""The accuracy loop that the studies share: solve, estimate, refine, until every bar is within the tolerance."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.adaptivity.planner import ERROR_POWER, Plan, Planner
from fem.adaptivity.pml_depth import strengthened, strengthening
from fem.adaptivity.refinement import Adaptation, first_adaptation, refined, starting_adaptation
from fem.adaptivity.remeshing import finer_sizes, remeshed
from fem.elements.geometry import UNMAPPED, SingularMapping
from fem.estimation import calibration
from fem.meshing.domain import Domain
from fem.model import Accuracy, Solver
from fem.operators.maxwell import Maxwell
from fem.parallel import communicator
from fem.solvers.backend import Backend
from fem.solvers.memory import release_freed_memory
from fem.solvers.selection import choose_backend, own_cells
from fem.stopping import OutOfTime, Terminated, guarded
from fem.studies.resources import Resources
from fem.studies.run import Pass, Run
from fem.studies.study import Outcome, Step, Study, Values
from mesh_tools.core.arrays import IntArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.mirroring import unfolded
from mesh_tools.generation.metric import NO_SOURCES, Sources

AIM = 0.7  # of the tolerance: a pass that just misses costs another
LARGEST_STEP = 200.0  # the most by which one plan is trusted to cut the error
LARGEST_GROWTH = 7.0  # of the work, in one pass
MEANINGLESS, CAUTIOUS_GROWTH = 0.5, 3.0  # above such a bar, it says where the error is, but not how large
LEAST_GROWTH = 1.2  # worth a pass that cannot reach the tolerance
SMALL = 50_000  # unknowns, up to which any growth is cheap
TIME_SHARE = 0.75  # of the time that is left, which a pass is planned to take
SECONDS_PER_UNKNOWN = 6e-5  # of a first pass, before any is measured
PML_SHARE = 0.25  # of the tolerance; above it, the PMLs are made deeper
TIGHT = 5e-4  # a tolerance below which the field's detail around corners matters
MOST_PASSES = 30
PATIENCE = 4  # passes without a better bar
DEFAULT_FIXED_ORDER = 2
_logger = logging.getLogger("tetwave")


@dataclass(frozen=True)
class Settings:
    accuracy: Accuracy
    solver: Solver
    start_from: Adaptation | None = None
    before_risk: Callable[[Values], None] | None = None  # gets the best result so far, before a pass that may not fit


def discretise(
    domain: Domain, orders: IntArray, backend: Backend, mapping: SingularMapping = UNMAPPED, second_kind: bool = False
) -> Maxwell:
    return Maxwell(
        domain,
        orders,
        mapping=mapping,
        second_kind=second_kind,
        tree_cotree=backend.wants_tree_cotree,
        owns=own_cells(domain.mesh, orders),
        communicator=communicator(),
    )


@dataclass(frozen=True, eq=False)
class _Best:
    outcome: Outcome
    step: Pass
    domain: Domain
    adaptation: Adaptation | None


class Loop:
    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings, self.tolerance = study, settings, settings.accuracy.tolerance
        self.backend = choose_backend(settings.solver.backend, settings.solver.petsc_options)
        self.limit = settings.accuracy.max_unknowns or np.inf
        self.resources = Resources(settings.accuracy.max_seconds)
        self.passes: list[Pass] = []
        self.pml_strength, self.finer = 1.0, NO_SOURCES
        self.controls: object = None
        self.best: _Best | None = None
        self.meshing_tolerance, self.clock = self.tolerance, time.perf_counter()

    def solve(self, maxwell: Maxwell, adaptation: Adaptation | None) -> Outcome:
        cells, unknowns, accuracy = len(maxwell.domain.mesh.cells), self.study.unknowns(maxwell), self.settings.accuracy
        label, grading = (
            f"{self.study.name}, pass {len(self.passes) + 1}",
            adaptation.graded.grading if adaptation else None,
        )
        _logger.info("%s: solving for %s unknowns on %s cells", label, f"{unknowns:,}", f"{cells:,}")
        solving = time.perf_counter()
        tolerances = accuracy.frequency_tolerance, accuracy.q_tolerance
        outcome = self.study.solve(Step(maxwell, self.backend, self.tolerance, grading, *tolerances, self.controls))
        self.controls = outcome.controls
        started, self.clock = self.clock, time.perf_counter()
        step = Pass(cells, unknowns, outcome.error if adaptation else None, self.clock - started)
        if self.best is None or outcome.error < self.best.outcome.error:
            self.best = _Best(outcome, step, maxwell.domain, adaptation)
        self.passes.append(step)
        self.resources.record(self.clock - solving)
        if adaptation:
            numbers = f"; {outcome.summary}" if outcome.summary else ""
            _logger.info("%s: error %.2g, wanted %.2g%s", label, outcome.error, self.tolerance, numbers)
            _logger.debug("causes: %s", {cause: f"{share:.1e}" for cause, share in (outcome.budget or {}).items()})
        return outcome

    def discretise(self, adaptation: Adaptation) -> Maxwell:
        return discretise(adaptation.graded.domain, adaptation.orders, self.backend, adaptation.mapping)

    def size(self, adaptation: Adaptation) -> int:
        return self.study.unknowns(Maxwell(adaptation.graded.domain, adaptation.orders))

    def base(self, finer: Sources) -> BaseMesh:
        _logger.info("%s: meshing", self.study.name)
        base = BaseMesh.of(self.study.mesh(self.meshing_tolerance, False, finer), fine_corners=self.tolerance < TIGHT)
        return strengthened(base, self.pml_strength) if self.pml_strength > 1 else base

    def start(self, earlier: Adaptation | None) -> Adaptation:
        """A first pass should be cheap, but good enough to plan from."""
        base, order = self.base(self.finer), self.settings.accuracy.order
        starts = [
            partial(starting_adaptation, base, order) if order else partial(first_adaptation, base, self.tolerance)
        ]
        starts = [partial(starting_adaptation, base, 2, earlier)] * bool(earlier) + starts
        room = min(self.limit, max(self.resources.seconds_left / SECONDS_PER_UNKNOWN, SMALL / 5))
        for start in [*starts, partial(starting_adaptation, base, 2)]:
            adaptation = start()
            if room == np.inf or self.size(adaptation) <= room:
                break
        else:
            adaptation = adaptation if self.size(adaptation) <= self.limit else starting_adaptation(base, 1)
        while self.study.is_too_coarse(self.discretise(adaptation)) and self.size(adaptation) <= self.limit:
            adaptation = adaptation.uniformly_finer()
        return adaptation

    def first_pass(self) -> tuple[Maxwell, Adaptation | None]:
        accuracy, adaptation = self.settings.accuracy, None
        if accuracy.adapt:
            maxwell = self.discretise(adaptation := self.start(self.settings.start_from))
        else:
            domain = self.study.mesh(self.tolerance, True)
            orders = np.full(len(domain.mesh.cells), accuracy.order or DEFAULT_FIXED_ORDER)
            maxwell = discretise(domain, orders, self.backend, second_kind=accuracy.kind == "second")
        if self.limit < np.inf and (unknowns := self.study.unknowns(maxwell)) > self.limit:
            raise InputError(
                f"accuracy.max_unknowns = {self.limit} is below the {unknowns:,} unknowns of the first solve. Raise it."
            )
        return maxwell, adaptation

    def carry_out(self, graded: GradedMesh, plan: Plan) -> tuple[Adaptation, Sources]:
        if not plan.remeshes:
            return refined(graded, plan), self.finer
        finer = self.finer.joined(finer_sizes(graded, plan))
        return remeshed(graded, plan, self.base(finer)), finer

    def refine(self, adaptation: Adaptation, outcome: Outcome) -> Adaptation | str:
        """The next pass, or why there is no room for one."""
        assert outcome.indicators
        curable, present = outcome.indicators.errors.sum(axis=0).max(), self.passes[-1].unknowns
        planner = Planner(adaptation.graded, adaptation.orders, outcome.indicators)
        room = AIM * self.tolerance - min(max(outcome.error - curable, 0), 0.2 * self.tolerance)
        whole = communicator().broadcast(planner.plan(room, np.inf))
        work = max(whole.cost * max(whole.error / room, 1) ** (1 / ERROR_POWER), 1)
        outlook = self.resources.outlook(work, outcome.error, self.tolerance, outcome.hint and f"; {outcome.hint}")
        _logger.info("%s: %s", self.study.name, outlook)
        if self.settings.before_risk and not self.resources.forecast(2 * min(work, LARGEST_GROWTH)).fits:
            self.settings.before_risk(self.result("the run has not ended", quiet=True))

        # A long step is predicted less well: aim lower, or leave a short one for the end.
        step = curable / room
        goal = min(
            room / step**calibration.LONG_STEP_POWER if step < LARGEST_STEP else max(8 * room, curable / LARGEST_STEP),
            0.7 * curable,
        )
        growth = max(CAUTIOUS_GROWTH if curable > MEANINGLESS else LARGEST_GROWTH, SMALL / present)
        if (in_memory := self.resources.work_in_memory()) > LEAST_GROWTH:  # beyond that, `auto` turns to multigrid
            growth = min(growth, in_memory)
        in_time = self.resources.work_in(TIME_SHARE * self.resources.seconds_left)
        if in_time < min(LEAST_GROWTH, work):
            return self.out_of_time
        growth = min(growth, max(in_time, LEAST_GROWTH), self.limit / present)
        while growth > 1.05:
            plan = communicator().broadcast(planner.plan(goal, growth))
            _logger.debug("planned error %.2g, for %.2g times the work", plan.error, plan.cost)
            finer, sizes = self.carry_out(adaptation.graded, plan)
            if self.limit == np.inf or (unknowns := self.size(finer)) <= self.limit:
                if self.limit < np.inf and unknowns <= 1.02 * present and 2 * present >= self.limit:
                    break
                self.finer = sizes
                return finer
            growth = min(growth, plan.cost) * 0.95 * self.limit / unknowns
        return f"accuracy.max_unknowns = {self.limit} is reached"

    @property
    def out_of_time(self) -> str:
        return "accuracy.max_seconds leaves no time for a finer pass"

    def after(self, adaptation: Adaptation, outcome: Outcome) -> Adaptation | str:
        """The pass that should cure the largest cause, or why none can."""
        assert outcome.indicators and outcome.budget and self.best
        if len(self.passes) - 1 - self.passes.index(self.best.step) >= PATIENCE or len(self.passes) == MOST_PASSES:
            return "the error no longer falls"
        curable = outcome.indicators.errors.sum(axis=0).max()
        geometry, absorber = (outcome.budget.get(cause, 0) for cause in ("geometry", "absorber"))
        if geometry > 0.3 * self.tolerance and curable < 10 * geometry and self.meshing_tolerance > 1e-10:
            self.meshing_tolerance *= 0.05 * self.tolerance / geometry
            return self.start(adaptation)
        deepen = absorber > PML_SHARE * self.tolerance and self.pml_strength < 20
        if deepen:
            self.pml_strength *= (factor := strengthening(absorber, 0.08 * self.tolerance))
            graded = replace(adaptation.graded, base=strengthened(adaptation.graded.base, factor))
            adaptation = replace(adaptation, graded=graded)
        if (deepen or outcome.adjusted) and curable < AIM * self.tolerance:
            return adaptation
        return self.refine(adaptation, outcome)

    def run(self) -> str | None:
        """Why it stopped short of the tolerance, if it did."""
        maxwell, adaptation = self.first_pass()
        self.resources.begin()
        while (outcome := self.solve(maxwell, adaptation)).error > self.tolerance:
            assert adaptation
            del maxwell
            release_freed_memory()
            if isinstance(following := self.after(adaptation, outcome), str):
                return following
            del outcome
            maxwell = self.discretise(adaptation := following)
        return None

    def result(self, stopped: str | None, *, quiet: bool = False) -> Values:
        assert self.best
        outcome, domain, adaptation = self.best.outcome, self.best.domain, self.best.adaptation
        if stopped and not quiet:
            name = self.study.name
            _logger.warning("%s: the error is %.2g, not %.2g: %s", name, outcome.error, self.tolerance, stopped)
        for warning in () if quiet else outcome.warnings:
            _logger.warning(warning)
        run = Run(
            converged=outcome.error <= self.tolerance if adaptation else None,
            tolerance=self.tolerance,
            tetrahedra=self.best.step.tetrahedra,
            unknowns=self.best.step.unknowns,
            solver=self.backend.report(),
            passes=tuple(self.passes),
            error_budget={cause: float(share) for cause, share in (outcome.budget or {}).items()},
            warnings=domain.warnings + outcome.warnings,
            stopped=stopped,
            mesh=unfolded(domain.mesh, [(plane.axis, plane.position) for plane in domain.planes]),
            adaptation=adaptation,
            mirrors=tuple("xyz"[plane.axis] for plane in domain.planes),
            domain=adaptation.graded.base.domain if adaptation else domain,
        )
        return outcome.values() | {"run": run}


def run_study(study: Study, settings: Settings) -> Values:
    """The result: within the tolerance, or else the best that a limit or a signal allowed, with its real bar."""
    loop = Loop(study, settings)
    try:
        with guarded(loop.resources.guard):
            stopped = loop.run()
    except (KeyboardInterrupt, MemoryError, OutOfTime) as error:
        if loop.best is None:
            raise
        reasons = {Terminated: "terminated", KeyboardInterrupt: "interrupted", OutOfTime: loop.out_of_time}
        stopped = reasons.get(type(error), f"memory is short. {error}".strip())
    return loop.result(stopped)
