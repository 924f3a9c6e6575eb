"""Reading the pattern of a square matrix from a Matrix Market file.

`scipy.io.mmread` (1.18) is not used, because of files as people save them. It refuses a byte-order mark, UTF-16, a
banner in capitals, commas or semicolons between the numbers, and a comment among the entries. It silently cuts a value
at a decimal comma, so that 0,5 becomes a zero. NumPy's parser reads the numbers here.
"""

import bz2
import gzip
import io
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.text import decode

MOST_ROWS = 20_000_000
MOST_ENTRIES = 500_000_000
# Memory that the whole command may need: reading, ordering and printing.
_BYTES_PER_ROW, _BYTES_PER_ENTRY, _BYTES_PER_CHARACTER = 400, 80, 6
_VALUES_PER_ENTRY = {"pattern": 0, "real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_BANNER = "%%MatrixMarket matrix coordinate real general"
_DATA_LINE = re.compile(r"^[ \t]*[^%\s].*", re.MULTILINE)


@dataclass(frozen=True)
class _Header:
    coordinate: bool
    values: int
    symmetry: str
    size: int
    entries: int

    @property
    def numbers(self) -> int:
        """How many numbers make one entry."""
        return self.values + 2 * self.coordinate


def read_pattern(path: Path) -> sparse.csr_array:
    """A Boolean matrix of the file's entries, in which one that is listed as zero is a stored False."""
    try:
        text = decode(_contents(path)).lstrip()
        header, body = _header(text)
        rows, columns, nonzero = _entries(header, body)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if header.symmetry != "general":
        rows, columns, nonzero = np.r_[rows, columns], np.r_[columns, rows], np.r_[nonzero, nonzero]
    return sparse.csr_array((nonzero, (rows, columns)), shape=(header.size, header.size))


def _contents(path: Path) -> bytearray:
    limit = psutil.virtual_memory().available // _BYTES_PER_CHARACTER
    try:
        with path.open("rb") as file:
            magic = file.peek(3)[:3]
            stream = gzip.open(file) if magic[:2] == b"\x1f\x8b" else bz2.open(file) if magic == b"BZh" else file  # noqa: SIM115
            contents = bytearray(stream.read(4096))
            if not contents:
                raise InputError("the file is empty. Write the matrix again.")
            if contents[257:262] == b"ustar":
                raise InputError("this is a tar archive. Unpack it, and name the .mtx file inside.")
            if b"%matrixmarket" not in contents.replace(b"\0", b"").lower():
                raise InputError(f'this is not a Matrix Market file. It must start with a line such as "{_BANNER}".')
            while chunk := stream.read(2**24):
                contents += chunk
                if len(contents) > limit:
                    raise InputError(f"its text is over {limit / 1e9:.1f} GB, too much for the free memory. Free some.")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError("the compressed file is damaged or cut short. Copy or write it again.") from error
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error}). Name a Matrix Market file.") from error
    return contents


def _header(text: str) -> tuple[_Header, str]:
    """What the banner and the size line declare, and the text after them."""
    words = text[:200].partition("\n")[0].lower().split()
    if len(words) < 5 or words[0].lstrip("%") != "matrixmarket":
        raise InputError(f'the first line is incomplete. It must be like "{_BANNER}".')
    allowed = (("matrix",), ("coordinate", "array"), tuple(_VALUES_PER_ENTRY), _SYMMETRIES)
    for word, choices in zip(words[1:], allowed, strict=False):
        if word not in choices:
            raise InputError(f"the first line has {word!r} where it needs {' or '.join(choices)}. Correct it.")
    coordinate, values, symmetry = words[2] == "coordinate", _VALUES_PER_ENTRY[words[3]], words[4]
    if not coordinate and not values:
        raise InputError('an "array" lists values, so it cannot be a "pattern". Write it in coordinate form.')

    line = _DATA_LINE.search(text)
    if line is None:
        raise InputError("the file is cut short before its size line. Copy or write it again.")
    counts = re.split(r"[\s,;]+", line[0][:200].partition("%")[0].strip(" \t,;"))
    if len(counts) != 2 + coordinate or not all(count.isdecimal() for count in counts):
        wanted = "rows, columns and entries" if coordinate else "rows and columns"
        raise InputError(f"the size line is {line[0][:60]!r}. It must give the numbers of {wanted}.")
    size, width = int(counts[0]), int(counts[1])
    if size != width:
        raise InputError(f"the matrix is {size} by {width}, not square. Only a square matrix has a band to narrow.")
    triangle = size * (size + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    entries = int(counts[2]) if coordinate else size**2 if symmetry == "general" else triangle
    _check_size(size, entries, mirrored=symmetry != "general")
    return _Header(coordinate, values, symmetry, size, entries), text[line.end() :]


def _check_size(size: int, entries: int, *, mirrored: bool) -> None:
    declared = f"the size line declares {size:,} rows and {entries:,} entries"
    if size > MOST_ROWS or entries > MOST_ENTRIES:
        raise InputError(
            f"{declared}, which is too large: the limits are {MOST_ROWS:,} and {MOST_ENTRIES:,}. Check the size line."
        )
    needed = _BYTES_PER_ROW * size + _BYTES_PER_ENTRY * entries * (1 + mirrored)
    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"{declared}, which need about {needed / 1e9:.1f} GB of memory; {free / 1e9:.1f} GB is free. "
            "Check the size line, or use a larger machine."
        )


