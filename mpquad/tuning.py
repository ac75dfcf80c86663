"""The numbers that are choices, grouped by the decision that they serve.

Those that belong to the search for a formula's zeros and features stand beside that search.
"""

GUARD_BITS = 40
"""Carried beyond the digits asked for: enough for the rounding of a million terms, with half to spare."""


class Raising:
    """When has too much cancelled, so that work is repeated with more bits?"""

    FORMULA_LOSS_BITS = 12  # of the guard, for one value; the rest is left to the sums and solves after it
    PANEL_LOSS_BITS = 16  # of the guard, for the sum over a panel
    SUM_LOSS_BITS = 8  # allowed for in the values of a rule's sum, where no ball shows it
    SPOT_CHECKS = 4  # float64 values of text that are compared with balls; each costs as much as 100 others
    MOST_FORMULA_BITS = 8192  # extra bits after which a value is taken to have none
    MOST_SAMPLE_BITS, MOST_SAMPLE_FACTOR = 4000, 30  # the same near an end: x^-0.97 needs 30 times the bits
    MOST_NODE_BITS = 1_000_000  # separates any two points within the limits on constants
    MOST_POINT_BITS = 400_000  # the same for the recurrence of a discrete measure
    MOST_MOMENT_BITS, MOMENT_BITS_A_DEGREE = 8000, 100  # classical moments lose up to 5 bits a degree
    MOST_MATRIX_BITS = 20_000  # a solve with more would take hours
    ATTEMPTS = 3  # doublings for a recurrence coefficient; a distribution function gets twice as many


class Ties:
    """When is a number that keeps cancelling taken to be zero? No finite precision can prove it."""

    CONSTANT_BITS = 4096  # far beyond any coincidence among typed constants, and still milliseconds
    ORDINARY_BITS = 64  # numbers within so many octaves of 1 are covered by that
    MOST_BITS = 2**17  # one value of a special function then takes seconds
    SUM_BITS = 1400  # less, since every value of a sum or integral is computed again
    COEFFICIENT_BITS = 400  # less again, since a computed recurrence takes seconds
    EVALUATIONS = 30_000  # the most that is spent on confirming that an integral is zero
    FEW_EVALUATIONS = 600  # after an attempt with so few, the next one is cheap
    LEAST_SUM_BITS = 300  # more are spent only if that is cheap, or if samples suggest a tiny value:
    SAMPLES, FEW_TURNS = 128, 16  # each change of sign lets some 20 bits cancel


class Reading:
    """Is a user's number exact, or the rounded result of a computation?"""

    ROUNDED_DIGITS, ROUNDED_BITS = 14, 44  # nobody types this many
    PRINTED_DIGITS = 6  # several decimals of one length, from this length on, were printed to a fixed format
    SIMPLE_DENOMINATOR = 1000  # a double matches so simple a fraction by chance once in 1e9 times
    PROBED_TERMS = 4  # of a formula in k, to see whether it is rational
    TERMS_AHEAD = 24  # of a callable, to see whether its mantissas grow on, as exact ones do
    MOMENT_TRIALS = 2  # random changes of rounded moments; one alone can be harmless by chance
    FOLDED_BITS = 400_000  # larger exact powers stay symbolic, so that building a tree is always quick


class Noise:
    """How many digits does a callable deliver? Spacings are octaves below the extent of its points."""

    ORDER = 12  # of the difference that removes the smooth part
    FIRST_SPACING = 9  # wide, so that a double that hardly changes still shows its steps
    CLOSER = 6  # at this much closer a spacing a kink shrinks, and noise does not
    PLATEAU_BITS = 3  # differences of several orders that agree this well are noise
    LEAST_BITS = 12  # larger differences are an oscillation
    WATCHED_POINTS, PLACES = 64, 3  # are looked at for doubles; and measured, of those that seem to use one
    SPARE_BITS = 4  # the noise stays this far below the last digit


class Construction:
    """Which algorithm builds a rule? The orders are where the timings cross."""

    DENSE_ORDER = 30  # up to here NumPy finds eigenvalues as quickly, which spares importing SciPy
    MOST_POLISHED = 4  # nodes next to 0 that are worth a recurrence each in multiprecision
    FLINT_NODES_A_BIT = 0.5  # up to so many, FLINT finds Legendre nodes sooner
    MARCHING_ORDER = 20  # from here marching beats the recurrence,
    BITS_A_MARCHED_NODE = 20  # or later with many digits, since the series grow longer
    EXTENDED_MARCHING_ORDER = 128  # the same in the hardware's extended floats
    PHASE_ORDER = 400  # from here the phase gives anchors sooner than LAPACK does
    END_NODES = 5  # near an end the phase says little, so this many come from bisection
    PHASE_SAMPLES_A_NODE = 4  # puts an anchor well within the gap around its node
    FEW_POINTS = 8  # with fewer, NumPy's cost per operation outweighs its quicker loop
    MOST_CORRECTED = 300  # the correction of weights takes quadratic memory
    CROWDED = 1 / 64  # a node this much closer to a singular end than its neighbour is left to the recurrence
    MOST_REACH = 10_000  # Taylor terms of a step beyond which the anchors must be wrong
    MOST_NEWTON_STEPS = 20  # quadratic convergence takes 3 bits beyond the limit on digits


