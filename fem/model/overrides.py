"""Replacing single values of a case, as `--set KEY=VALUE` does."""

import copy
import re
from typing import Any

from fem.model import limits
from fem.model.messages import KeyPath, Mistake, dotted, folded, shown, suggest
from fem.model.syntax import parse_toml
from fem.model.table import key_name
from mesh_tools.core.errors import InputError

_PART = re.compile(r"""\.\s*"([^"]*)"|\.\s*'([^']*)'|\.([^.\[\]"']+)|\[\s*(-?\d{1,9})\s*\]""")
_LISTS = ("solids", "sheets", "boundaries", "ports")
_RANGE = ("start", "stop", "points")
_REPLACES = {"frequencies": _RANGE, **dict.fromkeys(_RANGE, ("frequencies",))}  # a sweep has a list or a range


def parse_override(text: str) -> tuple[str, Any]:
    """The key and the value of `KEY=VALUE`. The value is TOML, or else a bare string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--set {shown(text)} is not KEY=VALUE. Write it like --set accuracy.tolerance=1e-4.")
    try:
        document = parse_toml(f"value = {value}")
    except Mistake:
        return key, value
    return key, document["value"] if len(document) == 1 else value


def apply_override(document: dict[str, Any], key: str, value: Any) -> None:
    """Sets one value, adding the tables on its way. A list's items go by their number from 1, or by their name."""
    matches = list(_PART.finditer(f".{key}"))
    if "".join(match[0] for match in matches) != f".{key}" or len(matches) > limits.MOST_NESTING:
        raise Mistake((), f"{shown(key)} is not a key to set. Write it like accuracy.order or ports[2].on.")
    words = [match[match.lastindex or 0].strip() for match in matches]
    holder: Any = document
    path: KeyPath = ()
    for remaining, word in zip(range(len(words) - 1, -1, -1), words, strict=True):
        place = _place(holder, word, path)
        path = (*path, place)
        if not remaining:
            holder[place] = value
            if value is None:
                del holder[place]
            break
        inner = holder.get(place, [] if place in _LISTS else {}) if isinstance(holder, dict) else holder[place]
        if path in [(name,) for name in _LISTS] and isinstance(inner, dict):
            inner = [inner]
        holder[place] = list(inner) if isinstance(inner, tuple) else copy.copy(inner)  # it may be the caller's own
        holder = holder[place]
    if len(path) == 2 and path[0] == "sweep" and isinstance(holder, dict) and value is not None:
        for name in [name for name in holder if key_name(name) in _REPLACES.get(key_name(path[1]), ())]:
            del holder[name]


def _place(holder: object, word: str, path: KeyPath) -> str | int:
    if isinstance(holder, dict):
        if word in holder or path == ("parameters",):
            return word
        return next((key for key in holder if key_name(key) == key_name(word)), word if path else key_name(word))
    if not isinstance(holder, list):
        raise Mistake((*path, word), f"cannot be set: {dotted(path)} is a single value. Set it as a whole.")
    if re.fullmatch(r"-?[0-9]{1,9}", word):
        if not 1 <= int(word) <= len(holder):
            raise Mistake((*path, int(word) - 1), f"cannot be set: the list has {len(holder)}, counted from 1.")
        return int(word) - 1
    names = {
        folded(str(name)): index
        for index, item in enumerate(holder)
        if isinstance(item, dict)
        for key, name in item.items()
        if key_name(key) == "name"
    }
    if folded(word) not in names:
        advice = suggest(word, names) or f"Write {dotted((*path, 0))} for the first."
        raise Mistake((*path, word), f"cannot be set: it names no item of the list. {advice}")
    return names[folded(word)]
