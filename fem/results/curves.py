"""Curves from a CSV file, as spreadsheets and instruments save it."""

import csv
import logging
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from fem.results.headings import abscissa, counts_rows, meaning, plain
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.errors import InputError

_SEPARATORS = (";", "\t", "|", " ", ",")  # The comma is last, as it may be a decimal mark beside any other.
_COMMENTS = ("#", "!", "%", "//")
_MISSING = ("", "nan", "n/a", "#n/a", "na", "null", "-")
_UNIT = re.compile(r"(?<![a-z])([kmgt]?)hz(?![a-z])", re.IGNORECASE)
_SPACES = re.compile(r"(?<!\s)\s+(?![\s(\[]|(?:dB|deg|[kMGT]?Hz)(?:\s|$))")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_LARGEST = 1e150
MOST_LINES = 500_000
_logger = logging.getLogger("tetwave")


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'"})
_Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True, eq=False)
class Curve:
    """y against ascending x, with their columns' headings. `hertz` is x's unit, if its heading names a frequency's."""

    x: RealArray
    y: RealArray
    x_label: str
    y_label: str
    hertz: float | None


@dataclass(frozen=True, eq=False)
class Columns:
    """A file's rows, as text. `x` is the column, from 0, that the others are drawn against."""

    name: str
    headings: list[str]
    rows: list[_Row]
    separator: str
    width: int
    x: int

    @property
    def places(self) -> list[int]:
        """The other columns, less one that only counts the rows."""
        first = int(self.x > 0 and counts_rows(self.heading(0)))
        return [place for place in range(first, self.width) if place != self.x]

    @property
    def choices(self) -> str:
        """For a message."""
        headings = "".join(f'"{self.heading(place)}", ' for place in self.places[:20] if self.heading(place))
        return f"Choose with --column: {headings}a number up to {self.width}."

    def heading(self, place: int) -> str:
        return self.headings[place] if place < len(self.headings) else ""

    def find(self, column: str) -> int:
        """By its heading, by its number from 1, or by the entry of S that its heading names."""
        typed = meaning(column)
        said = {place: meaning(self.heading(place)) for place in self.places}
        found = [
            *(place for place in said if self.heading(place).casefold() == column.strip().casefold()),
            *(place for place in said if column == str(place + 1)),
            *(place for place in said if plain(self.heading(place)) == plain(column) != ""),
            *(place for place, own in said.items() if typed.entry and typed in (own, (own.entry, None))),
        ]
        if not found:
            raise InputError(f'{self.name}: --column "{column}" names no column. {self.choices}')
        return found[0]

    def curve(self, place: int) -> Curve:
        x, y = _ordered(*_values(self.rows, (self.x, place), self.separator, self.name), self.name)
        unit = _UNIT.search(self.heading(self.x))
        return Curve(x, y, self.heading(self.x), self.heading(place), _PREFIXES.get(unit[1].lower()) if unit else None)


def parse_curve(text: str, name: str, column: str | None = None) -> Curve:
    """x against `column` (a heading, or a number from 1), or else against the first other column."""
    table = parse_columns(text, name)
    return table.curve(table.places[0] if column is None else table.find(column))


