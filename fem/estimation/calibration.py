"""Every fitted constant that enters an error bar.

They are fitted on the draws of `python benchmarks/calibration.py --fit`, and checked on other draws by the same script
without that flag. Each heading names the families in `benchmarks/calibrations/` that fix the constants under it.
A pair is for the magnetic and the electric error. A safety factor is what may be left of an error after the result has
been corrected for it, over that error's size.
"""

# The hierarchical surplus: resonators, cross_sections

# Its share of the least energy that a conforming function with those parts has, by dimension, at orders 2 and 6.
# Solving at the next order gives these values to within PART_SAFETY on well-shaped meshes, and less in graded levels.
SURPLUS_SHARE = {2: {"curl": (1.0, 1.0), "value": (0.65, 0.8)}, 3: {"curl": (0.62, 0.75), "value": (0.3, 0.48)}}
MOST_ANISOTROPY = 50.0  # of a cell's metric on a singular line; a needle could relax a function as no neighbour allows
PML_DAMPING = 1.0  # of the mass term, in the norm of a PML's rotational functions
LEVEL_UNSEEN = 0.2  # of a graded level's error, one order on; at low orders the estimate's own excess covers it

# The bar of an uncorrected result: cross_sections, radiators, capacitors

SUM_SAFETY = 1.25  # on the signed sum of the magnetic and the electric error
PART_SAFETY = 0.3  # on the size of each, which may not cancel as predicted
HYBRID_SAFETY = 1.25  # more, for a line: the estimate leaves out the coupling of its three parts
FAR_FIELD_PML_SAFETY = 0.25  # a PML's products turn quickly in phase from cell to cell, and most of their sum cancels
FLAT_SINE, MOST_FLATNESS = 0.3, 3.0  # the obtuse angle from which a triangle's estimate falls short, and the most

# From the next order's gain to the whole error: resonators, closed_sweeps

CORE_GAIN = (0.78, 0.92)  # the next order's true gain over the estimated one, in a cell on a singular line
SMOOTH_GAIN = (0.92, 1.03)  # the same elsewhere
SINGULAR_DECAY = (0.27, 0.09)  # the ratio of two gains from which a cell's error is all singular
SMOOTH_TAIL = 1.2  # what later orders add elsewhere, over that ratio
SLOWEST_SMOOTH_DECAY = 0.4  # the largest such ratio that counts
MAPPED_GAIN, MAPPED_POWER = 0.95, 0.4  # a mapped cell's gain over a smooth one's at order 4, and its power of the order
GRADED_GAIN = 1.4  # the same in a graded level, where the next order gains more than the norm shows
CURVED_GAIN = (1.0, 1.15)  # the same in a curved cell, which the norm takes as straight
HIDDEN = 1.25  # the hidden error, over (1 − s)^(2λ) times the energy that is no polynomial

# Safety factors of a corrected result: resonators, closed_sweeps, apertures

CELL_SAFETY = 0.2
LOW_ORDER_SAFETY = 0.35  # instead, on a singular line below order 3, which the mapped basis barely resolves
ROUGH_SAFETY = 0.3  # more, times the ratio of gains up to 1: the cell may not yet resolve the wave
MAPPED_ROUGH_SAFETY = 0.15  # the same in a mapped cell
WALL_SAFETY = 0.3  # more, on an impedance or absorbing wall, whose gradients the next level leaves out
EDGE_LOSS_SAFETY = 1.0  # more, times the share of a magnetic error at a lossy sharp edge that is a loss
PML_SAFETY = 0.3  # instead, in a PML, which gets no correction
LINE_PML_SAFETY = 0.5  # in the PML behind an open line's port, where only the error across the line turns as assumed
GUIDE_PML_SAFETY = 1.0  # in a PML that ends a guide: the whole wave enters it, so the error need not cancel at all
FREQUENCY_SAFETY = 1.6  # on their sum in a resonance, where all cells may lean one way; in S their phases differ
UNSHIFTED = 0.2  # of a bar that a shift in frequency explains: the resonances of a filter do not all move alike

# Q: resonators

TRACE_SHARE = 0.3  # of the most that a polynomial can have on a face (Warburton and Hesthaven)
# By λ. At a lossy edge the loss converges as r^(2λ − 1), not r^(2λ), and one order more shows little of it.
SHARP_EDGE_SAFETY = (0.5, 0.67), (1.5, 3.0)
AREA_ERROR = 3.0  # of a wall's loss, over the relative error in a length

# Wave ports: closed_sweeps, cross_sections, and the open lines of tests/open

MODE_SAFETY = 0.4
OPEN_MODE_SAFETY = 0.7  # on an open line: the most seen on a strip in air, against Hammerstad and Jensen
LARGEST_MODE_CORRECTION = 0.1  # relative; a larger one is not trusted
PORT_PML_RETURN = 2.0  # times the estimate of what the PML behind a port returns; then 2 to 8 times the truth on a stub

# The depth of a PML: radiators, apertures, capacitors

PML_ELEMENT_SLOPE = 4.0  # of a result's slope against that depth, what the PML's elements explain, over their error
STATIC_PML_ELEMENT_SLOPE = 3.0  # the same for a static field, whose stretch is real
STATIC_PML_FACTOR = 2.5  # by which the estimate falls short in a static PML's long cells, around a sphere
TRAPPED_MODE_MOVE = 10.0  # how far a full reflection would move a trapped mode, over its slope against the depth

# The planner, whose aim enters no bar but sets how far below the tolerance a run ends: every family

LONG_STEP_POWER = 0.08  # of the factor by which a plan should cut the error; it aims that much lower

# Geometry: radiators

ECHO_LENGTH_POWER = 3.0  # a small body's echo goes as this power of its size
GROUND_IMPEDANCE_ERROR = 4.0  # in a far field, over the impedance of a ground plane that is taken as perfect, in η₀