class Phases:
    """How is a large float64 rule cut into stretches of nodes that one power series gives?"""

    LEAST_ORDER, ORDER = 500, 5000  # below these, multiprecision and extended floats are quicker
    BITS = 64, 96  # of the phase; the second try is for a node that falls next to 0
    BITS_AN_END_NODE = 3  # at the k-th node from an end, a few corrections of the phase give 3k bits
    TERMS, MOST_CORRECTIONS = 32, 16  # of a series; longer ones cost more than the stretches that they save
    MOST_LOG, MOST_FALL = 32, 8  # rounding grows with the range of log w, and as the way to 0 or an end falls
    LEAST_LOG = -800  # weights below e to this power are 0 in doubles
    LOOKS_A_NODE = 3  # for a change of sign near an end
    MOST_END_TERMS = 20_000  # with exponents in the thousands, marching from the middle is quicker


class Spreading:
    """Which values are worth the way to an executor?"""

    LEAST_CALLS, LEAST_TEXT_VALUES = 8, 1000  # a task costs about as much as a few slow calls
    MOST_TASKS = 16  # for one matrix; enough to even out the workers of one machine


class Coarse:
    """What is expected of work in doubles? Each figure is 53 bits less what its rounding errors cost."""

    RULE_DIGITS, RULE_BITS = 13, 46  # the promise for rules; the bits are 1.4e-14, as the bounds are cautious
    LEAST_INTEGRAL_BITS, GOOD_INTEGRAL_BITS = 37, 47  # must be reached; and is enough to try no further
    SIDE_BITS = 50  # asked of the integrator for g
    TOLERANCE = 1e-13  # of a solution,
    FAIR_TOLERANCE = 1e-10  # which without a tol settles for this, with a warning
    FINE_BITS, FAIR_BITS, LEAST_BITS = 40, 33, 10  # at a given m, fewer call for more digits, warning, error
    MOST_NODES_TO_MOVE = 700  # a larger system would take minutes in multiprecision
    SMALLEST = 1e-300  # below this, doubles begin to lose bits to underflow
    UNDERFLOW_WEIGHT = 1e-30  # relative; where the weight is smaller, a callable u may underflow harmlessly
    NEGLIGIBLE_BITS = 80  # values must have fallen this far before an overflow beyond them is ignored
    CLAMPED_DOUBT = 16  # widens the value at a point that had to be moved off an end
    BLURRED, NEAR_END = 16, 2.0**-5  # a value this many roundings wide, this near an end, is tried in mpf
    CLOSE_TO_DIAGONAL = 2.0**-10  # nearer, doubles lose too much of a quotient like (e^x - e^y) / (x - y)
    LIMIT_OCTAVES = 4, 25  # of the steps beside the diagonal, from which a limit is extrapolated


class Integration:
    """When is a panel of an integral accepted, enlarged, split or given up?"""

    RESOLVED_BITS = 8  # with fewer bits of agreement, two rules agree by chance
    SPARE_BITS, CALLABLE_SPARE_BITS = 4, 12  # beyond those asked; a callable's kink can flatter the estimate
    ROUND_BITS = 10  # a round refines the panels this close to the worst, which bounds the number of rounds
    NOISE_MARGIN_BITS = 2  # an error this close to the rounding errors cannot be refined away
    STEEP_BITS = 24  # a change by this much between neighbouring samples is exponential, and no power
    LEAST_LEVEL_GAIN = 1.4  # a tanh-sinh level should double the digits; less means trouble inside
    LONE_SPLITS = 2  # in a row that leave one half hard, before a break is sought in it
    SEARCH_STRETCH = 8  # halvings over which a search shows its rate
    SMOOTH_RATE = 4.5  # bits a halving; a smooth function gains 5, and so weak a break costs few panels
    PANELS_FOR_NOTHING = 64  # sampled before a callable is believed to be 0
    MOST_REPAIRS = 200  # points without a value, or climbs towards a peak; more are no isolated accidents
    TAIL_STEP_COST = 12  # each step along an oscillating tail costs this many times all before it
    MOST_TAIL_OCTAVES, MOST_TAIL_FAILURES = 4000, 6  # a tail that holds most of the mass so far out diverges
    HORIZON_OCTAVES = 20  # how far beyond its last panel a callable is watched for rising again
    FIRST_OWN_SIZE, LARGEST_OWN_SIZE = 6, 800  # for a measure without a density; its rules take m^2 steps
    SOLUTION_EVALUATIONS = 30_000  # for the integral of h f: each costs a row of kernel values


