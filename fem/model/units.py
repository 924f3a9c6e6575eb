"""Units of length and of frequency, by their case-folded spellings."""

from fem.model.messages import folded

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "mil": 25.4e-6, "in": 25.4e-3}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

LENGTH_SPELLINGS = {
    **{
        f"{prefix}{stem}{plural}": unit
        for prefix, unit in (("", "m"), ("centi", "cm"), ("milli", "mm"), ("micro", "um"), ("nano", "nm"))
        for stem in ("metre", "meter")
        for plural in ("", "s")
    },
    **dict.fromkeys(("μm", "micron", "microns"), "um"),
    **dict.fromkeys(("mils", "thou"), "mil"),
    **dict.fromkeys(("inch", "inches"), "in"),
}


def unit_name(word: str) -> str:
    """The usual spelling of a unit; any other word comes back case-folded."""
    return LENGTH_SPELLINGS.get(folded(word), folded(word))
