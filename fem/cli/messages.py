"""Progress, warnings and errors, on standard error."""

import errno
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fem.errors import SolveError, TooLargeError
from fem.failure import fail_together
from fem.launch import launched_rank
from fem.stopping import Terminated
from mesh_tools.core.errors import InputError

BAD_INPUT, NOT_CONVERGED, INTERRUPTED, BROKEN_PIPE, TERMINATED = 2, 3, 130, 141, 143
_logger = logging.getLogger("tetwave")


def _debugging() -> bool:
    return os.environ.get("TETWAVE_DEBUG", "0") not in ("", "0")


def _harmless(text: str) -> str:
    """Without the control characters that a name in a file could aim at the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


class _Progress(logging.Handler):
    """Plain lines, and on a terminal a spinner with the elapsed time below them."""

    def __init__(self) -> None:
        super().__init__()
        self.started = time.monotonic()
        self.live: Any = None
        self.warned: set[str] = set()
        self.terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        prefix = "warning:" if warning else f"[{time.monotonic() - self.started:5.1f} s]"
        line = f"{prefix} {_harmless(record.getMessage())}"
        if line in self.warned:  # Each study meshes the model, and finds the same in it.
            return
        if warning:
            self.warned.add(line)
        if not self.terminal or (warning and self.live is None):
            print(line, file=sys.stderr, flush=True)
            return
        if self.live is None:
            self.live = self._start()
        self.live.console.print(line, style="yellow" if warning else "dim", markup=False, emoji=False, soft_wrap=True)

    def _start(self) -> Any:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("working; Ctrl-C stops")
        console = Console(stderr=True, highlight=False)
        live = Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False)
        live.add_task("", total=None)
        live.tasks[0].start_time = self.started
        live.start()
        return live

    def pause(self) -> None:
        if self.live is not None:
            self.live.stop()
            self.live = None


class _Output:
    """Standard output, which takes the spinner off the terminal before it writes."""

    def __init__(self, stream: Any, progress: _Progress) -> None:
        self._stream, self._progress = stream, progress

    def write(self, text: str) -> int:
        self._progress.pause()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Shows the "tetwave" logger's records, on the first rank only."""
    progress = _Progress()
    handler = progress if launched_rank() == 0 else logging.NullHandler()
    level, propagate, stdout = _logger.level, _logger.propagate, sys.stdout
    _logger.addHandler(handler)
    _logger.setLevel(logging.DEBUG if _debugging() else logging.INFO)
    _logger.propagate = False
    if progress.terminal:
        sys.stdout = _Output(stdout, progress)
    try:
        yield
    finally:
        progress.pause()
        sys.stdout = stdout
        _logger.removeHandler(handler)
        _logger.setLevel(level)
        _logger.propagate = propagate


def report_failure(error: BaseException, case: Path | None, *, together: bool) -> int:
    """Says what went wrong, once for all ranks if they work `together`, and returns the exit status."""
    if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        message, status = "", BROKEN_PIPE
    else:
        message, status = _explain(error, case)

    def speak() -> None:
        if _debugging():
            import traceback

            traceback.print_exception(error)
        if message:
            print(_harmless(message), file=sys.stderr)

    if together:
        fail_together(speak, status)
    else:
        speak()
    return status


def _explain(error: BaseException, case: Path | None) -> tuple[str, int]:
    if isinstance(error, Terminated):
        return "Terminated before the first pass ended. Earlier results are unchanged.", TERMINATED
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. Earlier results are unchanged.", INTERRUPTED
    named = case is None or f"{case.name}:" in str(error) or str(error).startswith(str(case))
    own_words = f"error: {error}" if named else f"error: {case}: {error}"
    if isinstance(error, InputError | TooLargeError):
        return own_words, BAD_INPUT
    if isinstance(error, SolveError):
        return own_words, 1
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"error: {place}{error.strerror}. {_cure(error)}".rstrip(), BAD_INPUT
    if isinstance(error, MemoryError):
        cure = " Loosen accuracy.tolerance, or set accuracy.max_unknowns." if case else ""
        return f"error: the machine ran out of memory.{cure}", 1
    advice = "This is a fault in Tetwave. Set TETWAVE_DEBUG=1 to see where it arose."
    return f"error: {type(error).__name__}: {error}\n{advice}", 1


def _cure(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space, or write elsewhere. Earlier results are unchanged."
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "Check its permissions, or choose another place."
    return "Check the path." if error.filename else ""
