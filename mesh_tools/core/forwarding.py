"""Serves names that an earlier release documented from wherever they now are. Nothing is imported until it is used."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A former module, or one of its names, and the module or name that it has become.
_moves: dict[str, str] = {}


def forwarded(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that has lost some of its names."""

    def look_up(name: str) -> Any:
        target = _moves.get(f"{module}.{name}") or (module in _moves and f"{_moves[module]}:{name}")
        if target and not name.startswith("__"):
            home, _, member = target.partition(":")
            if not member or hasattr(import_module(home), member):
                return getattr(import_module(home), member) if member else import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return look_up


class _FormerModule(ModuleType):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Importing it hides its package's function of the same name, if there is one."""
        return getattr(self, self.__name__.rpartition(".")[2])(*arguments, **keywords)


class _Finder:
    """It stands last, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _moves and ":" not in _moves[name] else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarded(module.__name__)


def forward(moves: Mapping[str, str]) -> None:
    """Keys are dotted; a value is `module` or `module:name`."""
    if not _moves:
        sys.meta_path.append(_Finder())
    _moves.update(moves)
