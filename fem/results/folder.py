"""The output folder. A run's files are written aside, and take the earlier ones' place only once all are whole."""

import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mesh_tools.core.atomic import synchronise
from mesh_tools.core.errors import InputError

_LIST = ".tetwave-files"  # The names that the last run wrote: only these are ever removed.
_DRAFT = ".tetwave-draft-"


def check_folder(folder: Path) -> None:
    """Refuses a folder that could not be written, and leaves no trace."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"--out {folder}: {nearest} is not a folder. Move it away, or choose another --out.")
    try:
        os.rmdir(tempfile.mkdtemp(prefix=_DRAFT, dir=nearest))
    except OSError as error:
        raise InputError(
            f"--out {folder}: cannot write in {nearest} ({error.strerror}). Choose another --out."
        ) from None


@contextmanager
def replacing_results(folder: Path) -> Iterator[Path]:
    """Yields an empty folder. If the block succeeds, its files replace the last run's; all other files stay."""
    folder.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_drafts(folder)
    draft = Path(tempfile.mkdtemp(prefix=f"{_DRAFT}{os.getpid()}-", dir=folder))
    try:
        yield draft
        _publish(draft, folder)
    except OSError as error:
        if error.errno is None:
            raise
        inside = error.filename and Path(error.filename).parent == draft
        raise OSError(
            error.errno, error.strerror, str(folder / Path(error.filename).name if inside else folder)
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _publish(draft: Path, folder: Path) -> None:
    names = sorted((path.name for path in draft.iterdir()), key=lambda name: name == "result.json")
    stale = _listed(folder) - set(names)
    (draft / _LIST).write_text(json.dumps(names))
    names.append(_LIST)
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, where a result must go. Move it, or choose another --out.")
        synchronise(draft / name)
    with _undisturbed(), ExitStack() as held:
        if os.name == "posix":  # Freeing a large file's blocks is the slow part of a rename; an open file keeps them.
            for name in (*names, *stale):
                with suppress(OSError):
                    held.callback(os.close, os.open(folder / name, os.O_RDONLY | os.O_NONBLOCK))
        for name in names:
            os.replace(draft / name, folder / name)
        for name in stale:
            with suppress(OSError):
                (folder / name).unlink()


def _listed(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / _LIST).read_bytes())) & set(os.listdir(folder))
    except (OSError, ValueError, TypeError):
        return set()


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Holds back the signals that would end the process, and delivers them afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    earlier = {number: signal.getsignal(number) for number in numbers if signal.getsignal(number) is not None}
    for number in earlier:
        signal.signal(number, lambda received, _: caught.append(received))
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        for number in caught:
            if number != signal.SIGINT:  # The run that Ctrl-C was meant to stop is over.
                signal.raise_signal(number)


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(f"{_DRAFT}*-*"):
        import psutil

        owner = draft.name.removeprefix(_DRAFT).partition("-")[0]
        if owner.isdecimal() and len(owner) < 10 and not psutil.pid_exists(int(owner)):
            shutil.rmtree(draft, ignore_errors=True)
