"""result.json: SI units, a complex number as [re, im], and null for a number that does not exist."""

from typing import NamedTuple

import numpy as np

FORMAT = 1


class Stored(NamedTuple):
    """A value's type, its number of axes, and what null stands for."""

    kind: type
    axes: int = 0
    null: float = np.nan


_REAL, _REALS, _NAMES = Stored(float), Stored(float, 1), Stored(str, 1)
_COMPLEX_TABLE = Stored(complex, 2)
LAYOUTS: dict[str, dict[str, Stored]] = {
    "eigenmodes": {"frequency": _REALS, "q": Stored(float, 1, np.inf), "error": _REALS, "q_error": _REALS},
    "line": {
        "frequency": _REALS,
        "gamma": _COMPLEX_TABLE,
        "impedance": _COMPLEX_TABLE,
        **dict.fromkeys(["error", "impedance_error"], Stored(float, 2)),
    },
    "sweep": {
        "frequency": _REALS,
        "s": Stored(complex, 3),
        "error": _REALS,
        "port_names": _NAMES,
        "reference_impedance": _COMPLEX_TABLE,
        "gamma": _COMPLEX_TABLE,
    },
    "farfield": {
        **dict.fromkeys(["frequency", "directivity", "error"], _REAL),
        **dict.fromkeys(["incident_power", "accepted_power", "radiated_power"], _REAL),
        "port": Stored(int),
        "theta": _REALS,
        "phi": _REALS,
        "e_theta": _COMPLEX_TABLE,
        "e_phi": _COMPLEX_TABLE,
    },
    "scattering": {
        **dict.fromkeys(["frequency", "phi", "monostatic", "error"], _REAL),
        **dict.fromkeys(["scattering_cross_section", "extinction_cross_section"], _REAL),
        "theta": _REALS,
        "rcs": _REALS,
    },
    "capacitance": {"conductors": _NAMES, "matrix": Stored(float, 2), "error": _REAL, "floating": _NAMES},
}
DERIVED: dict[str, dict[str, Stored]] = {
    "line": {"effective_permittivity": Stored(float, 2)},
    "farfield": {"gain": _REAL, "realised_gain": _REAL, "efficiency": _REAL},
}
