"""The numbers that size the starting mesh and the PMLs, and the limits on a model's size."""

from typing import NamedTuple

from mesh_tools.generation.sizing import FeatureRule


class Purpose(NamedTuple):
    """What a kind of study needs of its mesh.

    sensitivity: how many times a relative error in a length may show in its results.
    reflection: of the tolerance, what an enclosing PML may at first return.
    grading: how many times more finely that PML's sheets are graded.
    opens_lines: whether an open line goes on beyond its wave ports. If not, their cross-sections end at the PMLs.
    """

    sensitivity: float = 1.0
    reflection: float = 0.1
    grading: float = 1.0
    opens_lines: bool = False


GENERAL = Purpose()
RESONATOR = Purpose(reflection=0.02, grading=2.3)  # The PML alone sets a radiating mode's Q.
# A filter's S turns Q times as fast as a length changes, and little of what a PML returns finds a port again.
SWEEP = Purpose(sensitivity=300.0, reflection=1.0, opens_lines=True)

# The start is coarse: the studies raise the order and grade toward singular edges.
SIZE_IN_WAVELENGTHS = 0.7
LONGEST_IN_WAVELENGTHS = 1.0  # of a mesh file's edges, if it may be refined
GROWTH = 0.9  # of the size, per unit of distance from a feature
FEATURES = FeatureRule(to_edge=1.5, to_wall=1.5, floor=1 / 150, thin=0.5, bend=0.35, stretch=30)
GRADED_BELOW = 2e-4  # a tolerance that needs graded levels, which on stretched cells would be slivers
TARGET_OVER_LONGEST = 0.6  # Gmsh's edges scatter about its target, while `mesh.size` bounds the longest
CONDUCTION_CAP = 3.0  # the most by which conduction shortens the wavelength that sizes a material

PER_CIRCLE = 8
PER_CIRCLE_TIGHT = 12  # below TIGHT_TOLERANCE
TIGHT_TOLERANCE = 1e-6
TUBE_STRETCH = 6.0  # edges along a wire or a coaxial line over those around it; 1 keeps them alike
GEOMETRY_SHARE = 1 / 20  # of the tolerance
LEAST_JACOBIAN = 0.15  # a curved cell's least determinant over its greatest

PML_SHARE = 0.1  # of the tolerance, for the round-trip reflection
PML_COSINE = 0.5  # of the flattest angle of incidence that the PML is sized for
PML_COSINE_OF_LINE = 0.8  # the same, where a line runs into the PML
PML_COSINE_ENCLOSED = 0.9  # the same, for a small model that is open along all three axes
PML_COSINE_AT_CUTOFF = 0.05  # the floor, in a guide whose band reaches a cutoff
PML_FIRST_STEP = 1.2  # the first sheet's most imaginary depth, in radians of the shortest wave
PML_FIRST_CELLS = 1.5  # the same, in sizes of the adjoining cells
PML_GROWTH = 6.0  # the most by which the complex depth grows across a later sheet
PML_GROWTH_ALONG_GUIDE = 2.8  # the same, in a guide or along a line
PML_LEAST_SIZE = 1e-5  # k times the model's extent, if a current runs into the PML; deeper cells fail in rounding
WIDE_BAND = 0.25  # of the highest frequency: a PML absorbs waves down to it, however small the model
PML_SHEETS = (2, 6)  # the fewest and the most
CHAMFERED_COSINE = 0.75  # as PML_COSINE, for a PML that encloses the model and meets only radiation
CHAMFERED_FIRST_STEP = 1.6  # as PML_FIRST_STEP
CHAMFERED_GROWTH = 7.0  # as PML_GROWTH
CHAMFERED_REAL = 0.7  # the real depth over the imaginary: it damps near fields, but adds waves for the cells to follow
PORT_PML_SHARE = 3.0  # of the tolerance, for the reflection of the little that radiates past an open line's port
PORT_PML_RADII = 2.0  # the most depth behind such a port, over the model's radius: longer waves hardly radiate
STATIC_PML_GROWTH = 5.0  # the same as PML_GROWTH, for a static field

MOST_WAVELENGTHS_ACROSS = 200
MOST_CELLS = 1_000_000
