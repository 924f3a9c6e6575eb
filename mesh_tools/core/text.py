"""Text files as people save them: any common encoding, any line ends."""

import codecs
import logging
import re
import stat
from pathlib import Path

from mesh_tools.core.errors import InputError

# UTF-32 comes first, since its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_LETTERS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def read_text(path: str | Path, limit: int) -> str:
    """The decoded text of a file of at most `limit` bytes. Raises an InputError that starts with the path."""
    try:
        if stat.S_ISDIR(Path(path).stat().st_mode):
            raise InputError("this is a folder. Name a file in it.")
        with open(path, "rb") as file:
            data = bytearray()
            while len(data) <= limit and (block := file.read(1 << 20)):  # a pipe has no size to ask for
                data += block
        if len(data) > limit:
            raise InputError(f"the file is larger than the limit of {limit:,} bytes. Check that it is the right file.")
        return decode(data, str(path))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}). Check its name and rights.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def decode(data: bytes | bytearray, source: str = "the file") -> str:
    """Text with "\\n" for line ends, from UTF-8, UTF-16 or UTF-32 (marked or not), or else Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data[:4096])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(
                f"the file starts as {str(encoding).upper()} text but is damaged or cut short at "
                f"byte {error.start}. Save it again as UTF-8."
            ) from None
        text = _with_windows_letters(data, source)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS programs end a file with Ctrl-Z
    if "\0" in text:
        raise InputError("the file holds binary data, not text. Save it as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _with_windows_letters(data: bytes | bytearray, source: str) -> str:
    """Byte by byte, since two editors may have left both UTF-8 and Windows-1252 in one file."""
    text = data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_LETTERS)
    if b"\0" not in data and re.search(rb"[\x80-\xff]{4}", data):  # Western words have no such runs of accents
        logging.getLogger("tetwave").warning(
            "%s is not UTF-8 and was read as Windows-1252, so its names may look wrong. Save it as UTF-8.", source
        )
    return text


def _wide_encoding(start: bytes | bytearray) -> str | None:
    """Without a mark, the zero bytes of Latin letters and digits give the width and the byte order."""
    zeros = tuple(2 * start[place::4].count(0) > len(start[place::4]) for place in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))