def _entries(header: _Header, body: str) -> tuple[IntArray, IntArray, IntArray]:
    """The row and the column of each entry, counted from 0, and whether it is other than zero."""
    table = _table(header, body)
    if len(table) < header.entries:
        raise InputError(
            f"the file is cut short: it has {len(table):,} of its {header.entries:,} entries. Copy or write it again."
        )
    if len(table) > header.entries:
        raise InputError(f"it has {len(table):,} entries but declares {header.entries:,}. Correct the size line.")
    nonzero = table[:, -header.values :].any(axis=1) if header.values else np.ones(len(table), bool)
    if not header.coordinate:
        # An array runs down each column in turn; with a symmetry, from the diagonal.
        if header.symmetry == "general":
            columns, rows = np.divmod(np.arange(header.entries), max(header.size, 1))
        else:
            columns, rows = np.triu_indices(header.size, int(header.symmetry == "skew-symmetric"))
        return rows[nonzero], columns[nonzero], nonzero[nonzero]
    places = table[:, :2]
    wrong = np.flatnonzero(((places < 1) | (places > header.size) | (places != np.floor(places))).any(axis=1))
    if len(wrong):
        row, column = places[wrong[0]]
        raise InputError(
            f"entry {wrong[0] + 1} is at row {row:.12g}, column {column:.12g}, outside the matrix. "
            f"Rows and columns must be whole numbers from 1 to {header.size}."
        )
    return places[:, 0].astype(np.int32) - 1, places[:, 1].astype(np.int32) - 1, nonzero


def _table(header: _Header, body: str) -> RealArray:
    """The numbers of the entries, shape (entries, numbers)."""
    if _DATA_LINE.search(body) is None:
        return np.empty((0, header.numbers))
    plain = _plain_numbers(body, header.numbers)
    try:
        table = np.loadtxt(io.BytesIO(plain), comments="%", ndmin=2)
    except ValueError as error:
        raise InputError(_first_fault(plain, header.numbers)) from error
    if table.shape[1] != header.numbers:
        raise InputError(_first_fault(plain, header.numbers))
    return table


def _plain_numbers(body: str, numbers: int) -> bytes:
    """The entries with spaces between their numbers, decimal points, and E for Fortran's exponent D."""
    text = body.encode("ascii", "replace").translate(bytes.maketrans(b";Dd", b" ee"))
    if b"," not in text:
        return text
    text = re.sub(rb",(?=\s)|(?<=\s),", b" ", text)
    # If spaces alone part the first entry's numbers, the commas that are left are decimal.
    first = re.search(rb"(?m)^[ \t]*[^%\s][^%\n]*", text)
    return text.replace(b",", b"." if first and len(first[0].split()) == numbers else b" ")


def _first_fault(text: bytes, numbers: int) -> str:
    lines = (words for line in io.BytesIO(text) if (words := line.partition(b"%")[0].split()))
    for count, words in enumerate(lines, 1):
        if len(words) != numbers or not all(map(_is_number, words)):
            shown = f"entry {count} is {b' '.join(words)[:60].decode()!r}"
            if len(words) <= numbers and next(lines, None) is None:
                return f"the file is cut short or damaged at its end: {shown}. Copy or write it again."
            return f"{shown}, but the first line calls for {numbers} number(s) on each line. Correct one of them."
    return "its entries are not plain numbers. Write the matrix again."


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
