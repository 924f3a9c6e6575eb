"""The accuracy loop that the studies share: solve, estimate, refine, until every bar is within the tolerance."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from fem.adaptivity.absorber_errors import strengthened, strengthening
from fem.adaptivity.estimator import Shares
from fem.adaptivity.layering import Base, Layering
from fem.adaptivity.planner import Planner
from fem.adaptivity.refinement import Adaptation, first_adaptation, refined, starting_adaptation
from fem.meshing.domain import Domain
from fem.operators.maxwell import Maxwell
from fem.parallel import team
from fem.results.run import Pass, Run
from fem.solvers.backend import Backend
from fem.solvers.selection import choose_backend, own_cells
from fem.studies.options import Settings
from mesh_tools.arrays import IntArray, RealArray
from mesh_tools.errors import InputError

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

AIM = 0.65  # of the tolerance: a pass that just misses costs another
LARGEST_STEP = 200.0  # the most by which one plan is trusted to cut the error
LARGEST_GROWTH = 7.0  # of the work, in one pass
ABSORBER_SHARE = 0.2  # of the tolerance; above it, the layers are made deeper
TIGHT = 5e-4  # a tolerance below which the field's detail around corners matters
MOST_PASSES = 30
PATIENCE = 4  # passes without a better bar
DEFAULT_FIXED_ORDER = 2
_logger = logging.getLogger("tetwave")


@dataclass(frozen=True, eq=False)
class Step:
    """What a study solves on. `layering` is None without adaptivity, and then no bar is wanted."""

    maxwell: Maxwell
    backend: Backend
    tolerance: float
    layering: Layering | None
    frequency_tolerance: float = 0.0

    @property
    def accuracy(self) -> float:
        """What the algebraic solvers may leave."""
        return self.tolerance * (1e-2 if self.layering else 5e-3)


@dataclass(frozen=True, eq=False)
class Outcome(Generic[R_co]):
    """One pass's answer.

    result: makes the study's result, given the account of the run.
    bars: every error bar, all causes together.
    budget: the largest share of each cause.
    shares: of the causes that refinement cures.
    adjusted: the study has changed its own settings to cure another cause, so a further pass helps in any case.
    """

    result: Callable[[Run], R_co]
    bars: RealArray | None = None
    budget: Mapping[str, float] | None = None
    shares: Shares | None = None
    warnings: tuple[str, ...] = ()
    adjusted: bool = False
    summary: str = ""

    @property
    def error(self) -> float:
        return float("nan") if self.bars is None else float(self.bars.max())


class Study(Protocol[R_co]):
    name: str

    def mesh(self, tolerance: float, fixed: bool) -> Domain:
        """The starting domain."""

    def unknowns(self, maxwell: Maxwell) -> int:
        """The size of the problem that it solves."""

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        """Whether the space is too small to hold what is asked, even roughly."""

    def solve(self, step: Step) -> Outcome[R_co]: ...


def discretise(domain: Domain, orders: IntArray, backend: Backend, second_kind: bool = False) -> Maxwell:
    owns = own_cells(domain.mesh, orders)
    return Maxwell(domain, orders, second_kind=second_kind, split=backend.splits_gradients, owns=owns, team=team())


def starting_order(domain: Domain, settings: Settings) -> int:
    """A first pass should be cheap, but good enough to plan from."""
    if settings.accuracy.order or not settings.accuracy.adapt:
        return settings.accuracy.order or DEFAULT_FIXED_ORDER
    return 3


class _Loop(Generic[R]):
    def __init__(self, study: Study[R], settings: Settings) -> None:
        self.study, self.settings, self.tolerance = study, settings, settings.accuracy.tolerance
        self.backend = choose_backend(settings.solver.backend, settings.solver.petsc_options)
        self.limit = settings.accuracy.max_unknowns or np.inf
        self.passes: list[Pass] = []
        self.layer_strength = 1.0
        self.best: tuple[Outcome[R], Pass, Maxwell, Adaptation | None] | None = None
        self.meshing_tolerance, self.clock = self.tolerance, time.perf_counter()

    def solve(self, maxwell: Maxwell, adaptation: Adaptation | None) -> Outcome[R]:
        cells, unknowns = len(maxwell.domain.mesh.cells), self.study.unknowns(maxwell)
        label = f"{self.study.name}, pass {len(self.passes) + 1}"
        _logger.info("%s: solving for %s unknowns on %s cells", label, f"{unknowns:,}", f"{cells:,}")
        outcome = self.study.solve(
            Step(
                maxwell,
                self.backend,
                self.tolerance,
                adaptation.layering if adaptation else None,
                self.settings.accuracy.frequency_tolerance,
            )
        )
        started, self.clock = self.clock, time.perf_counter()
        self.passes.append(Pass(cells, unknowns, outcome.error if adaptation else None, self.clock - started))
        if adaptation:
            _logger.info("%s: error %.2g, wanted %.2g", label, outcome.error, self.tolerance)
            _logger.info(
                "   %s %s %s",
                np.bincount(adaptation.orders),
                np.bincount(adaptation.layering.depths),
                {cause: f"{share:.1e}" for cause, share in (outcome.budget or {}).items()},
            )  # TMP
            _logger.debug("causes: %s", {cause: f"{share:.1e}" for cause, share in (outcome.budget or {}).items()})
        if self.best is None or outcome.error < self.best[0].error:
            self.best = outcome, self.passes[-1], maxwell, adaptation
        return outcome

    def refuse_if_too_large(self, maxwell: Maxwell) -> None:
        if (unknowns := self.study.unknowns(maxwell)) > self.limit:
            raise InputError(
                f"accuracy.max_unknowns = {self.limit} is below the {unknowns:,} unknowns of the first solve. Raise it."
            )

    def once(self) -> None:
        domain = self.study.mesh(self.tolerance, True)
        orders = np.full(len(domain.mesh.cells), starting_order(domain, self.settings))
        maxwell = discretise(domain, orders, self.backend, self.settings.accuracy.kind == "second")
        self.refuse_if_too_large(maxwell)
        self.solve(maxwell, None)

    def discretise(self, adaptation: Adaptation) -> Maxwell:
        return discretise(adaptation.domain, adaptation.orders, self.backend)

    def start(self, earlier: Adaptation | None) -> tuple[Adaptation, Maxwell]:
        _logger.info("%s: meshing", self.study.name)
        base = Base.of(self.study.mesh(self.meshing_tolerance, False), fine_corners=self.tolerance < TIGHT)
        order = starting_order(base.domain, self.settings)
        for source, start in (earlier, order), (None, order), (None, 2), (None, 1):
            adaptation = starting_adaptation(base, start, source)
            if source is None and start == 3 and not self.settings.accuracy.order:
                adaptation = first_adaptation(base, self.tolerance)
            if self.study.unknowns(maxwell := self.discretise(adaptation)) <= self.limit:
                break
        while self.study.is_too_coarse(maxwell) and self.study.unknowns(maxwell) <= self.limit:
            maxwell = self.discretise(adaptation := adaptation.uniformly_finer())
        if self.layer_strength > 1:
            maxwell = self.discretise(adaptation := strengthened(adaptation, self.layer_strength))
        self.refuse_if_too_large(maxwell)
        return adaptation, maxwell

    def refine(self, adaptation: Adaptation, shares: Shares, goal: float) -> tuple[Adaptation, Maxwell] | None:
        """The next pass, or None if `max_unknowns` leaves no room for one."""
        planner, present = Planner(adaptation.layering, adaptation.orders, shares), self.passes[-1].unknowns
        growth = min(max(LARGEST_GROWTH, 50_000 / present), self.limit / present)
        while growth > 1.05:
            plan = team().broadcast(planner.plan(goal, growth))
            finer = refined(adaptation.layering, plan)
            if (unknowns := self.study.unknowns(maxwell := self.discretise(finer))) <= self.limit:
                _logger.debug("planned error %.2g, %d unknowns for %d", plan.error, plan.cost * present, unknowns)
                has_room = unknowns > 1.02 * present or 2 * present < self.limit
                return (finer, maxwell) if has_room else None
            growth = min(growth, plan.cost) * 0.95 * self.limit / unknowns
        return None

    def adapt(self) -> str | None:
        """Why it stopped short of the tolerance, if it did."""
        earlier = self.settings.start_from.run.adaptation if self.settings.start_from else None
        adaptation, maxwell = self.start(earlier)
        while (outcome := self.solve(maxwell, adaptation)).error > self.tolerance:
            assert outcome.shares and outcome.budget and self.best
            stalled = len(self.passes) - 1 - self.passes.index(self.best[1]) >= PATIENCE
            if stalled or len(self.passes) == MOST_PASSES:
                return "the error no longer falls"
            curable = outcome.shares.errors.sum(axis=0).max()
            geometry, absorber = (outcome.budget.get(cause, 0) for cause in ("geometry", "absorber"))
            if geometry > 0.3 * self.tolerance and curable < 10 * geometry and self.meshing_tolerance > 1e-10:
                self.meshing_tolerance *= 0.05 * self.tolerance / geometry
                adaptation, maxwell = self.start(adaptation)
            elif (
                absorber > ABSORBER_SHARE * self.tolerance
                and curable < max(absorber, AIM * self.tolerance)
                and self.layer_strength < 20
            ):
                self.layer_strength *= (factor := strengthening(absorber, 0.05 * self.tolerance))
                maxwell = self.discretise(adaptation := strengthened(adaptation, factor))
            elif outcome.adjusted and curable < AIM * self.tolerance:
                maxwell = self.discretise(adaptation)
            else:
                room = AIM * self.tolerance - min(max(outcome.error - curable, 0), 0.2 * self.tolerance)
                # A long step is predicted less well: aim lower, or leave a short one for the end.
                step = curable / room
                goal = room / step**0.08 if step < LARGEST_STEP else max(8 * room, curable / LARGEST_STEP)
                finer = self.refine(adaptation, outcome.shares, min(goal, 0.7 * curable))
                if finer is None:
                    return f"accuracy.max_unknowns = {self.limit} is reached"
                adaptation, maxwell = finer
        return None

    def result(self, stopped: str | None) -> R:
        assert self.best
        outcome, final, maxwell, adaptation = self.best
        if stopped:
            _logger.warning(
                "%s: the error is %.2g, not %.2g: %s", self.study.name, outcome.error, self.tolerance, stopped
            )
        for warning in outcome.warnings:
            _logger.warning(warning)
        run = Run(
            converged=outcome.error <= self.tolerance if adaptation else None,
            tolerance=self.tolerance,
            tetrahedra=final.tetrahedra,
            unknowns=final.unknowns,
            solver=self.backend.report(),
            passes=tuple(self.passes),
            error_budget={cause: float(share) for cause, share in (outcome.budget or {}).items()},
            warnings=maxwell.domain.warnings + outcome.warnings,
            stopped=stopped,
            mesh=maxwell.domain.mesh,
        )
        start = adaptation.layering.base.domain if adaptation else maxwell.domain
        return outcome.result(replace(run, adaptation=adaptation, domain=start))


def run_study(study: Study[R], settings: Settings) -> R:
    """The study's result: within the tolerance, or else the best that a limit or Ctrl-C allowed, with its real bar."""
    loop, stopped = _Loop(study, settings), None
    try:
        if settings.accuracy.adapt:
            stopped = loop.adapt()
        else:
            loop.once()
    except (KeyboardInterrupt, MemoryError) as error:
        if loop.best is None:
            raise
        stopped = "interrupted" if isinstance(error, KeyboardInterrupt) else f"memory is short. {error}".strip()
    return loop.result(stopped)