class Cubature:
    """How is a region of several variables cut, and which rules do its boxes get? No proof rests on these."""

    MOST_FORMULAS, MOST_CELLS = 200, 400  # with more breaks, even the bounds of the cells take a minute
    SIGN_BOXES = 40  # for the proof that a switch keeps its sign in a cell
    CORE_BITS = 1  # by which the plain part of an infinite axis reaches beyond the last sample that counts
    SHARP = 1000  # a denominator that varies so many times, or an exponent so much, is cut along its ridge
    ENDLESS_COST = 8  # times the cost of a box, with a jump or endless waves in its cell: halving seldom ends
    TAIL_OCTAVES = 12  # beyond its nodes, over which a measure's own rules must not miss a peak
    PEAK_BITS, PEAK_NODES = (
        5,
        24,
    )  # a part that grows no more in a strip is seen by so many nodes of a measure
    MOST_MAPS = 16  # in a row; sector decomposition need not end
    MOST_ROOT = 6  # t = u^q costs about sqrt(q) times the nodes, and beyond this grading is cheaper
    GROWTH, DEEP = 4, 32  # of the boxes in -log t; and from where on samples may stand in for a bound
    LOOSE_BITS = 8  # a bound this far above a sample is worth the cost of a centred one
    NODES_A_BIT, LEAST_MOST_NODES = 0.5, 24  # an axis that needs more is cheaper in two halves
    LARGE_ARGUMENT = 8  # beyond it, exp and its kin have no more features
    SPARE_BITS, ROUGH_BITS, ZERO_BITS = 6, 12, 100  # beyond those asked; of a first sum; before 0 is accepted
    MOST_ROUNDS = 8  # of raising the bits by what cancels
    FEW_EVALUATIONS, FEW_BALLS = 20_000, 50  # cost less than a first sum; and than extended floats
    BOUND_COST, SAMPLE_COST, CALL_COST = 2, 3, 20  # in values of a proved sum; the first for each operation
    CENTRED_COST = 4  # times that of a plain bound
    MOST_TERMS = 8  # of a sum whose terms get cells of their own
    GRID_COST = 8000  # the overhead of a sum in doubles, in its values
    SLAB = 100_000  # values that are held at a time
    FIRST_NODES, FIRST_SAMPLES = 8, (150, 700)  # on an axis; on a box of a callable, and of one in doubles
    CHECK_SHARE = 0.2  # of the nodes, which the rule that checks another lacks
    MOST_NODES_A_BIT, RESOLVED_BITS = (0.6, 5), 6  # for Gauss and tanh-sinh; fewer bits show no rate
    HALVED_BITS = 4  # a box that was halved may hold a kink, where two rules can err alike
    TAIL_BITS = 1  # the terms beyond the last fall at least geometrically
    DEPTHS, DOUBLE_DEPTH, LEAST_DOUBLE_BITS = 20, 300, 40  # times the bits, which reaches t^-0.9; in doubles


class Bounding:
    """How much work goes into a bound? None of these bears on whether it is true."""

    FIRST_RHO, LEAST_RHO = 4.0, 2.5  # the largest ellipses that clear a singularity 1 and 1/3 widths away
    GRADING = 4  # so ends that differ by more, seen from a singular point, are split at their geometric mean
    BOXES_AN_ELLIPSE = 16  # more cost as much as the rule that they would save
    LEAST_SAVED_NODES = 2  # by a larger ellipse, for the next one to be tried: savings shrink
    BITS_A_NODE, SPARE_NODES = 4, 50  # the largest rule; beyond it, halving the panel gains more
    SPARE_BITS = 6  # a panel aims this far below its share, so that later panels do not undo it
    PANEL_COST, BOX_COST = 50, 3  # in values of the integrand, against max_evaluations
    USUAL_SIZE = 20  # in nodes of a tree; a larger one costs more in proportion
    BITS_A_TERM = 8  # of a series, which makes an end interval about this many octaves deep
    TIED_TERMS = 40  # at the bits of a tie, more terms cost more than the panels that they spare
    FAILURES_TO_CENTRE = 2  # halvings that do not help show terms that cancel
    HALVINGS_TO_AN_END = 6  # a panel that stays unclear this long, next to an end, gets a series there
    DEEPEST_OCTAVES = 2**20  # beyond every constant that text may hold
    OCTAVES_BEYOND_CONSTANTS = 4  # that boxes search a tail, before an estimate may stand in for the rest
    OUTLINE_BITS = 30  # of a mesh that just has to show where the features are
    MOST_SUBSTITUTIONS = 3  # one for each level of an iterated logarithm
    MERGED_OCTAVES = 20  # tanh-sinh and Jacobi rules resolve this much grading by themselves


class Stalling:
    """When do samples take over a panel from its bounds?"""

    HALVINGS = 5  # where bounds need more of them than samples do, samples are much quicker
    STRIDE = 2  # halvings from one look to the next; easy integrals end before the first
    POINTS = (
        9,
        65,
    )  # at which each part is looked at; more follow some periods, where bounds are known to fail
    BEND = 0.4  # of a value or its logarithm, from one point to the next; a zero in between bends by over 1
    SPREAD = 16  # of an argument: a few periods, or what exp does within the range of a panel's digits
    EVALUATIONS_A_BIT = 4  # for one try: about four panels


