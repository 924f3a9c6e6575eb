"""What the benchmarks share: timing calls and whole processes, Markdown tables, and plots of error."""

import contextlib
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
SAMPLING = 0.05  # seconds between looks at a process tree's memory

Curves = Mapping[str, Sequence[tuple[float, float]]]


def print_header(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def best_time(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall time of several calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def run_process(
    command: Sequence[str | Path], folder: Path, environment: Mapping[str, str] | None = None
) -> tuple[float, int]:
    """Wall seconds, and the peak of the resident bytes summed over the process and its descendants."""
    peak, ended = 0, threading.Event()

    def watch(root: psutil.Process) -> None:
        nonlocal peak
        while not ended.wait(SAMPLING):
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (root, *root.children(recursive=True))))

    with tempfile.TemporaryFile("w+", errors="replace") as log:
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=subprocess.STDOUT) as process:
            threading.Thread(target=watch, args=(psutil.Process(process.pid),), daemon=True).start()
            status = process.wait()
        seconds = time.perf_counter() - started
        ended.set()
        if status:
            log.seek(0)
            raise SystemExit(f"{log.read()[-3000:]}\n{' '.join(map(str, command))} ended with status {status}.")
    return seconds, peak


def plot_errors(path: Path, panels: Sequence[tuple[str, str, Curves]], columns: int = 2) -> None:
    """Log-log panels, each with a title, the name of its x axis, and labelled curves of (x, error)."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.8 * columns, 3.6 * rows), layout="constrained")
    for place, (title, across, curves) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        for (label, points), marker in zip(curves.items(), "os^v", strict=False):
            axes.loglog(*zip(*points, strict=True), marker=marker, label=label)
        axes.set(title=title, xlabel=across, ylabel="True error")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 3)),
            major_formatter=StrMethodFormatter("{x:,g}"),
            minor_formatter=NullFormatter(),
        )
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=110)
