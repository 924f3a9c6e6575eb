"""Touchstone files of versions 1 and 2, read as S whatever parameters they hold.

scikit-rf's reader misreads several legal forms without a word, so it is not used.
"""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mesh_tools.core.arrays import Array, ComplexArray, RealArray
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from skrf import Network

MOST_PORTS = 256
_LARGEST = 1e150
_NOISE_NUMBERS = 5  # in a row of a two-port's noise data
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
# At each port, +1 if the parameters give the voltage from the current, and −1 if the current from the voltage.
_SIGNS = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_KEYWORDS = (*_COUNTS, "version", "two-port data order", "matrix format", "network data", "noise data", "end")
_LISTS = ("reference", "mixed-mode order")  # They may go on over several lines.
_IMPEDANCES = re.compile(r"\s*(port impedance)?((?:\s*[-+]?[\d.,]+(?:e[-+]?\d+)?(?=\s|$))+)\s*", re.IGNORECASE)
_logger = logging.getLogger("tetwave")
_Line = tuple[int, list[float]]  # its number and its values


@dataclass
class _Sections:
    """A file's option line, the words after each keyword, its rows, and the comments that give port impedances."""

    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    rows: list[_Line] = field(default_factory=list)
    impedances: list[list[float]] = field(default_factory=list)

    def choice(self, keyword: str, choices: tuple[str, ...]) -> str:
        """The first of the `choices` is the default."""
        word = "".join(self.keywords.get(keyword, choices[:1])).replace("-", "_")
        if word not in choices:
            raise InputError(f'[{keyword.title()}] is "{word[:40]}". Use one of {", ".join(choices)}.')
        return word

    def count(self, keyword: str) -> int | None:
        word = "".join(self.keywords.get(keyword, ()))
        if keyword in self.keywords and not re.fullmatch(r"[0-9]{1,9}", word):
            raise InputError(f'[{keyword.title()}] is "{word[:40]}". Give a whole number.')
        return int(word) if word else None