class Oscillating:
    """Where does an oscillating tail begin, and how is it summed?"""

    BITS_A_TERM, MOST_ORDER = (
        2,
        100,
    )  # of an amplitude's series: each octave that it spares halves the periods
    LEAST_ORDER = 4  # a shorter series is a mere bound
    RADIANS_A_BIT = 0.9  # of a phase, for integration by parts; log 2 would just do
    MOST_PARTS = 20_000  # such steps; about a second
    LAST_SHORT_OCTAVE = 20  # so far a tail moves out by one at a time; beyond, the phase must be slow
    PATIENT_OCTAVES = 4  # further out, a part that is merely bounded must be negligible
    CHEAP_HALVES = 500  # periods up to which a proof costs no more than an extrapolation
    MODELS = (1, 1), (2, 1), (1, 2), (2, 2), (1, 3), (1, 4), (1, 5)  # half periods a step, and m; by cost
    FIRST_TERMS, TERMS_A_BIT = 8, 1.5  # of a fit: the least that shows a rate, and the most
    LEAST_GAIN_BITS = 1  # for a term; the right model gains about 3, and a wrong one ever less
    MOST_BITS_FACTOR = 5  # a fit loses about as many bits as it gains, for each m
    LOOK_BITS, SCANNED_OCTAVES = 12, 30  # of the periods that show the envelope
    SETTLED_SLOPE = 0.9  # a pole that lies further out bends the envelope by at least 1
    CHECKED_OCTAVES = 1, 4, 12  # beyond its data, where a fit must still hold
    LEAST_POWER = 0.04  # of x by which all must fall far out; a logarithm is slower there
    FLOAT_OCTAVES = 22  # beyond, the rounding of x leaves doubles too little of a period
    FLOAT_GROWTH, MOST_FLOAT_STEPS = 1.3, 600  # spaced so, the data of a fit lose few bits (Sidi)
    FLOAT_MORE_TERMS, FLOAT_SLACK_BITS = 2, 6  # in doubles the best fit is sought, until it is this close


class Summing:
    """How are the atoms of a discrete law added up?"""

    RUN = 32  # terms that cost as much as a bound of them
    DEVIATIONS = 30  # of a bell-shaped law, that hold its mass to 50 digits
    DEGREE = 10  # up to which a callable is seen to be a polynomial, which the first rules take exactly
    VANISHING_TERMS = 3000  # are looked at before a sum is taken to be 0 within a tiny error
    MOST_LOGARITHMS = 10  # in a term of a tail, as FLINT's series have that many coefficients
    QUICK_TERMS = 10_000  # take under a second: so many are summed whole, and for more, rules are considered
    MISSING_MASS = 1e-10  # more is no rounding of doubles
    FIRST_BEND = 0.02  # in the power of a heavy tail, over an octave; a logarithm does less by then
    RUNS_TO_A_LIMIT = 7  # that show how a heavy tail falls
    LEAST_FALL = 0.05  # in bits, from one run to the next; slower may be a divergent sum


class Scanning:
    """Where is a callable looked at, before it is integrated?"""

    POINTS = 4096  # on a finite interval; and on a tail, in so many octaves:
    OCTAVES, FIRST_OCTAVE, LAST_OCTAVE = 16, -8, 40
    DEGREE, LEAST_POINTS = 20, 64  # a block that such a polynomial fits is not cut further
    SIZE = 24  # of a pair that takes such a block to the last bit of a double
    FIT_BITS = 44  # of the largest value: as closely as rounding lets a polynomial fit
    AT_A_TIME = 2**15  # values; more would leave the processor's cache
    MIXTURES = 4  # sums of a kernel's rows, which settle most blocks for all rows at once
    HARDER = 64  # times the points, where all values are 0
    VISIBLE_OCTAVES = 5  # samples see a layer that is this much narrower than their panel


class Approach:
    """How near to an end, or how far along a tail, are samples taken? As -log2 of the distance."""

    FORMULA, CALLABLE, DOUBLE = 2.0**48, 2.0**15, 1000.0  # as far as each can be evaluated at no extra cost
    DIVERGENCE, COSTLY_DIVERGENCE = 2**20, 1200  # where text is compared with 1 / distance
    EXPONENT = 200  # where a weight's power is read off: lower-order terms have died to far below 53 bits
    ABSURD = (
        2.0**40
    )  # doubles cannot compare larger logarithms, so beyond lies growth without end, or nothing


class Splitting:
    """Where is a panel cut?"""

    TAIL_GROWTH = 4  # of the scale from one piece of a tail to the next
    WIDE_OCTAVES = 5  # ends that differ by more are split at their geometric mean


class Recurrences:
    """When does a computed recurrence stand?"""

    SPARE_BITS = 48  # rules ask for slightly different precisions, and one computation should serve all
    DEGREES_AHEAD = 4  # the companion rules will ask for these
    AGREEMENT_BITS = 32  # two precisions that agree this far have left the noise
    SYMMETRY_DEGREES = 5, 31  # a cheap look that refutes most, and a longer one
    FIRST_LOOK_POINTS = 15  # a panel, to refuse a negative weight at once
    GROWTH_BITS_A_DEGREE = 2  # an orthonormal polynomial exceeds its leading term by at most this
    TAIL_OCTAVES, RUNGS_AN_OCTAVE = 14, 4  # the search for where a tail has died: far enough for m = 5000
    STALLS = 3  # levels that together gain so little show a kink
    MOST_ENVELOPES = 12  # each one reaches further, and two or three are usual
    MOST_EXACT_ATOMS = 10_000  # of a distribution; the digits of its exact masses grow with their number
    POINTS_A_MOMENT, MOST_SUMMED_MOMENTS = 50, 100  # with more points and fewer moments, those are summed
    LOST_BITS_A_MOMENT = 8  # by ball arithmetic, on the way to the recurrence
    MOST_POINTS = 300_000  # about a minute's work


