"""The plain kinds of value: numbers, lengths, frequencies, points, names, selectors and paths."""

import cmath
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic_core import core_schema

from fem.model import limits
from fem.model.arithmetic import current_scope, evaluate
from fem.model.formulas import parse
from fem.model.kinds import Kind, either, is_list, list_of, read_by, refined
from fem.model.messages import Unfit, folded, shown, suggest
from fem.model.units import HERTZ

Point: TypeAlias = tuple[float, float, float]
Measure: TypeAlias = Literal["length", "frequency", "plain number", "any"]

NUMBER_JSON = {"type": ["number", "string"]}
OHMS = r"ohms?|Ω|Ω"


def read_number(value: Any, measure: Measure = "plain number", unit: str = "") -> complex:
    """A finite number, or the value of a string of arithmetic. `unit` is a pattern that may follow it idly."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        if unit and len(value) <= limits.MOST_FORMULA_CHARACTERS:
            value = re.sub(rf"(?<=[\d\s.)])({unit})\s*$", "", value, flags=re.IGNORECASE)
        given = parse(value).unit()
        if given and measure not in ("any", found := "frequency" if given in HERTZ else "length"):
            raise Unfit(f"is a {found}, but a {measure} belongs here. Check its unit.")
        value = evaluate(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        raise Unfit("is not a number. Give one number, or arithmetic in quotes.")
    number: Any = value
    if number != number or abs(number) == math.inf:
        raise Unfit("is not finite. Give a finite number.")
    if abs(number) > limits.MOST_MAGNITUDE or not cmath.isfinite(number := complex(number)):
        raise Unfit(f"is beyond the limit of {limits.MOST_MAGNITUDE:g}. Check its exponent.")
    return number if number.imag else number.real


def read_real(value: object, measure: Measure = "plain number", unit: str = "") -> float:
    number = read_number(value, measure, unit)
    if number.imag:
        raise Unfit("is complex. Give a real number.")
    return number.real


def real(
    least: float, most: float = limits.MOST_MAGNITUDE, *, measure: Measure = "plain number", unit: str = ""
) -> Kind:
    def read(value: object) -> float:
        number = read_real(value, measure, unit)
        worked_out = f"comes to {number:g}, which " if isinstance(value, str) else ""
        if number <= 0 < least or number < 0 == least:
            raise Unfit(f"{worked_out}is {'negative' if number else 'zero'}. Give a positive {measure.split()[-1]}.")
        if not least <= number <= most:
            raise Unfit(f"{worked_out}is outside the limits. Give a value from {least:g} to {most:g}.")
        return number

    return read_by(read, NUMBER_JSON | {"minimum": least, "maximum": most})


def whole(most: int) -> Kind:
    def read(value: object) -> int:
        number = read_real(value)
        if not math.isclose(number, round(number), rel_tol=1e-12):
            raise Unfit(f"is not a whole number. Give one from 1 to {most:,}.")
        if not 1 <= round(number) <= most:
            raise Unfit(f"is outside the limits. Give a whole number from 1 to {most:,}.")
        return round(number)

    return read_by(read, {"type": ["integer", "string"], "minimum": 1, "maximum": most})


def _frequency_or_dc(value: object) -> float:
    return 0.0 if read_real(value, "frequency") == 0 else _frequency(value)


def _frequency(value: object) -> float:
    hertz, (least, most) = read_real(value, "frequency"), limits.FREQUENCIES
    if hertz == 0:
        raise Unfit('is 0 Hz, where there are no waves to solve for. Use "1 Hz", which gives the static limit.')
    if not least <= hertz <= most:
        raise Unfit(f'is outside the limits of {least:g} to {most:g} Hz. Give a frequency such as "2.4 GHz".')
    return hertz


def _impedance(value: Any) -> complex:
    parts = list(value) if is_list(value) else None
    if parts is not None and len(parts) != 2:
        raise Unfit('is not an impedance. Give a number, [re, im] or a string such as "50 + 10j".')
    ohms = complex(*map(read_real, parts)) if parts else read_number(value, unit=rf"({OHMS})(/sq(uare)?)?")
    if ohms.real < 0:
        raise Unfit("has a negative real part, which would give gain. Make it zero or positive.")
    if abs(ohms) < 1 / limits.MOST_MAGNITUDE:
        raise Unfit('is a short circuit. Use type = "pec" for that.')
    return ohms if ohms.imag else ohms.real


def _switch(value: object) -> bool:
    if isinstance(value, bool | np.bool_ | str) and folded(str(value)) in ("true", "false"):
        return folded(str(value)) == "true"
    raise Unfit("is neither true nor false. Give one of the two.")


def read_text(value: object) -> str:
    if not isinstance(value, str):
        raise Unfit("is not text. Put it in quotes.")
    return str(value)


def read_name(value: object) -> str:
    """Text on one line. A whole number stands for its digits, as a mesh's groups have numbers."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool) and abs(int(value)) < 2**64
    name = (str(value) if is_whole else read_text(value)).strip()
    if len(name) > limits.MOST_NAME_CHARACTERS:
        raise Unfit(f"is longer than the limit of {limits.MOST_NAME_CHARACTERS} characters. Shorten it.")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        raise Unfit("holds a line break or another control character. Remove it.")
    return name


