"""The limits that the manual states. A request beyond one is refused at once."""

MAX_DIGITS = 100_000
MAX_SIZE = 1_000_000
MAX_SIZE_TIMES_DIGITS = 100_000_000
MAX_GENERAL_ORDER = 5000
"""Nodes of a rule whose construction takes quadratic time."""
MAX_ENCLOSED_ORDER = 1001
MAX_WEIGHT_EXPONENT = 1_000_000
MAX_MASS_OCTAVES = 500_000_000
"""Half of what gmpy2's exponents hold."""
MAX_TERMS = 1_000_000
"""Numbers in a list of moments, coefficients or points."""
MAX_COMPONENTS = 20
"""Equations of a system."""
MAX_VARIABLES = 6
"""Of an integral."""
MAX_PRODUCT_NODES = 10_000_000
MAX_EIGENVALUES = 1000
MAX_SWEEP = 100_000
"""Values of a parameter."""
MAX_DERIVATIVE = 20
MAX_ROWS = 100_000_000
MAX_DIAGONAL = 100_000
"""Rows of a matrix whose whole diagonal is asked for, which takes quadratic time."""
MAX_VECTOR_BITS = 60_000
"""Of the vectors of a matrix function, whose steps take quadratic time in those."""
MAX_CHEBYSHEV_STEPS = 50_000
MAX_LANCZOS_STEPS = 4000
"""Of an integral that is estimated, since its rules take quadratic time."""
MAX_MATRIX_BYTES = 3_300_000_000
MAX_FILE_BYTES = 500_000_000
MAX_CACHE_BYTES = 200_000_000

# Text.
MAX_LENGTH = 120_000
MAX_TOKENS = 4_000
MAX_NESTING = 50
MAX_DEPTH = 120
MAX_ORDER = 1_000_000
"""Of a special function whose values take time in proportion to that."""
MAX_EXPONENT = 100_000
"""Of ten, in a constant."""

# What the caller can raise.
DEFAULT_DIGITS = 50
DEFAULT_EVALUATIONS = 300_000
"""At 50 digits, and in proportion above."""
DEFAULT_CUBATURE_EVALUATIONS, DEFAULT_FLOAT_CUBATURE_EVALUATIONS = 12_000_000, 40_000_000
"""Over several variables."""
DEFAULT_SAMPLES = 50_000
"""Values of a function that is approximated."""
DEFAULT_NODES, DEFAULT_FLOAT_NODES = 1500, 6000
DEFAULT_REPEATING_NODES, DEFAULT_FLOAT_REPEATING_NODES = 25_000, 250_000
"""Under a kernel k(x - y), on equal panels."""
