"""Ever finer settings for EMerge and openEMS, in mm. A ladder ends where a run takes about a minute on two cores."""

# edge: the cell at the metal's edges. resolution: the largest cell, in wavelengths. margin: from metal to open wall.
# sides: of the prisms that stand for cylinders. solves: the fewest whose rational fit adds less than 1e-2.
_EMERGE = {"growth": 3, "complete": False}
EMERGE_WARM_UP = _EMERGE | {"edge": 3, "resolution": 0.33, "margin": 3, "sides": 8, "solves": 3}
EMERGE_COMBLINE = [
    _EMERGE | {"edge": 0.4, "resolution": 0.1, "sides": 12, "solves": 15},
    _EMERGE | {"edge": 0.15, "resolution": 0.1, "sides": 16, "solves": 15},
]
EMERGE_PATCH = [
    _EMERGE | {"edge": 0.5, "resolution": 0.25, "margin": 10, "solves": 11},
]

# largest: the largest cell. growth: from cell to cell. layer: the PML's cells, or 0 for Mur's wall, which is about
# three times quicker. nanoseconds: how long the board rings.
OPENEMS_PATCH = [
    {"edge": 0.4, "largest": 1.2, "growth": 1.5, "margin": 10, "layer": 0, "nanoseconds": 6},
    {"edge": 0.2, "largest": 0.5, "growth": 1.2, "margin": 10, "layer": 0, "nanoseconds": 6},
]
OPENEMS_COUPLER = [
    {"edge": 0.4, "largest": 1.2, "growth": 1.5, "margin": 6, "layer": 0, "nanoseconds": 0.8},
    {"edge": 0.25, "largest": 0.6, "growth": 1.2, "margin": 8, "layer": 0, "nanoseconds": 0.8},
    {"edge": 0.12, "largest": 0.5, "growth": 1.2, "margin": 8, "layer": 0, "nanoseconds": 0.8},
    {"edge": 0.12, "largest": 0.4, "growth": 1.15, "margin": 4, "layer": 6, "nanoseconds": 0.7},
]
