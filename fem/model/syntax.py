"""Reading TOML, with the cause named when a file is not quite TOML."""

import re
import tomllib
from typing import Any

from fem.model import limits
from fem.model.messages import Mistake, shown

# Strings and comments. Each pattern also matches one that never closes, so that a scan stays linear in time.
_TEXT = re.compile(
    r'''"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.?)*+"?|\'\'\'(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+''',
    re.DOTALL,
)
_PATH = re.compile(r"""(\b(?:file|step)[ \t]*+=[ \t]*+)"([^"\n]*+)(?=")""", re.IGNORECASE)
_ODD_SPACES = str.maketrans("\u00a0\u2007\u2009\u202f\u3000", "     ", "\u200b\ufeff")

_CAUSES = (
    (r"^```", "It is a Markdown fence, copied along with the case. Remove it."),
    (r"^\s*[\w-]+\s*:", "Write key = value, with an equals sign."),
    (r"^(?:[^\W\d]|//|%)[^=]*$", "Start a title or a comment with #."),
    (r"[“”„‘’‚«»″]", 'It has curly quotes, as a word processor makes. Use straight ones: "...".'),
    (r"[−–—]", "It has a typographic dash. Use a plain minus sign: -."),
    (r"=\s*$", "The value is missing."),
    (r"=\s*[-+]?\d+,\d", "It has a decimal comma. Use a decimal point, or put the value in quotes."),
    (r"[=\[,]\s*[-+]?\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side, as in 0.5 or 5.0."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r";", "Part the items of a list with commas, and start a comment with #."),
    (r"^\s*[\w.-]*[^\x00-\x7f][\w.-]*\s*=|^\s*\[[\w.]*[^\x00-\x7f]", "Put a key with accents or symbols in quotes."),
    (r"=.*?(\d\s*[a-df-zA-DF-Zµμ]|[*/(^])|=\s*[^\W\d]\w*\s*$", 'Put words, units and arithmetic in quotes: "2 GHz".'),
)


def parse_toml(text: str) -> dict[str, Any]:
    text = _PATH.sub(_with_plain_backslashes, text)
    if not text.isascii():
        text = _with_plain_spaces(text)
    _check_nesting(_TEXT.sub('""', text))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise Mistake((), _explained(str(error), text)) from None
    except ValueError:  # Python refuses to convert thousands of digits
        raise Mistake((), "a number has too many digits. Write it with an exponent, such as 1e9.") from None


def _with_plain_backslashes(match: re.Match[str]) -> str:
    r"""In "meshes\new.msh" the backslash parts folders. A path that escapes its backslashes is left alone."""
    if re.fullmatch(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*+", match[2]):
        return match[0]
    return match[1] + '"' + match[2].replace("\\", "\\\\")


def _with_plain_spaces(text: str) -> str:
    """Text pasted from a page has no-break and zero-width spaces. Those inside strings stay."""
    pieces, end = [], 0
    for match in _TEXT.finditer(text):
        pieces += [text[end : match.start()].translate(_ODD_SPACES), match[0]]
        end = match.end()
    return "".join(pieces) + text[end:].translate(_ODD_SPACES)


def _check_nesting(code: str) -> None:
    """Before parsing: tomllib recurses into brackets, and takes quadratic time over a dotted key."""
    depth = dots = 0
    for mark in re.findall(r"[\[\]{}.,=\n]", code):
        depth = max(0, depth + (mark in "[{") - (mark in "]}"))
        dots = dots + 1 if mark == "." else 0
        if max(depth, dots) > limits.MOST_NESTING:
            raise Mistake(
                (), f"lists or tables are nested deeper than the limit of {limits.MOST_NESTING}. Check the brackets."
            )


def _explained(error: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    reason, _, place = error.rpartition(" (at ")
    number = min(int(match[1]), len(lines)) if (match := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()
    code = _TEXT.sub(lambda found: "" if found[0].startswith("#") else '""', line[:1000])
    if reason.startswith("Cannot"):
        cause = "It repeats a key or a table. Remove one; a list such as [[solids]] needs double brackets."
    elif "\\" in line and re.search("Unescaped|hex|escape", reason):
        cause = "A backslash starts an escape. Use single quotes, or / between folders."
    else:
        fallback = "Check the quotes, commas and brackets here and on the line before."
        cause = next((cause for pattern, cause in _CAUSES if re.search(pattern, code)), fallback)
    return f"line {number}, {shown(line)}, is not valid TOML ({reason[:1].lower()}{reason[1:100]}). {cause}"