class Krylov:
    """How is a matrix held, and how hard are the ends of its spectrum looked for?"""

    DENSE_SHARE = 1 / 8  # with more entries, BLAS is quicker than compressed rows
    MOST_FACTORED_ROWS = 2500  # the eigenvalues and two factorisations then take a few seconds
    MOST_EXACT_SUMS = 10**6  # entries that are fractions; their discs take a second
    POWER_STEPS, LEAST_GAIN = 30, 0.03  # about as many as exp(A) takes; and a share that saves it no step
    INVERSE_STEPS = 5000  # of conjugate gradients; a series would need more than the limit allows
    RITZ_STEPS, RITZ_MARGIN = 20, 0.02  # an operator's ends; m steps miss them by about 1 / m² of the width
    ASYMMETRY = 1e-11  # of an operator, beside its norm: far above the rounding of doubles
    KEPT_PROCESSES = 4  # a recurrence compares two or three precisions, and an integral begins in doubles
    BITS_A_LEVEL = 32  # processes have a multiple of these, so that similar calls share one


class Forms:
    """By which method, and with how many bits, is u* f(A) v computed? Work is in rough nanoseconds."""

    PROVED_BITS = 38  # are enough in float64, since the bound of the rounding overstates it a hundredfold
    ESTIMATED_BITS = 41  # the same for an estimate, which is at least five times the error
    QUICK_WORK = 5e7  # for so little, a double gets all its bits
    LONG_WORK, LONG_FLOAT_WORK = (
        5e9,
        1e9,
    )  # before an attempt at a proof that takes more, Gauss rules are tried
    MOST_BLIND_WORK = 2e10  # for one attempt at a value of which no bit is known yet
    SPARE_BITS = 8  # so that the next attempt is the last
    SHORT_DEGREE = 100  # a series that is no longer is not worth narrowing the interval for,
    LONGER_AN_EFFORT = 20  # nor one so many times as long with a solve or a factorisation
    FEWER_STEPS = 16  # Gauss rules get this part of a long proof's steps, so that little is lost if they fail
    SAMPLES, SAMPLES_AT_AN_END = 48, 10  # of f, for where it is large; the latter approach it by quarters
    GAPS, GAP_WIDTH = (
        2,
        4,
    )  # the widest, if so many times the spacing beside them, are searched for a callable
    BOXES = 400  # for an ellipse; one that passes close by a singular point takes some dozens
    FIRST_STEPS, GROWTH = 6, 1.3  # of the Gauss rules; the last but one must be right too
    ENTRIES_A_BLOCK, LEAST_COLUMNS = (
        2**15,
        8,
    )  # of the diagonal: in the cache, yet worth reading the matrix for


class Solving:
    """How is a linear system solved, and when does an iteration stop?"""

    LEAST_GAIN_BITS = 16  # a step of refinement gains 53 bits less the conditioning; below this, invert
    MOST_CAUSAL_BITS = 40  # of the inverse that is reported for a triangular system, which is never singular
    GROWTH_SHARE = 8  # a panel of such a system is halved if its solutions can grow by one bit in so many
    SMALL_ORDER = 24  # up to which FLINT takes a determinant in one piece
    WIDE_OCTAVES = 60  # where weights vary more, unknowns are scaled as in L^2 of the measure
    LARGE_INVERSE_BITS, INVERSE_ITERATIONS = 12, 3  # then look whether an eigenvalue is behind it
    LARGE_MATRIX_BITS = 10  # beside a larger matrix the identity can be lost in rounding,
    MOST_PRECISION_FACTOR = 8  # and up to this many times the bits are spent to tell that from singularity
    SWEEPS_A_BIT = 30  # allows a spectral radius up to 0.977
    TREND_SWEEPS = 10  # evens out the oscillation that complex eigenvalues cause
    SETTLED_BITS, STALLED_BITS = 3, 12  # changes this near to rounding end it; the larger, once they stall
    HOPELESS_GROWTH_BITS = 600  # stops before doubles overflow
    ENTRIES_AT_A_TIME = 130_000  # keeps temporary arrays within the processor's cache
    STRIPS = 8  # of a symmetric block, which then takes 9/16 of its values
    LEAST_STRIP = 250, 50_000  # entries, in balls and in doubles, beside which a call's own cost is small


class Resolving:
    """When does a mesh see all that a formula does, so that the paper's estimate can be believed?

    A bump of width σ is exp((h / σ)²) times higher at a height h off the axis. So where a formula grows by
    no more than GROWTH_BITS on the square around an interval, any bump that matters is wider than a twentieth
    of that interval, and its flanks reach one of NODES_A_FEATURE nodes.
    """

    GROWTH_BITS, NODES_A_FEATURE = 14, 4
    OVERHANG = 1.25  # of the square beyond it, so that an interval graded 1 to 4 clears the singular point
    EVEN_OCTAVES = 12  # narrower waves than this are beyond max_nodes
    HALVINGS_TO_MATTER = 8  # of a tame interval, to see whether any part of it is above the tolerance
    FEATURES_A_PANEL = 6  # of its smallest size, in a mesh that is made from features
    SPLIT_ROW_BITS = 9  # the nodes of a split row crowd at the diagonal, and see that much more there
    MOST_BOXES = 25_000  # a few seconds
    LINES, SCALAR_LINES = 128, 8  # that cross a callable kernel in each direction, with and without arrays
    FIT_BITS = 36  # a quotient such as (e^x - e^y) / (x - y) has no more in doubles
    MOST_SPOTS = 8  # places of a scan that get a feature of their own; more are a line, which any row crosses


