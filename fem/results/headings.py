"""What the heading of a CSV column says: which entry of S it holds, and in which form."""

import re
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fem.formatting import decibels
from mesh_tools.core.arrays import Array, RealArray

Form: TypeAlias = Literal["other", "radians", "degrees", "loss", "dB", "VSWR", "real", "imaginary", "magnitude"]
Entry: TypeAlias = tuple[int, int]  # row and column, from 0

PHASES: dict[Form | None, float] = {"degrees": 360, "radians": 2 * np.pi}  # and a full turn
SIZES = ("dB", "loss", "magnitude", "VSWR")
_FLOOR = -300.0  # dB
_ENTRY = re.compile(
    r"(?:(?<![a-z])|(?<=re|im|db)|(?<=mag|ang))s[ _]?[(\[{]?(?:(\d{1,3}) ?[,_] ?(\d{1,3})|(\d)(\d))(?!\d)", re.ASCII
)
_FORMS: dict[Form, str] = {  # The first that fits holds: "magnitude in dB" is in dB.
    "other": r"[yz] ?\d+|ohms?|ω|impedance|admittance|delay",
    "radians": r"rad|radians?",
    "degrees": r"deg|degrees?|phase|c?ang|angle|arg",
    "loss": r"loss|attenuation|rl|il",
    "dB": r"db[a-z]{0,2}|log ?mag|log|mlog",
    "VSWR": r"v?swr",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "magnitude": r"mag|magnitude|abs|lin|linear|linmag",
}
_FREQUENCY = re.compile(r"(f|fr[eé]q\w*)?[\s_/(\[]*(in )?([kmgt]?hz)?[)\]]*", re.IGNORECASE)
_INDEX = re.compile(r"|#|i|n|no\.?|nr\.?|id|idx|index|point|row|sample|unnamed: 0", re.IGNORECASE)


class Meaning(NamedTuple):
    entry: Entry | None
    form: Form | None


def meaning(heading: str) -> Meaning:
    """Of headings such as "S21 (dB)", "re(S(2,1))", "S2,1 [Magnitude]" and "Phase"."""
    text, entry = heading.lower(), None
    if named := _ENTRY.search(text):
        row, column = (int(number) - 1 for number in named.groups() if number)
        text, entry = f"{text[: named.start()]} {text[named.end() :]}", (row, column)
    words = re.sub(r"[\W_]+", " ", text.replace("°", " deg ").replace("∠", " ang "))
    return Meaning(entry, next((form for form, signs in _FORMS.items() if re.search(rf"\b({signs})\b", words)), None))


def plain(heading: str) -> str:
    """Without letter case and punctuation, in which programs differ."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def counts_rows(heading: str) -> bool:
    return bool(_INDEX.fullmatch(heading))


def abscissa(headings: list[str]) -> int:
    """The first column, unless that only counts the rows, or S stands beside a frequency in another."""
    frequencies = [place for place, heading in enumerate(headings) if heading and _FREQUENCY.fullmatch(heading)]
    if len(headings) > 2 and counts_rows(headings[0]) and (frequencies or not headings[0]):
        return frequencies[0] if frequencies else 1
    is_network = any(meaning(heading).entry for heading in headings) or (
        headings and meaning(headings[0]).form in SIZES
    )
    return frequencies[0] if frequencies and is_network else 0


def settled(form: Form | None, values: RealArray) -> Form:
    """The form, with what its values tell: a magnitude is never negative, and a loss is written with either sign."""
    if form in (None, "magnitude"):
        return "dB" if (values < 0).any() else "magnitude"
    assert form is not None
    return "dB" if form == "loss" and np.median(values) < 0 else form


def magnitude(form: Form, values: RealArray) -> RealArray:
    """From one of the `SIZES`."""
    if form in ("dB", "loss"):
        return 10 ** np.minimum(values / (20 if form == "dB" else -20), 100)
    return (values - 1) / np.maximum(values + 1, 1) if form == "VSWR" else values


def in_form(form: Form, s: Array) -> RealArray:
    if form in PHASES:
        return np.unwrap(np.angle(s)) * PHASES[form] / (2 * np.pi)
    if form in ("dB", "loss"):
        return np.maximum(decibels(abs(s) ** 2), _FLOOR) * (1 if form == "dB" else -1)
    if form == "VSWR":
        return (1 + abs(s)) / np.maximum(1 - abs(s), 1e-15)
    return s.real if form == "real" else s.imag if form == "imaginary" else abs(s)
