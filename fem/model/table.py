"""The base of every table: a frozen dataclass, validated alike from a file and from Python.

A field is declared as `Annotated[type, kind, description]`. pydantic-core does the validating. pydantic's own
models are left out for their start-up: importing them and building 22 empty ones takes five times as long as importing
the core (0.25 s against 0.05 s, on a machine where the smallest run takes 3 s), and every command would pay that.
"""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Any, Self

from pydantic_core import SchemaValidator, ValidationError, core_schema

from fem.model.kinds import BRANCHES, Kind, is_list, read_by
from fem.model.messages import KeyPath, Mistake, Unfit, folded, shown, suggest, unfit
from mesh_tools.core.errors import InputError

_TOP_KEYS = ("units",)  # TOML puts them in whichever table they follow


@dataclass(frozen=True)
class Key:
    kind: Kind
    description: str
    default: Any
    positional: bool


class _Signature:
    """Shows a table's keys to `help` and to notebooks."""

    def __get__(self, instance: object, owner: type) -> inspect.Signature:
        parameter = inspect.Parameter
        return inspect.Signature(
            [
                parameter(
                    name,
                    parameter.POSITIONAL_OR_KEYWORD if key.positional else parameter.KEYWORD_ONLY,
                    default=parameter.empty if key.default is MISSING else key.default,
                )
                for name, key in sorted(keys_of(owner).items(), key=lambda item: not item[1].positional)
            ]
        )


@dataclass(frozen=True, init=False)
class Table:
    """Takes its fields by position or by name, and raises InputError for a bad one."""

    __signature__ = _Signature()

    def __init__(self, *values: Any, **keys: Any) -> None:
        names = [name for name, key in keys_of(type(self)).items() if key.positional]
        try:
            if len(values) > len(names) or keys.keys() & names[: len(values)]:
                raise Mistake((), f"too many values. Give them by name: {', '.join(keys_of(type(self)))}.")
            self._fill(dict(zip(names, values, strict=False)) | keys)
        except Mistake as mistake:
            raise InputError(f"{type(self).__name__.removesuffix('Study')}: {mistake}") from None

    @classmethod
    def _from_table(cls, table: object) -> Self:
        """Raises Mistake or Unfit, which the enclosing table places."""
        if isinstance(table, cls):
            return table
        made = cls.__new__(cls)
        made._fill(as_table(table))
        return made

    def _fill(self, table: Mapping[str, Any]) -> None:
        own_type: type = type(self)
        keys = keys_of(own_type)
        given = {name: value for name, value in known_keys(table, keys).items() if value is not None}
        try:
            read = _validator(own_type).validate_python(given)
        except ValidationError as error:
            raise _first_mistake(error, keys, given) from None
        self._set(**{name: key.default for name, key in keys.items()} | read)
        self._check()

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def _check(self) -> None:
        """Checks the keys against one another, and fills in the defaults that depend on other keys."""

    def _only_for(self, owner: str, *names: str) -> None:
        """Refuses keys that would have no effect."""
        for name in names:
            if (value := getattr(self, name)) != keys_of(type(self))[name].default:
                raise unfit((name,), value, f"applies only with {owner}. Remove it, or use that.")


def keys_of(table: type) -> dict[str, Key]:
    """A table's keys, in the order of its fields."""
    return _keys_of(table)


@cache
def _keys_of(table: type) -> dict[str, Key]:
    found = {}
    for field in fields(table):
        kind, description = field.type.__metadata__  # type: ignore[union-attr]
        found[field.name] = Key(kind, description, field.default, not field.kw_only)
    return found


def table_of(table: type[Table]) -> Kind:
    return read_by(table._from_table, {"$ref": f"#/definitions/{table.__name__}"})


def as_table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        advice = "Write its header with single brackets." if is_list(value) else "Write it as {key = value, ...}."
        raise Unfit(f"is not a table. {advice}")
    return value


def known_keys(table: Mapping[Any, Any], names: Collection[str]) -> dict[str, Any]:
    """The table with its keys spelt as in `names`. Any other key is a mistake."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        name = key_name(key)
        if name in _TOP_KEYS and name not in names:
            raise Mistake((key,), "is inside a table. Move it to the top of the file, above the first [header].")
        if name not in names:
            raise Mistake((str(key),), f"is not a known key. {suggest(name, names)}")
        if name in found:
            raise Mistake((name,), f"is given twice, once as {shown(key)}. Remove one.")
        found[name] = value
    return found


def key_name(key: object) -> str:
    name = folded(str(key)).replace("-", "_")
    return {"centre": "center", "polarisation": "polarization"}.get(name, name)


@cache
def _validator(table: type) -> SchemaValidator:
    entries = {
        name: core_schema.typed_dict_field(key.kind.validation, required=key.default is MISSING)
        for name, key in keys_of(table).items()
    }
    return SchemaValidator(core_schema.typed_dict_schema(entries))


def _first_mistake(failure: ValidationError, keys: Mapping[str, Key], given: Mapping[str, Any]) -> Mistake:
    error = failure.errors(include_url=False)[0]
    path: KeyPath = tuple(step for step in error["loc"] if step not in BRANCHES)
    if error["type"] == "missing":
        return Mistake(path, f"is missing. Add it: {keys[str(path[0])].description}.")
    if len(path) == 2 and isinstance(path[1], int) and not is_list(given[str(path[0])]):
        path = path[:1]  # one item stood for a list
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return Mistake(path + cause.path, cause.text)
    return unfit(path, error["input"], str(cause or f"is not valid: {error['msg']}."))