class Products:
    """How is a kernel integrated across a line on which it breaks or peaks?"""

    RATIO = 4  # of a level of an auxiliary rule: a Gauss node on it gains 3.2 bits
    LEVELS_A_PIECE = 8  # longer pieces save no more nodes, and their Gauss rules take long
    NODES_A_LEVEL = 0.3  # more in a piece, for each node of a plain one, to gain as many bits
    NODES_A_UNIT = 0.55  # of u in a singular piece, for each node of a plain one, to gain as many bits
    LEAST_SINGULAR_SIZE = 16  # so that a cap with few nodes does not limit its rows
    NEAR = 0.5  # of a panel: a line further away leaves its own rule those 3.2 bits a node
    AUXILIARY_SHARE = 1.2  # of m, as a node of a piece gains fewer bits than one of a panel
    EDGE_OCTAVES = 24  # of a panel: no node is nearer to its edge
    GROWTH_BITS = 6, 3  # in balls and in doubles, by which a kernel continued beyond its line may exceed it
    LEAST_DEGREE, NODES_A_DEGREE = 8, 6  # of such a kernel on a panel, with a degree for so many of its nodes
    DEGREE_BITS = 16  # to which it has that degree: aliasing then stays below the smallest eigenvalues
    CHECK_GAP = 2  # nodes a piece between the two auxiliary rules
    CHECKED_ROWS = 7  # one in so many rows of the matrix gets a second auxiliary rule, for the estimate
    NARROW = 16  # times narrower than the support, a peak costs less as a line than under plain rules
    MOST_LINES = 12  # more cost more than they save
    NODES_AN_IMAGE = 40  # of max_nodes, for each point to which a line passes on a kink
    MOST_ROOT = 12  # in a higher root of the distance, f needs more nodes than on a graded mesh
    CURVED_LENGTH = 1.3  # in u: the strip of analyticity is π/2 wide, so a node gains two bits
    LAYER_OCTAVES = 3  # of one panel, on the way down to a narrow kernel's boundary layer
    ROOM = 2  # a curved panel's reach over its width, which puts its outer end at u = 0
    PATIENT_OCTAVES = 64  # from here on, a cap that gains nothing by going deeper is given up
    MOST_FEATURE_IMAGES = 400  # more could not all get their nodes
    CAP_SIZE = 4  # it is made negligible by its width, and not by its nodes
    ORIGIN_BITS = 600  # beyond four times the working precision, to tell what cancels at an origin
    SAMPLED_TERMS = 200  # show the size of a batch, beside which its rounding errors are judged
    SPARE_BITS = 12  # by which a cap, or the rest of a singularity, is more than negligible
    BITS_A_SIZE = 3  # that a new curved panel gains for each step of m
    MOST_OCTAVES, MOST_FLOAT_OCTAVES = 40_000, 480  # allow powers down to -0.99; two fit a double's range
    ADVICE_OCTAVES = 8, 11  # steps at which a smooth kernel's fourth difference still stands above rounding
    FLOORS = 40, 44  # octaves below y at which the two auxiliary rules go over from doubles to a power law
    JITTER_BITS, LOSS_BITS = 40, 6  # of the roundings that test a formula in doubles; and what it may lose


class Repeating:
    """When does a kernel k(x - y) get equal panels, and how is their matrix used?"""

    LEAST_NODES = 250, 1000  # in balls and in doubles; a smaller matrix costs little in any form
    LEAST_FEATURES = 120, 500  # in balls and in doubles; with fewer, one large rule fits a dense matrix
    LEAST_SLOTS = 8  # with fewer, hardly a block repeats
    HALVINGS, MOST_OCTAVES = 2, 20  # of the widths that are tried: below the usual one, and in all
    MOST_NODES = 2_000_000  # for which a kernel's features are laid out at all; max_nodes then judges them
    NODE_COST = 300  # in entries: of a node's rows at the probes, and of its share of each panel's overhead
    NEAR_COST = 0.3  # of a panel's auxiliary rules, for the cube of its nodes
    PAIR_COST = 5000  # of a panel's rows at the points around one origin, whatever their number
    MOST_DIRECT_BLOCKS = 32  # diagonals, beyond which the FFT is quicker
    UNEVEN_BITS = 3  # by which the FFT's noise may exceed a sum's own rounding errors
    FFT_LOSS_BITS = 2  # that a residual by the FFT has beyond a plain one
    FIRST_STEPS, MOST_STEPS = 20, 200  # of a run of GMRES, whose basis takes 160 MB for 100,000 nodes
    MOST_FACTORED_NODES = 2000  # up to which LAPACK is as quick as GMRES
    MOST_DENSE_NODES = 1500, 6000  # and up to which it stands in, when GMRES fails
    WEIGHTY_BLOCKS = 2  # on which a slot's share of the defect is measured, beside the near ones


