"""Error bars beside true errors, over randomly drawn models with exact answers.

Usage: python benchmarks/calibration.py [--draws 6] [--seed 0] [--plot calibration.png] [FAMILY ...]
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import fem
from fem.constants import ETA0

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import exact
import exact_losses
from open import open_models

MOST_UNKNOWNS = 40_000  # a run that stops there still has to give an honest bar
ROUNDING = 1e-11  # smaller errors are the references' own

# Solves with the given options, and returns the true errors and their bars.
Trial = Callable[..., tuple[Any, Any]]


def resonances(model: fem.Model, wavenumbers: Any, **options: Any) -> tuple[Any, Any]:
    modes = fem.eigenmodes(model, len(wavenumbers), **options)
    return abs(modes.frequency / exact.hertz(wavenumbers) - 1), modes.error


def qualities(model: fem.Model, wavenumbers: Any, count: int, **options: Any) -> tuple[Any, Any]:
    modes = fem.eigenmodes(model, count, **options)
    return exact_losses.q_errors(modes, wavenumbers), modes.q_error


def line(model: fem.Model, on: str, frequencies: Any, gamma: Any, **options: Any) -> tuple[Any, Any]:
    modes = fem.line(model, on, frequencies, modes=np.shape(gamma)[1], **options)
    return abs(modes.gamma / gamma - 1), modes.error


def impedance(model: fem.Model, ohms: float, **options: Any) -> tuple[Any, Any]:
    modes = fem.line(model, "zmin", [1e9], **options)
    return abs(modes.impedance / ohms - 1), modes.impedance_error


def sweep(model: fem.Model, frequencies: Any, s: Any, **options: Any) -> tuple[Any, Any]:
    found = fem.sweep(model, frequencies, **options)
    return abs(found.s - s).max(axis=(1, 2)), found.error


def box(random: Generator) -> Trial:
    sides = random.uniform(8, 30, 3)
    return partial(resonances, exact.model(exact.brick(sides)), exact.box_modes(sides, random.integers(1, 9)))


def layered_box(random: Generator, loss: float = 0) -> Trial:
    a, b = random.uniform(10, 25, 2)
    layers = [(random.uniform(2, 8), random.uniform(2, 10) * (1 - 1j * loss), 1), (random.uniform(4, 12), 1, 1)]
    return partial(resonances, exact.stack(a, b, layers), exact.stack_modes(a, b, layers, 4))


def lossy_box(random: Generator) -> Trial:
    return layered_box(random, 10 ** random.uniform(-4, -1))


def cylinder(random: Generator) -> Trial:
    height = random.uniform(5, 30)
    return partial(resonances, exact.model(exact.rod(10, height)), exact.cylinder_modes(10, height, 5))


def sphere(random: Generator) -> Trial:
    radius = random.uniform(5, 50)
    return partial(resonances, exact.shell(radius), exact.shell_modes(radius, 0, 4))


def shell(random: Generator) -> Trial:
    inner = random.uniform(2, 6)
    return partial(resonances, exact.shell(10, inner), exact.shell_modes(10, inner, 4))


def sector(random: Generator) -> Trial:
    height, angle = random.uniform(5, 15), min(random.uniform(200, 400), 360)
    return partial(resonances, exact.sector(10, height, angle), exact.cylinder_modes(10, height, 3, angle))


def circular_guide(random: Generator) -> Trial:
    frequencies = random.uniform(3e9, 20e9, 2)
    gamma = exact.guide_gamma(frequencies, exact.circular_cutoffs(10, 5))
    return partial(line, exact.model(exact.rod(10, 5)), "zmin", frequencies, gamma)


def loaded_guide(random: Generator) -> Trial:
    layers = [(random.uniform(2, 6), random.uniform(2, 10), 1), (random.uniform(4, 10), 1, 1)]
    width, frequencies = random.uniform(10, 25), random.uniform(3e9, 14e9, 2)
    gamma = [exact.loaded_guide_gamma(frequency, width, layers, 3) for frequency in frequencies]
    return partial(line, exact.stack(5, width, layers), "xmin", frequencies, gamma)


def slab(random: Generator, loss: float = 0) -> Trial:
    (before, thickness, after), eps = random.uniform(3, 10, 3), random.uniform(2, 8) * (1 - 1j * loss)
    layers, frequencies = [(before, 1, 1), (thickness, eps, 1), (after, 1, 1)], np.linspace(8.5e9, 12e9, 6)
    a, b = random.uniform(20, 24), random.uniform(5, 10)
    s = exact.stack_s(frequencies, np.pi / a, layers)
    return partial(sweep, exact.stack(a, b, layers, ports=exact.ENDS), frequencies, s)


def lossy_slab(random: Generator) -> Trial:
    return slab(random, 10 ** random.uniform(-3, -0.5))


def iris(random: Generator) -> Trial:
    gap, (before, after), frequencies = random.uniform(7, 17), random.uniform(3, 12, 2), np.linspace(8e9, 12e9, 5)
    s = exact.iris_s(frequencies, 22.86, gap, before, after)
    return partial(sweep, exact.iris(22.86, 5, gap, before, after), frequencies, s)


def stripline(random: Generator) -> Trial:
    a, width, length = random.uniform(6, 10), random.uniform(1, 3), random.uniform(4, 8)
    frequencies, ports = np.linspace(2e9, 10e9, 5), [fem.Port(on=side, impedance=50) for side in ("zmin", "zmax")]
    s = exact.line_s(exact.guide_gamma(frequencies, 0)[:, 0], length, exact.stripline_impedance(a, 4, width))
    return partial(sweep, exact.stripline(a, 4, [(-width / 2, width / 2)], length, ports=ports), frequencies, s)


def coax_impedance(random: Generator) -> Trial:
    outer = random.uniform(1.3, 8)
    return partial(impedance, exact.coax(1, outer, 3), exact.coax_impedance(1, outer))


def strip_impedance(random: Generator) -> Trial:
    a, width = random.uniform(6, 12), random.uniform(0.3, 4)
    return partial(
        impedance, exact.stripline(a, 4, [(-width / 2, width / 2)], 3), exact.stripline_impedance(a, 4, width)
    )


def layer_q(random: Generator) -> Trial:
    (a, b), eps = random.uniform(10, 25, 2), random.uniform(2, 10) * (1 - 1j * 10 ** random.uniform(-5, -1))
    layers = [(random.uniform(2, 8), eps, 1), (random.uniform(4, 12), 1, 1)]
    return partial(qualities, exact.stack(a, b, layers), exact.stack_modes(a, b, layers, 6), 4)


def lid_q(random: Generator) -> Trial:
    (a, b, height), sigma = random.uniform(10, 25, 3), 10 ** random.uniform(3, 8)
    layers, lid = [(height, 1, 1)], exact_losses.walls(sigma, "zmax")
    modes = exact.stack_modes(a, b, layers, 6, lambda k: exact.surface_impedance(k * exact.hertz(1), sigma) / ETA0)
    return partial(qualities, exact.stack(a, b, layers, boundaries=lid), modes, 2)


def cylinder_q(random: Generator) -> Trial:
    height, sigma = random.uniform(8, 25), 1e10  # so that a perturbation gives Q to 1e-5
    model = exact.model(exact.rod(10, height), boundaries=exact_losses.walls(sigma))
    return partial(qualities, model, exact_losses.cylinder_modes(10, height, sigma, 20), random.integers(1, 13))


def notch_q(random: Generator, depth: float = 1) -> Trial:
    sides = random.uniform(10, 20, 2)
    shape = (*sides, sides * random.uniform(0.3, 0.6, 2) * [1, depth], 10 ** random.uniform(5, 8))
    return partial(qualities, exact_losses.notched(*shape), exact_losses.notched_mode(*shape), 1)


def fin_q(random: Generator) -> Trial:
    return notch_q(random, 0)


def open_sphere_q(random: Generator) -> Trial:
    eps = random.uniform(20, 80)
    k = np.array([open_models.sphere_resonance(eps, 1, True, 3.05 / np.sqrt(eps))]) / 5
    model = open_models.quarter_sphere(fem.Material(eps=eps), 5, random.uniform(8, 12))
    return partial(qualities, model, k, 1, near=exact.hertz(k)[0])


# Each family, and the exponents of ten between which its tolerance is drawn.
FAMILIES: dict[Callable[[Generator], Trial], tuple[float, float]] = {
    box: (-6, -2),
    layered_box: (-5, -2),
    lossy_box: (-5, -2),
    cylinder: (-5, -2),
    sphere: (-5, -2),
    shell: (-4, -2),
    sector: (-4, -2),
    circular_guide: (-6, -2),
    loaded_guide: (-6, -2),
    slab: (-4, -2),
    lossy_slab: (-4, -2),
    iris: (-3, -1.5),
    stripline: (-3, -1.5),
    coax_impedance: (-6, -2),
    strip_impedance: (-5, -2),
    layer_q: (-5, -2),
    lid_q: (-5, -2),
    cylinder_q: (-4, -2),
    notch_q: (-5, -2),
    fin_q: (-4, -2),
    open_sphere_q: (-3.5, -2),
}


def row(name: str, errors: Any, bars: Any, remark: str = "") -> str:
    ratios = errors / bars
    idleness = np.median(1 / ratios[errors > ROUNDING])
    return f"{name:15} {len(ratios):7} {(ratios <= 1).mean():7.1%} {ratios.max():15.2f} {idleness:16.1f} {remark}"


def plot(found: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 6), layout="constrained")
    axes, ends = figure.subplots(), np.array([ROUNDING, 0.1])
    axes.fill_between(ends, ends, 10 * ends, color="0.9", label="1 to 10 times the error")
    for index, (name, (errors, bars)) in enumerate(found.items()):
        axes.loglog(errors, bars, "o^s"[index // 10], markersize=4, label=name)
    axes.set(xlabel="True error", ylabel="Error bar", xlim=ends, ylim=ends)
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compares error bars with true errors.")
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(f.__name__ for f in FAMILIES))
    parser.add_argument("--draws", type=int, default=6, help="models of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, default=Path("calibration.png"))
    arguments, found = parser.parse_args(), {}
    if unknown := set(arguments.families) - {family.__name__ for family in FAMILIES}:
        parser.error(f"no such family: {', '.join(sorted(unknown))}")
    print("Family          Numbers  Within Worst error/bar Median bar/error")
    for number, (family, exponents) in enumerate(FAMILIES.items()):
        if arguments.families and family.__name__ not in arguments.families:
            continue
        started, trials = time.process_time(), []
        for draw in range(arguments.draws):
            random = np.random.default_rng([arguments.seed, number, draw])
            tolerance = 10 ** random.uniform(*exponents)
            trials.append(np.reshape(family(random)(tolerance=tolerance, max_unknowns=MOST_UNKNOWNS), (2, -1)))
        worst = np.argmax([(errors / bars).max() for errors, bars in trials])
        errors, bars = found[family.__name__] = np.hstack(trials)
        remark = f"  worst in draw {worst}, {time.process_time() - started:.0f} s"
        print(row(family.__name__, errors, bars, remark), flush=True)
    print(row("all", *np.hstack(list(found.values()))))
    plot(found, arguments.plot)


if __name__ == "__main__":
    main()
