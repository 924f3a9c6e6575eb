"""What the studies return, and the files, tables and pictures made of it."""

from fem.results.capacitance import Capacitance
from fem.results.eigenmodes import Eigenmodes, Mode
from fem.results.farfield import Farfield
from fem.results.line import LineModes
from fem.results.result import Result
from fem.results.scattering import Scattering
from fem.results.sweep import Sweep
from fem.solvers.backend import SolverReport
from fem.studies.run import Field, Pass, Run

__all__ = [
    "Capacitance",
    "Eigenmodes",
    "Farfield",
    "Field",
    "LineModes",
    "Mode",
    "Pass",
    "Result",
    "Run",
    "Scattering",
    "SolverReport",
    "Sweep",
]
