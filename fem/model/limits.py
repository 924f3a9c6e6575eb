"""The limits on a case. docs/case-file.md states each of them."""

MOST_FILE_BYTES = 1_000_000
MOST_NESTING = 16  # of a file's lists and tables, and of the brackets in arithmetic
MOST_FORMULA_CHARACTERS = 500
MOST_NAME_CHARACTERS = 200
MOST_PARAMETERS = 1_000
MOST_MATERIALS = 1_000
MOST_SOLIDS = 2_000
MOST_SHEETS = 2_000
MOST_CORNERS = 2_000  # of one polygon
MOST_REGIONS = 10_000
MOST_BOUNDARIES = 1_000
MOST_SELECTORS = 4_000  # in one `on`
MOST_PORTS = 64
MOST_MODES = 50  # of one port or line
MOST_EIGENMODES = 500
MOST_POINTS = 100_001  # frequencies of a sweep
MOST_S_ENTRIES = 20_000_000  # frequencies × (modes of all ports)²
MOST_LINE_POINTS = 2_001
MOST_ANGLES = 10_001
MOST_CONDUCTORS = 200
MOST_ORDER = 8
MOST_UNKNOWNS = 1_000_000_000

TOLERANCES = (1e-10, 0.5)
FREQUENCIES = (1e-3, 1e16)  # Hz
LENGTHS = (1e-9, 1e9)  # in the model's units: the least size and the greatest coordinate
RELATIVE_CONSTANTS = (1e-6, 1e9)  # the principal values of eps and mu
MOST_MAGNITUDE = 1e30  # of any other number