class Refining:
    """Which mesh is tried next?"""

    FIRST_SIZE = 8  # the least at which the agreement of two rules shows a rate
    RATE_MARGIN = 1.08  # on the nodes that a rate predicts, since another round costs more
    MOST_GROWTH = 4  # of m in a round: an early rate is not trusted further,
    HALF_OF_RATE = 0.8  # of the m that a panel's rate calls for, from which its halves start
    STEADY_SHARE = 0.1  # unless it is this close to the rate before
    STEADY_MARGIN = 1.03  # which then needs less of a margin
    STEPPING_STONE = 2.5  # times smaller than the final size: near enough to predict it
    LARGE_SIZE, LARGE_GROWTH = 160, 1.3  # a wave converges all at once, so a large rule grows in small steps
    EVEN_SHARE = 1.5  # a rule's nodes are π/2 times sparser in its middle; panels need more for their digits
    LARGEST_OWN_SIZE = 320  # beyond, panels cost less than the measure's own rules
    MOST_ATOMS = 150  # a discrete measure with no more points is summed exactly
    SLOW_SHARE = 0.4  # of the earlier gain a node; less means a singularity
    SHADOWED_SHARE = 0.75  # of it, that a panel is credited with while another one's error hides its own
    SMOOTH_SIDE_PANELS = 3, 12  # as many as a smooth g takes, on a bounded and on an unbounded support
    SMOOTH_SIDE_SIZE = 64  # a g whose features call for a larger m is rough
    EVALUATIONS_TO_JUDGE = 5000  # a g that takes more is rough in any case
    USUAL_OCTAVES = 20  # below 1, down to which a first mesh serves a result whose size is not known yet
    MOST_ROUNDS = 150  # grading towards a singular end takes one round for two bits
    NOISE_SPREAD_BITS = 6  # estimates that are all rounding differ by so much from mesh to mesh
    LEAST_SHARE, OVERSHOOT = 1 / 7, 2.5  # of max_nodes: spent, and predicted, before giving up
    EARLY_SHARE = 1 / 20  # of it, where the cause of slow convergence is known
    VOID_ROUNDS = 6  # without a digit; by then a tail has been followed over 60 octaves
    ROUNDS_TO_BELIEVE = 2  # one bad prediction can be an accident of a mesh


class Accepting:
    """When is a solution within its tolerance?"""

    SPARE_DIGITS = 3  # aiming below the last digit gives all digits to values well below the largest too
    SAFETY_BITS = 2  # the estimate is that of the Gauss interpolant, and sharp only in the limit
    ROUGH_MARGIN_BITS = 3  # on a kink inside a panel, the two rules can agree by chance
    NOISE_BAND_BITS = 7  # changes this close to the rounding errors show no rate,
    LEAST_FALL = 0.8  # nor does an estimate that falls by less than this factor
    NODE_DISCOUNT_BITS = 10  # near a singularity of g, values at nodes overstate the size that users see
    NEIGHBOURHOOD = 1 / 8  # of the domain, over which a size or an error counts as local
    LOCAL_SAFETY_BITS = 4  # the estimate at a point is not made cautious as the largest one is
    LOCAL_SHORTFALL_BITS = 10  # where small values lack more than the spare digits, the tolerance is lowered
    PLAIN_WINDOW = 16  # the length over which errors are measured on each infinite side, under dx
    PROBES = 49  # points y at which errors are measured, besides the nodes
    EDGE_PROBES = 5  # those of them at which the edges of panels are searched for a kink
    WINDOW_NODES = 16  # an infinite end of the domain is replaced by the last node of this Gauss rule


class Spectra:
    """How are eigenvalues found, and when are they taken to be equal, or absent?"""

    GROUP = 16  # values at a time: FLINT's own eigensolver takes their cube
    SPREAD_BITS = 22  # within a batch, so that doubles leave each of them 30 bits
    GAP_BITS = 28  # below its largest, to the next value: a Newton step then gains 25 bits
    LEAST_GAIN_BITS = 2  # of a step; less is rounding, or no convergence
    NOISE_BITS, FLOAT_NOISE_BITS = 20, 5  # above rounding, for a residual or what is left of a matrix
    SAFE_OCTAVES = 400  # doubles can still square such numbers
    ABSENT_BITS = 400  # below the value before it, one is taken to be 0; no precision can prove that
    SPLIT_BITS = 200  # beyond the tolerance, to which equal values are told apart for their functions
    NODES_A_VALUE = 2  # in the first mesh: a wave needs π nodes
    PATIENT_NODES, PATIENT_NODES_A_VALUE = 100, 8  # beyond, a value that keeps falling is the mesh's own
    FALLS, FALL_STEP = 3, 1.3  # meshes that show this, and the ratio of their nodes
    FALL_BITS = 0.1  # a third of what 1 / m falls by from one to the next
    FLOAT_NODES = 2500  # the default limit, since a Schur form costs some 30 factorisations
    FAR_OCTAVES = 20, 36  # at which a kernel is compared with one that is not compact
    CUT_STEPS = 24  # quarter octaves, over which a place to cut off a tail is sought
    ANCHOR_BITS = 16  # below its largest, a value of a function is too small to fix its phase
    LOSS_SHARE = 12  # a panel is halved if taking out its kink costs more than one bit in so many
    BITS_A_DEGREE = 2.6  # that a polynomial on half of a square can grow by on the other half


