"""Numbers as engineers read them."""

import numpy as np
from numpy.typing import ArrayLike

from mesh_tools.core.arrays import RealArray

_FREQUENCY_UNITS = {"THz": 1e12, "GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}
_CAPACITANCE_UNITS = {"µF": 1e-6, "nF": 1e-9, "pF": 1e-12, "fF": 1e-15, "aF": 1e-18}


def decibels(power_ratio: ArrayLike) -> RealArray:
    """10 log₁₀; zero gives −∞."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power_ratio)


def _unit_for(values: ArrayLike, units: dict[str, float]) -> tuple[str, float]:
    largest = np.max(np.abs(values), initial=0)
    return next((unit for unit in units.items() if largest >= unit[1]), list(units.items())[-1])


def frequency_unit(frequencies: ArrayLike) -> tuple[str, float]:
    """The name and size of the unit that suits the highest frequency."""
    return _unit_for(frequencies, _FREQUENCY_UNITS)


def capacitance_unit(capacitances: ArrayLike) -> tuple[str, float]:
    """The name and size of the unit that suits the largest capacitance."""
    return _unit_for(capacitances, _CAPACITANCE_UNITS)


def format_frequency(frequency: float) -> str:
    """As in "2.45 GHz"."""
    name, size = frequency_unit(frequency)
    return f"{frequency / size:.6g} {name}"


def format_bytes(count: float) -> str:
    """As in "1.5 GB"."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"


def printable(text: str) -> str:
    """A user's text on one line, with no character that a terminal or a file format would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def format_seconds(seconds: float) -> str:
    """Roughly, in the unit that suits."""
    unit, size = next((u, size) for u, size in (("h", 3600), ("min", 60), ("s", 1)) if seconds >= 2 * size or size == 1)
    return f"{max(float(f'{seconds / size:.2g}'), 1):.0f} {unit}"
