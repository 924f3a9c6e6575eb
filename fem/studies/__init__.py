"""One file per study, and the accuracy loop that they share."""

from fem.studies.cases import Forecast, forecast, run_studies, starting_domain
from fem.studies.eigenmodes import eigenmodes
from fem.studies.line import line
from fem.studies.sweep import sweep

__all__ = ["Forecast", "eigenmodes", "forecast", "line", "run_studies", "starting_domain", "sweep"]