def parse_network(text: str, path: Path) -> "Network":
    """Single-ended S by ascending frequency, each once."""
    import skrf

    try:
        with np.errstate(all="ignore"):
            hertz, s, reference = _network(_sections(text), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    hertz, first, places = np.unique(hertz, return_index=True, return_inverse=True)
    if (clashes := (s[first][places] != s).any(axis=(1, 2))).any():
        where = hertz[places[clashes.argmax()]]
        _logger.warning("%s repeats frequencies with other values, from %g Hz on; the first are used", path, where)
    stated = re.search(r"!.*S-parameter uses the (power|pseudo|traveling) definition", text)
    frequency = skrf.Frequency.from_f(hertz, unit="Hz")
    return skrf.Network(
        frequency=frequency, s=s[first], z0=reference[first], s_def=stated[1] if stated else "traveling"
    )


def _sections(text: str) -> _Sections:
    found, keyword, in_impedances = _Sections(), "", False
    for number, line in enumerate(text.lower().replace("−", "-").split("\n"), 1):
        content, _, comment = line.partition("!")
        content = content.strip()
        listed = _IMPEDANCES.fullmatch(comment) if found.rows and not content else None
        if in_impedances := bool(listed and (listed[1] or in_impedances)):
            assert listed
            found.impedances += [[]] * bool(listed[1])
            found.impedances[-1] += _numbers(listed[2], number)
        elif keyword == "begin information":
            keyword = "" if re.match(r"\[\s*end[\s_]+information", content) else keyword
        elif content.startswith("["):
            name, _, rest = content[1:].partition("]")
            keyword = " ".join(name.replace("_", " ").split())
            if keyword not in (*_KEYWORDS, *_LISTS, "begin information"):
                raise InputError(f"line {number} has the unknown keyword [{name[:40]}]. Export a full matrix instead.")
            found.keywords[keyword] = rest.split()
        elif content.startswith("#"):
            if found.options not in (None, words := content[1:].split()):
                raise InputError(f"line {number} is a second, different option line. Keep one network in the file.")
            found.options = words
        elif keyword in _LISTS:
            found.keywords[keyword] += content.split()
        elif keyword not in ("noise data", "end") and (values := _numbers(content, number)):
            found.rows.append((number, values))
    return found


def _numbers(content: str, line: int) -> list[float]:
    """Commas are separators beside decimal points, and otherwise decimal marks unless nothing else separates."""
    content = content.replace(";", " ")
    if "," in content and "." not in content and not re.search(r",\d+(e[-+]?\d+)?,", content):
        content = re.sub(r"(?<=\d),(?=\d)", ".", content)
    try:
        return [float(word) for word in content.replace(",", " ").replace("d", "e").split()]  # Fortran writes 1d9
    except ValueError:
        raise InputError(
            f'line {line} has "{content[:40]}" where numbers belong. Mend it, or start it with ! as a comment.'
        ) from None


def _options(words: list[str], parameter: str) -> tuple[float, str, str, list[complex]]:
    """The frequency unit, the parameter, the number format and the references. They may stand in any order."""
    unit, form, references = 1e9, "ma", []
    for word in re.sub(r"\br\s*=?\s*(?=[\d(])", "r ", " ".join(words)).split():
        if word in _HERTZ:
            unit = _HERTZ[word]
        elif word in ("s", *_SIGNS):
            parameter = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif word not in ("r", "ohm", "ohms"):
            references.append(_ohms(word, "the option line"))
    return unit, parameter, form, references or [50]


def _ohms(word: str, where: str) -> complex:
    try:
        if 0 < (ohms := complex(word.replace(",", "."))).real < _LARGEST:
            return ohms
    except ValueError:
        pass
    raise InputError(f'{where} has "{word[:40]}". Write options as "# GHz S RI R 50", with a positive reference.')


def _network(found: _Sections, path: Path) -> tuple[RealArray, ComplexArray, ComplexArray]:
    """Frequencies, S and references, in the file's order."""
    extension = re.fullmatch(r"\.([syzgh])(\d{1,9})p", path.suffix.lower())
    ports = found.count("number of ports") or (int(extension[2]) if extension else 0)
    if not 0 < ports <= MOST_PORTS:
        raise InputError(f"the number of ports must be from 1 to {MOST_PORTS}. Check the file's extension.")
    unit, parameter, form, references = _options(found.options or [], extension[1] if extension else "s")
    references = [_ohms(word, "[Reference]") for word in found.keywords.get("reference", ())] or references
    if len(references) not in (1, ports):
        raise InputError(f"it has {ports} ports and {len(references)} references. Give one, or one for each port.")
    if parameter in "hg" and ports != 2:
        raise InputError(f"{parameter.upper()} parameters need two ports, and it has {ports}. Export S instead.")
    is_first_version = not found.keywords or "".join(found.keywords.get("version", ())).startswith("1")
    layout = found.choice("matrix format", ("full", "lower", "upper"))
    records = _records(
        found.rows, ports, 1 + (2 * ports**2 if layout == "full" else ports**2 + ports), is_first_version
    )
    if (stated := found.count("number of frequencies")) not in (None, len(records)):
        raise InputError(f"it states {stated} frequencies and holds {len(records)}. Check that it is whole.")
    if found.options is None:
        _logger.warning('%s has no option line, and is read as "# GHz %s MA R 50"', path, parameter.upper())

    matrices = _matrices(_complex(records[:, 1::2], records[:, 2::2], form), ports, layout)
    if ports == 2 and found.choice("two-port data order", ("21_12", "12_21")) == "21_12":
        matrices = matrices.swapaxes(1, 2)
    reference = _references(found.impedances, np.broadcast_to(np.array(references, complex), matrices.shape[:2]))
    modes, ratios = _mixed_modes(found.keywords.get("mixed-mode order"), ports)
    if parameter != "s":
        signs = np.resize(_SIGNS[parameter], ports)
        if (reference == 1).all():  # Plain ohms and siemens. Beside S, a reference of 1 would mark a guide's mode.
            reference, is_first_version = 50 * reference, False
        if not is_first_version:  # Only version 1 normalises them.
            scale = (reference @ ratios.T) ** (-signs / 2)
            matrices = matrices * scale[:, :, None] * scale[:, None, :]
        matrices = _scattering(matrices, signs)
    hertz, s = (
        unit * records[:, 0],
        matrices if "mixed-mode order" not in found.keywords else modes.T @ matrices @ modes,
    )
    if not all((abs(part) < _LARGEST).all() for part in (hertz, s, reference)) or (hertz < 0).any():
        raise InputError("it holds a negative frequency, or a number that is not finite. Export it again.")
    return hertz, s, reference


def _records(rows: list[_Line], ports: int, size: int, is_first_version: bool) -> RealArray:
    """(frequencies, size). Each frequency starts a line, and version 1 parts no pair of numbers."""
    end = len(rows)
    if is_first_version and ports == 2:  # Noise data follows in shorter rows, and starts again at a lower frequency.
        while end and len(rows[end - 1][1]) == _NOISE_NUMBERS:
            end -= 1
        highest = max((values[0] for _, values in rows[:end] if len(values) % 2), default=-1)
        end = end if end < len(rows) and rows[end][1][0] <= highest else len(rows)
    numbers: list[float] = []
    start = 0
    for line, values in rows[:end]:
        filled = len(numbers) % size
        start = start if filled else line
        if filled + len(values) > size or (is_first_version and len(values) % 2 == bool(filled)):
            break
        numbers += values
    else:
        if not numbers:
            raise InputError("it holds no data. Export it again.")
        if len(numbers) % size == 0:
            return np.reshape(numbers, (-1, size))
    raise InputError(
        f"the frequency on line {start} does not have the {size - 1} numbers of a {ports}-port. "
        "Check that the file is whole, and that its extension gives the number of ports."
    )


def _complex(first: RealArray, second: RealArray, form: str) -> ComplexArray:
    if form == "ri":
        return first + 1j * second
    return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def _matrices(entries: ComplexArray, ports: int, layout: str) -> ComplexArray:
    """From entries row by row, of the whole matrix or of one half of a symmetric one."""
    if layout == "full":
        return entries.reshape(-1, ports, ports)
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(entries), ports, ports), complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = entries
    return matrices


