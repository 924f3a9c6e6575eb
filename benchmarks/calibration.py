"""Error bars beside true errors, over randomly drawn models whose answers are known.

Usage: python benchmarks/calibration.py [--fit] [--draws 4] [--seed 0] [--each] [--plot FILE] [GROUP or FAMILY ...]

The check ends with status 1 if a group's bars are not honest. The fit has draws of its own: tune constants on those.
"""

import argparse
import logging
import sys
import time
from pathlib import Path

import numpy as np
from calibrations.families import FAMILIES, GROUPS, IDLE, ROUNDING, Family, Score
from calibrations.trials import Judged


def row(name: str, score: Score, fit: bool) -> str:
    if not len(score.errors):
        return f"{name:20} {0:7}"
    figures = f"{name:20} {len(score.errors):7} {score.inside:7.1%} {score.worst:15.2f} {score.idleness:16.1f}"
    remarks = " too small" * (not score.is_honest) + " idle" * (score.idleness > IDLE)
    return figures + f" {score.factor:7.2f}" * fit + remarks


def account(draw: Judged) -> str:
    run = draw.run
    causes = ", ".join(f"{cause} {share:.1e}" for cause, share in run.error_budget.items())
    return f"to {run.tolerance:.1e}, {run.unknowns} unknowns in pass {len(run.passes)}; {causes}"


def judge(family: Family, arguments: argparse.Namespace) -> list[Judged]:
    draws, started = [], time.process_time()
    for number in range(arguments.draws):
        draws.append(family.judge("fit" if arguments.fit else "check", arguments.seed, number))
        if arguments.each:
            print(row(f"    draw {number}", Score.of(draws[-1:]), False), account(draws[-1]), flush=True)
    print(
        row(f"  {family.name}", Score.of(draws), arguments.fit), f"({time.process_time() - started:.0f} s)", flush=True
    )
    return draws


def plot(scores: dict[str, Score], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 6), layout="constrained")
    axes, ends = figure.subplots(), np.array([ROUNDING, 1])
    axes.fill_between(ends, ends, IDLE * ends, color="0.9", label=f"1 to {IDLE:.0f} times the error")
    for name, score in scores.items():
        axes.loglog(score.errors, score.bars, "o", markersize=4, label=name)
    axes.set(xlabel="True error", ylabel="Error bar", xlim=ends, ylim=ends)
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=130)


def main() -> int:
    parser = argparse.ArgumentParser(description="Compares error bars with true errors.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join([*GROUPS, *FAMILIES]))
    parser.add_argument("--fit", action="store_true", help="on other draws, find the factor that the doubts need")
    parser.add_argument("--draws", type=int, default=4, help="models of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="print every draw, with the causes of its bar")
    parser.add_argument("--plot", type=Path, help="an image of every bar against its error")
    arguments, found = parser.parse_args(), dict[str, list[Judged]]()
    if unknown := set(arguments.names) - {*GROUPS, *FAMILIES}:
        parser.error(f"no such group or family: {', '.join(sorted(unknown))}")
    if arguments.draws < 1 or arguments.seed < 0:
        parser.error("--draws must be at least 1, and --seed at least 0")
    logging.getLogger("tetwave").setLevel(logging.ERROR)  # many runs are meant to stop at their limit
    print(f"{'Family':20} Numbers  Inside Worst error/bar Median bar/error" + "  Factor" * arguments.fit)
    for group, families in GROUPS.items():
        if chosen := [each for each in families if not arguments.names or {group, each.name} & {*arguments.names}]:
            found[group] = [draw for family in chosen for draw in judge(family, arguments)]
            print(row(group, Score.of(found[group]), arguments.fit))
    print(row("all", Score.of([draw for draws in found.values() for draw in draws]), arguments.fit))
    scores = {group: Score.of(draws) for group, draws in found.items()}
    if arguments.plot:
        plot(scores, arguments.plot)
    return int(not arguments.fit and not all(score.is_honest for score in scores.values()))


if __name__ == "__main__":
    sys.exit(main())
