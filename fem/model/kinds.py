"""A kind of value says how pydantic's validator reads it, and how the JSON Schema describes it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from pydantic_core import CoreSchema, core_schema

from fem.model.messages import Unfit, folded, shown, suggest

Value = TypeVar("Value")
BRANCHES = ("\0first", "\0second")  # of `either`, as they show in the path to an error


@dataclass(frozen=True)
class Kind:
    validation: CoreSchema
    json: dict[str, Any]


class FrozenMapping(Mapping[str, Value]):
    """Unlike a mapping proxy, it can be hashed and pickled."""

    def __init__(self, items: Mapping[str, Value] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def read_by(read: Callable[[Any], Any], json: dict[str, Any]) -> Kind:
    return Kind(core_schema.no_info_plain_validator_function(read), json)


def refined(kind: Kind, finish: Callable[[Any], Any]) -> Kind:
    """The kind, with a last step that checks or converts what was read."""
    return Kind(core_schema.no_info_after_validator_function(finish, kind.validation), kind.json)


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def list_of(item: Kind, noun: str, least: int, most: int, *, or_one: bool = False, advice: str = "") -> Kind:
    """Any sequence, read into a tuple. With `or_one`, an item may stand for a list of one."""

    def items(value: Any) -> list[Any]:
        if not is_list(value) and not or_one:
            raise Unfit(f"is not a list of {noun}. {advice}".strip())
        found = list(islice(value, most + 1)) if is_list(value) else [value]
        if least == most != len(found):
            raise Unfit(f"must have {least} {noun}. {advice}".strip())
        if len(found) < least:
            raise Unfit(f"has too few {noun}. Give at least {least}.")
        if len(found) > most:
            raise Unfit(f"has more {noun} than the limit of {most:,}. Give fewer.")
        return found

    each = core_schema.tuple_schema([item.validation], variadic_item_index=0, fail_fast=True)
    json = {"type": "array", "items": item.json, "minItems": least, "maxItems": most}
    return Kind(
        core_schema.no_info_before_validator_function(items, each), {"anyOf": [item.json, json]} if or_one else json
    )


def either(first: Kind, second: Kind, is_second: Callable[[Any], bool]) -> Kind:
    """One of two kinds. Only that which the value is meant as gets to say what is wrong with it."""
    choices = {BRANCHES[0]: first.validation, BRANCHES[1]: second.validation}
    validation = core_schema.tagged_union_schema(choices, lambda value: BRANCHES[is_second(value)])
    return Kind(validation, {"anyOf": [first.json, second.json]})


def named(item: Kind, most: int, advice: str) -> Kind:
    """A table whose keys are the user's own names or numbers."""

    def entries(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise Unfit(f"is not a table. {advice}")
        if len(value) > most:
            raise Unfit(f"has more entries than the limit of {most:,}. Give fewer.")
        found = {str(key).strip(): entry for key, entry in value.items()}
        if len(found) < len(value):
            raise Unfit("has one name twice. Remove one.")
        return found

    each = core_schema.dict_schema(core_schema.str_schema(), item.validation)
    json = {"type": "object", "additionalProperties": item.json, "maxProperties": most}
    return refined(Kind(core_schema.no_info_before_validator_function(entries, each), json), FrozenMapping)


def one_of(*choices: str, spellings: Mapping[str, str] | None = None) -> Kind:
    """A word in any letter case, or one of its other `spellings`."""
    meanings = {choice: choice for choice in choices} | dict(spellings or {})

    def read(value: object) -> str:
        if not isinstance(value, str):
            raise Unfit(f"is not a word. Use one of {', '.join(map(shown, choices))}.")
        if (word := folded(value).replace("_", "-")) not in meanings:
            raise Unfit(f"is not known. {suggest(word, choices)}")
        return meanings[word]

    any_case = "|".join("".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in word) for word in meanings)
    return read_by(read, {"type": "string", "anyOf": [{"enum": list(choices)}, {"pattern": f"^({any_case})$"}]})