def _references(comments: list[list[float]], stated: ComplexArray) -> ComplexArray:
    """(frequencies, ports). Field solvers give them after each frequency, in a list or on a matrix's diagonal."""
    if not comments:
        return stated
    count, ports = stated.shape
    if len(comments) != count or {len(values) for values in comments} not in ({2 * ports}, {2 * ports**2}):
        raise InputError('its "! Port Impedance" comments do not give each port at each frequency. Export it again.')
    listed = np.array(comments).view(complex)
    return listed if listed.shape[1] == ports else listed[:, :: ports + 1]


def _mixed_modes(words: list[str] | None, ports: int) -> tuple[RealArray, RealArray]:
    """The matrices that take the ports' waves, and their references, to those of the file's rows."""
    if words is None:
        return np.eye(ports), np.eye(ports)
    modes, ratios = np.zeros((2, len(words), ports))
    for row, word in enumerate(words):
        if re.fullmatch(r"s[0-9]{1,3}|[dc][0-9]{1,3},[0-9]{1,3}", word):
            named = np.array(word[1:].split(","), dtype=int)[:, None] == np.arange(1, ports + 1)
            modes[row] = np.array({"s": [1], "d": [1, -1], "c": [1, 1]}[word[0]]) @ named / np.sqrt(len(named))
            ratios[row] = {"s": 1, "d": 1, "c": 1 / 4}[word[0]] * named.sum(axis=0)
    if len(words) != ports or not np.allclose(modes @ modes.T, np.eye(ports)):
        raise InputError("[Mixed-Mode Order] does not name each port's modes once. Write it as D1,2 C1,2 S3.")
    return modes, ratios


def _scattering(normalised: ComplexArray, signs: Array) -> ComplexArray:
    """With v = a + b and i = a − b, the parameters P take a − σb to a + σb, so S = σ (P + 1)⁻¹ (P − 1)."""
    identity = np.eye(len(signs))
    try:
        return signs[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise InputError("its parameters have no S at this reference. Export it with another R.") from None