def parse_columns(text: str, name: str) -> Columns:
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise InputError(f"{name}: the file has more lines than the limit of {MOST_LINES:,}. Export fewer points.")
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip()]
    separator = _separator([line for _, line in lines])
    rows = [(number, cells) for number, line in lines if any(cells := _split(line, separator))]
    data = [index for index, (_, cells) in enumerate(rows) if _is_data(cells)]
    if not data:
        raise InputError(f"{name}: no row begins with two numbers. Give one point on each row, as in: 1.5e9,-3.2")
    indent = min(next(place for place, cell in enumerate(rows[index][1]) if cell) for index in data)
    rows = [(number, cells[indent:] if not any(cells[:indent]) else cells) for number, cells in rows]
    filled = [index for index, (_, cells) in enumerate(rows) if len(cells) > 1 and _is_number(cells[0])]
    start, end = min([data[0], *filled[:1]]), max([data[-1], *filled[-1:]])
    body = [row for row in rows[start : end + 1] if not row[1][0].startswith(_COMMENTS)]
    headings = _headings(rows[:start], _width(body[0][1]))
    if headings and len(headings) == len(body[0][1]) and _is_number(headings[1]):
        earlier = _headings(rows[: start - 1], _width(body[0][1]))
        fate = "left out" if len(earlier) == len(headings) else "taken for headings"
        _logger.warning("%s: line %d does not begin with a number, and is %s", name, rows[start - 1][0], fate)
        headings = earlier if len(earlier) == len(headings) else headings
    _check_widths(body, headings, separator, name)
    width = max(_width(cells) for _, cells in body)
    return Columns(name, headings, body, separator, width, abscissa(headings[:width]))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":  # A heading's unit, as in "Frequency (GHz)", stays with it.
        return [cell.strip("\"'") for cell in _SPACES.split(line.strip())]
    if separator == "," and not line.lstrip().startswith('"'):  # Not every program quotes a heading such as S(2,1).
        line = re.sub(r"(?<=[Ss][(\[])(\d+),(\d+)(?=[)\]])", r"\1_\2", line)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and _is_number(filled[0]) and any(map(_is_number, filled[1:]))


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _separator(lines: list[str]) -> str:
    """The one that finds the most rows of numbers."""
    sample = lines[:: len(lines) // 200 + 1]

    def score(separator: str) -> int:
        rows = [_split(line, separator) for line in sample]
        return sum(_is_data(cells) and not (separator == " " and cells[0].endswith(",")) for cells in rows)

    return max(_SEPARATORS, key=score)


def _holds_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    has_unit = any(_UNIT.fullmatch(cell.strip("()[]")) for cell in filled) or all(cell[0] in "([-" for cell in filled)
    return has_unit and not any(meaning(cell).entry for cell in filled)


def _headings(above: list[_Row], width: int) -> list[str]:
    """The row over the data, joined with the one over that if it holds only units."""
    rows = [[cells[0].lstrip("#!%/ "), *cells[1:]] for _, cells in above[-2:]]
    rows = [cells[1:] if not cells[0] and _width(cells) > width else cells for cells in rows]
    if not rows or _width(rows[-1]) < 2:
        return []
    if len(rows) == 2 and _holds_units(rows[1]) and _width(rows[0]) >= _width(rows[1]):
        return [f"{word} {unit}".strip() for word, unit in zip(rows[0], rows[1] + [""] * len(rows[0]), strict=False)]
    return rows[-1]


def _check_widths(body: list[_Row], headings: list[str], separator: str, name: str) -> None:
    """Unquoted decimal commas between commas show as rows that are wider than their headings, or than each other."""
    if separator != ",":
        return
    expected = len(headings) or len(body[0][1])
    for number, cells in body:
        uneven = _width(cells) > expected or (not headings and len(cells) < _width(body[0][1]))
        if uneven and all(re.fullmatch(r"[+-]?\d*([eE][+-]?\d+)?", cell) for cell in cells):
            raise InputError(
                f"{name}: line {number} has {len(cells)} values where {expected} are expected, so commas may be both "
                "decimal marks and separators. Save it with semicolons, or with decimal points."
            )


def _decimal_mark(cells: list[tuple[int, str]], separator: str, name: str) -> str:
    """The mark that some cell can only be read with. "1,234" could have either."""
    readings = {mark: [bool(pattern.fullmatch(cell)) for _, cell in cells] for mark, pattern in _NUMBERS.items()}
    possible = [mark for mark, fits in readings.items() if all(fits)]
    if len(possible) == 1:
        return possible[0]
    if not possible:
        (line, cell), (other_line, other) = (cells[fits.index(False)] for fits in readings.values())
        raise InputError(
            f'{name}: line {line} has a decimal comma ("{cell}"), and line {other_line} a decimal point ("{other}"). '
            "Use one of them throughout."
        )
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and (separator == "," or any("." in cell for _, cell in cells)):
        raise InputError(
            f'{name}: in "{commas[0][1]}" on line {commas[0][0]}, the comma could mark decimals or thousands. '
            "Save the numbers without thousands separators, and with decimal points."
        )
    return "," if commas else "."


def _values(body: list[_Row], places: tuple[int, int], separator: str, name: str) -> tuple[RealArray, list[int]]:
    """Points (n, 2), and their lines."""
    cells, gaps = [], []
    for number, row in body:
        pair = [row[place] if place < len(row) else "" for place in places]
        if _is_number(pair[0]) and pair[1].lower() in _MISSING:
            gaps.append(number)
            continue
        for cell in pair:
            if not _is_number(cell):
                raise InputError(f'{name}: line {number} has "{cell[:40]}" where a number belongs. Mend or delete it.')
            cells.append((number, cell))
    if gaps:
        _logger.warning("%s: rows without a value (%d, from line %d) are left out", name, len(gaps), gaps[0])
    mark = _decimal_mark(cells, separator, name)
    digits = str.maketrans({**dict.fromkeys(".,' "), mark: "."})
    values = np.array([float(cell.translate(digits)) for _, cell in cells])
    if (abs(values) > _LARGEST).any():
        line, cell = cells[abs(values).argmax()]
        raise InputError(
            f'{name}: "{cell[:40]}" on line {line} is beyond the limit of {_LARGEST:g}. Mend or delete it.'
        )
    return values.reshape(-1, 2), [line for line, _ in cells[::2]]


def _ordered(points: RealArray, lines: list[int], name: str) -> tuple[RealArray, RealArray]:
    x, first, places = np.unique(points[:, 0], return_index=True, return_inverse=True)
    y = points[first, 1]
    for clash in np.flatnonzero(y[places] != points[:, 1])[:1]:
        raise InputError(
            f"{name}: lines {lines[first[places[clash]]]} and {lines[clash]} give different values at "
            f"{points[clash, 0]:g}. Keep one curve in the file."
        )
    if len(x) < 2:
        raise InputError(f"{name}: a curve needs at least two points, and this has {len(x)}. Add rows.")
    return x, y
