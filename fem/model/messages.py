"""The parts of a message about bad input: the key, the value as typed, and a suggestion."""

import json
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import PurePath
from typing import TypeAlias

import numpy as np

KeyPath: TypeAlias = tuple[str | int, ...]  # list items are counted from 0 here, and from 1 in messages


class Unfit(ValueError):
    """A value that its key cannot take. The text continues the sentence `key = value ...`."""


class Mistake(ValueError):
    """A fault at or below a table. The text continues the key's name, and the path starts from that table."""

    def __init__(self, path: KeyPath, text: str) -> None:
        super().__init__(f"{dotted(path)} {text}".lstrip())
        self.path, self.text = path, text


def unfit(path: KeyPath, value: object, text: str) -> Mistake:
    return Mistake(path, f"= {shown(value)} {text}")


def dotted(path: KeyPath) -> str:
    """Such as `ports[2].on`."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{_bare(part)}" for part in path)
    return "".join(parts).removeprefix(".")


def _bare(key: str) -> str:
    return key if len(key) < 60 and key.replace("-", "").replace("_", "").isalnum() else shown(key)


def shown(value: object, depth: int = 0) -> str:
    """A value as TOML would spell it, cut short if long. Control characters are escaped."""
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value)[:9].tolist() if value.ndim else value.item()
    if isinstance(value, str | PurePath):
        text = str(value)
        text = json.dumps(text if len(text) <= 120 else f"{text[:60]}...{text[-50:]}", ensure_ascii=False)
        return "".join(letter if letter.isprintable() else f"\\u{ord(letter):04x}" for letter in text)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) >= 10**30:
        return "(a huge number)"
    if isinstance(value, float | complex):
        return f"{value:.12g}"
    if isinstance(value, list | tuple):
        items = [shown(item, depth + 1) for item in value[: 8 if depth < 2 else 0]]
        return f"[{', '.join(items + ['...'] * (len(items) < len(value)))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_bare(str(key))} = ..." for key in islice(value, 4)) + "}"
    return reprlib.repr(value)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence: `Did you mean "ymax"?` if a choice is near the word, else the choices; empty if there are none."""
    from difflib import get_close_matches

    by_spelling = {choice.casefold(): choice for choice in choices}
    if near := get_close_matches(word.casefold()[:200], by_spelling, n=1):
        return f"Did you mean {shown(by_spelling[near[0]])}?"
    listed = ", ".join(map(shown, islice(by_spelling.values(), 20)))
    return f"Use one of {listed}{' and so on' if len(by_spelling) > 20 else ''}." if listed else ""


def folded(word: str) -> str:
    """The spelling by which names are compared: letter case, width and outer spaces do not count."""
    return unicodedata.normalize("NFKC", word).strip().casefold()
