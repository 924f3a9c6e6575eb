"""One file per study, and the accuracy loop that they share."""

from fem.studies.capacitance import capacitance
from fem.studies.cases import Forecast, forecast, run_studies, starting_domain
from fem.studies.eigenmodes import eigenmodes
from fem.studies.farfield import farfield
from fem.studies.line import line
from fem.studies.scattering import scattering
from fem.studies.sweep import sweep

__all__ = [
    "Forecast",
    "capacitance",
    "eigenmodes",
    "farfield",
    "forecast",
    "line",
    "run_studies",
    "scattering",
    "starting_domain",
    "sweep",
]