class Iterating:
    """When does Newton's method take a step, stop, or give up?"""

    MOST_STEPS = 60  # a double root gains a bit with each
    MOST_HALVINGS = 12  # of a step; a shorter one means a singular derivative ahead
    KEEPING_BITS = 16  # a step that gains this much keeps its derivative
    COARSE_DIGITS, COARSE_TOLERANCE = 15, 1e-5  # of the solve that finds the branch
    COARSE_NODES = 0, 50, 150  # with which it is tried: a mesh can be too coarse to have a solution
    MOST_STRIDES, SHORTEST_STRIDE_BITS = 40, 8  # along a Volterra equation, to find a start
    GUESS_POINTS = 8  # of an integral of the start
    MOST_TERMS = 8  # of a kernel as a sum of products, for each unknown; each has its own matrix
    FOLD_BITS, FOLD_GROWTH_BITS = 16, 4  # an inverse so large, and growing so much, has no limit


class Sweeping:
    """What does a sweep carry from value to value, and when is a solution on the same branch?"""

    NEAR_SIZE = (
        1.3  # a known mesh within this factor of the nodes that are called for is taken in their place
    )
    MOST_SHARED_NODES = 1500  # larger operators are applied without their matrices
    MOST_FACTOR_BITS = 64  # rows serve a multiple up to this far off, which keeps doubles from underflow
    MOST_GAIN_GROWTH = 8  # of a proof's bound of the inverse, before that is computed anew
    RUNS_A_CORE = 4  # on an executor: each run starts afresh, and the last ones should end together
    BEND = 0.3  # of the slope in a step; above 1/2 across a fold, and below this the inverse shows a crossing
    UNEVEN = 4  # steps that differ by more are not compared
    SAME_SOLUTION, NOISE_FACTOR = (
        2.0**-14,
        16,
    )  # a relative distance; and how far it lies above a solve's error
    LEAST_SHARE = 2.0**-6  # of the largest unknown: the unit in which smaller ones are measured
    SHORT_STRIDE, SHORTEST_STRIDE = 2.0**-8, 2.0**-11  # of the way to the next value


class Approximating:
    """How is a function of a parameter sampled, and when is it noisy or broken?"""

    FIRST_DEGREE, LEAST_MOST_DEGREE, DEGREE_A_BIT = 16, 128, 3  # a piece that needs more is cut
    LEBESGUE_BITS = 2  # by which interpolation multiplies the errors of the values
    NOISE_BITS = 6  # the error that the last coefficients show, over the noise that they come from
    FLOOR_BITS = 6  # below the tolerance; no smaller error is claimed
    LOST_DIGITS = 3  # without a tol, to the rounding of the function's own results
    SMOOTH_FALL_BITS, WIDE_HALVINGS = 3.5, 6  # of a fourth difference; and a scale that plain halving reaches
    DEEPEST = 4  # times the bits: the octaves down to which a singularity is followed
    LEVEL_BITS = 24  # beside a jump, the function changes by this much less
    LEAST_ROUNDINGS = 2**10  # of a double, across a piece
    GRADING = 8  # of pieces towards a singular end
    FEATURES_A_PIECE = 4  # the first samples see one of this share
    SEAM_BITS = 7  # two pieces that differ by this much more than their errors meet at a break
    LEAST_BITS = 4  # of a derivative or a root; with fewer it is refused


class Fitting:
    """How is a solution cut into polynomials, for its derivatives and for files?"""

    SPARE_POINTS = 12  # beyond the nodes that the mesh has on a piece
    SPARE_BITS, LEAST_SPARE_BITS = 10, 2  # of the last coefficients below the error; fewer if they are noise
    PLAIN_HALVINGS = 2  # next to a break, before the pieces become polynomials in the logarithm
    MOST_PIECES, MOST_HALVINGS = 2000, 40  # beyond these, it is not smooth between its breaks


class Proving:
    """How much may a proof cost, and how does the solver help it? Its truth depends on none of these."""

    LEAST_WORK = 6 * 10**6  # operations on balls that a proof may take by default: about a second; and more
    WORK_AN_ENTRY = 100  # for each entry of the solver's matrix: about as long as the solve takes
    MOST_WORK = 10**9  # with certify=True: a few minutes
    WORK_A_VALUE, WORK_A_NODE = 200, 5  # of a value of the solution, and more for each node,
    LINE_FACTOR = 10  # times this under product integration
    SHARED_ROWS = 24  # sets of points whose kernel values are kept for the next function: tens of megabytes
    ATTEMPTS = 3  # candidates, each from a solve with more digits
    SPARE_BITS = 8  # beyond those that the last bound missed
    MOST_EXTRA_BITS = 1500  # of such a solve
    TAIL_BITS = 24  # below the aim, for the tails: the gain is not known when the window is chosen
    REFUTED_BITS = 10  # a residual this far above the tolerance shows a wrong estimate
    MORE_PAIRS = (1, 3, 7)  # beyond those asked for, until there is a gap in the spectrum


class Saving:
    """What of its mesh is stored with a solution?"""

    ESTIMATE_BITS = 24  # of the paper's estimate, at least
    CONDITION_NODES = 400  # beyond them the condition number costs more than all the rest
