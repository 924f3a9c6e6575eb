"""What the user describes: shapes, materials, boundaries, ports, studies and the case file."""

from fem.model.case import Case, load
from fem.model.conditions import Boundary, Port
from fem.model.materials import Material
from fem.model.messages import suggest
from fem.model.model import MeshSettings, Model
from fem.model.overrides import parse_override
from fem.model.settings import Accuracy, Solver
from fem.model.shapes import Box, Cylinder, Polygon, Prism, Rectangle, Sheet, Solid, Sphere, Step
from fem.model.studies import (
    CapacitanceStudy,
    EigenmodesStudy,
    FarfieldStudy,
    LineStudy,
    ScatteringStudy,
    SweepStudy,
)

__all__ = [
    "Accuracy",
    "Boundary",
    "Box",
    "CapacitanceStudy",
    "Case",
    "Cylinder",
    "EigenmodesStudy",
    "FarfieldStudy",
    "LineStudy",
    "Material",
    "MeshSettings",
    "Model",
    "Polygon",
    "Port",
    "Prism",
    "Rectangle",
    "ScatteringStudy",
    "Sheet",
    "Solid",
    "Solver",
    "Sphere",
    "Step",
    "SweepStudy",
    "load",
    "parse_override",
    "suggest",
]