def _selector(value: object) -> str:
    if not (name := read_name(value)):
        raise Unfit('is empty. Name a face, such as "zmin".')
    return name


def read_path(value: object) -> Path:
    """An existing file, relative to the case file. Backslashes and letter case are taken as Windows takes them."""
    typed = os.fspath(value) if isinstance(value, os.PathLike) else read_text(value)
    if not typed.strip() or (not typed.isprintable() and any(letter < " " for letter in typed)):
        raise Unfit("is not a file's name. Give one, with / between folders.")
    folder = current_scope().folder.absolute()
    try:
        path = folder / typed
        if not path.exists():
            path = folder
            for part in Path(os.path.expanduser(typed.strip().replace("\\", "/"))).parts:
                path = _child(path, part)
        if path.is_file():
            return path
        if path.is_dir():
            raise Unfit("is a folder. Name a file in it.")
        alike = [file.name for file in path.parent.glob("*") if folded(file.suffix) == folded(path.suffix)]
    except (OSError, UnicodeError) as error:
        raise Unfit(f"cannot be read ({getattr(error, 'strerror', 'bad name')}). Check its name and rights.") from None
    advice = suggest(path.name, sorted(alike)) or "A path starts from the case file's folder."
    raise Unfit(f"names no file: there is no {shown(path)}. {advice}")


def _child(folder: Path, name: str) -> Path:
    if (folder / name).exists() or not folder.is_dir():
        return folder / name
    matches = [path for path in folder.iterdir() if folded(path.name) == folded(name)]
    return matches[0] if len(matches) == 1 else folder / name


def _unit_vector(vector: Point) -> Point:
    length = math.hypot(*vector)
    if length == 0:
        raise Unfit("points nowhere. Give a vector that is not zero, such as [0, 0, 1].")
    length = 1.0 if abs(length - 1) < 1e-15 else length  # so that reading it again changes nothing
    return vector[0] / length, vector[1] / length, vector[2] / length


def _axis_or_vector(value: object) -> object:
    if isinstance(value, str) and (match := re.fullmatch(r"([-+]?)([xyz])", folded(value))):
        return [int(f"{match[1]}1") * (axis == match[2]) for axis in "xyz"]
    return value


def _lists_directions(value: Any) -> bool:
    """["x", "y", "z"] is one vector if those are parameters."""
    items = value if isinstance(value, list | tuple | np.ndarray) and is_list(value) else ()
    names = {item.strip("+- ") for item in items if isinstance(item, str) and _axis_or_vector(item) is not item}
    return any(map(is_list, items)) or bool(names and (len(items) != 3 or names - current_scope().parameters.keys()))


def prepared(kind: Kind, prepare: Callable[[Any], Any], json: dict[str, Any]) -> Kind:
    """The kind, and a second form that `prepare` turns into it."""
    return Kind(core_schema.no_info_before_validator_function(prepare, kind.validation), {"anyOf": [kind.json, json]})


_XYZ = "Write [x, y, z], with points for decimals."
NUMBER = real(-limits.MOST_MAGNITUDE)
COORDINATE = real(-limits.LENGTHS[1], limits.LENGTHS[1], measure="length")
SIZE = real(*limits.LENGTHS, measure="length")
POINT = list_of(COORDINATE, "coordinates", 3, 3, advice=_XYZ)
DIRECTION = prepared(
    refined(list_of(real(-limits.MOST_MAGNITUDE, measure="any"), "components", 3, 3, advice=_XYZ), _unit_vector),
    _axis_or_vector,
    {"type": "string", "pattern": "^[-+]?[xyzXYZ]$"},
)
DIRECTIONS = either(DIRECTION, list_of(DIRECTION, "directions", 1, limits.MOST_SELECTORS), _lists_directions)
FREQUENCY = read_by(_frequency, NUMBER_JSON | {"minimum": limits.FREQUENCIES[0], "maximum": limits.FREQUENCIES[1]})
FREQUENCY_OR_DC = read_by(_frequency_or_dc, NUMBER_JSON | {"minimum": 0, "maximum": limits.FREQUENCIES[1]})
ANGLE = real(-360, 360, unit="deg|degrees?|°")
RESISTANCE = real(1e-9, 1e15, unit=OHMS)
IMPEDANCE = read_by(_impedance, {"anyOf": [NUMBER_JSON, list_of(NUMBER, "parts", 2, 2).json]})
SWITCH = read_by(_switch, {"type": "boolean"})
TEXT = read_by(read_text, {"type": "string"})
NAME = read_by(read_name, {"type": ["string", "integer"], "maxLength": limits.MOST_NAME_CHARACTERS})
SELECTOR = read_by(_selector, NAME.json)
SELECTORS = list_of(SELECTOR, "selectors", 1, limits.MOST_SELECTORS, or_one=True)
FILE = read_by(read_path, {"type": "string"})
