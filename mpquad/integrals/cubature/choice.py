"""Which method integrates a function over a region, and to how many bits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import Precision, current_bits, digits_in, working
from mpquad.arithmetic.scalars import objects, real_ball
from mpquad.arithmetic.types import Array
from mpquad.errors import InputError
from mpquad.formulas.algebra.calculus import summands
from mpquad.formulas.tree import ONE, ZERO, Node, variable
from mpquad.inputs.functions import Function
from mpquad.inputs.reading import VARIABLES
from mpquad.integrals.cubature.bounded import Bounded
from mpquad.integrals.cubature.cells import Cell, Sizes, cells_of, divergent_face, resolved, with_switches_set
from mpquad.integrals.cubature.gentleness import has_sharp_limit, is_gentle, may_peak
from mpquad.integrals.cubature.goal import Goal, Refusal
from mpquad.integrals.cubature.monomials import with_one_exponential
from mpquad.integrals.cubature.probes import likely_breaks
from mpquad.integrals.cubature.region import Limit, Region, density_of
from mpquad.integrals.cubature.sampled import Sampled
from mpquad.integrals.cubature.samples import Values
from mpquad.integrals.cubature.sections import GENERIC, Sections, Stack, through_roots
from mpquad.integrals.cubature.values import Called, balls_of, text_values
from mpquad.integrals.methods import Request
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.measures.model import Model
from mpquad.meshes.covers.end_integrals import octaves_of_constants
from mpquad.rules.recipe import Recipe
from mpquad.tuning import GUARD_BITS, Coarse, Cubature, Ties


def over_region(request: Request, region: Region, wanted: int) -> tuple[Outcome, int]:
    function, precision, spent = request.function, request.precision, 0
    if request.certify and (function.expression is None or region.weight is None):
        raise InputError(
            "no proof is possible: the integrand and each density must be text; or leave out certify"
        )
    for measure in filter(None, region.measures):
        measure.check_data(0, precision)
    in_doubles = precision.is_float and not request.certify
    goal = Goal(region.names, request.budget, request.floor >> 2, not request.certify, in_doubles)
    refusals: list[Refusal] = []
    with working(precision.working_bits + GUARD_BITS):
        methods = _methods(function, region, goal, precision)
        while True:
            method = None
            try:
                if (found := next(methods, None)) is None:
                    break
                method, scaled = found
                factor = math.prod((measure.factor() for measure in scaled), start=arb(1))
                outcome = _narrowed(method, wanted, request.floor / magnitude(factor), precision).times(
                    factor
                )
                is_proved = outcome.is_proved and all(measure.has_proved_factor() for measure in scaled)
                return replace(outcome, is_proved=is_proved), spent + method.evaluations
            except Refusal as refusal:
                spent += method.evaluations if method else 0
                refusals.append(refusal)
                if refusal.diverges and not (isinstance(method, Bounded) and method.is_by_terms):
                    break
    last = refusals[-1]
    failed = Outcome(
        arb(0), Magnitude.INFINITE, Magnitude.ZERO, (), last.reason, last.diverges, last.is_proved
    )
    return failed, spent


def _narrowed(method: Bounded | Sampled, wanted: int, floor: Magnitude, precision: Precision) -> Outcome:
    """Aim lower by what cancels. What holds 0 with twice the bits is 0, once a deeper look is costly."""
    aim, zero = wanted + Cubature.SPARE_BITS, None
    is_coarse = isinstance(method, Sampled) and method.in_doubles
    bits = aim
    for _ in range(Cubature.MOST_ROUNDS):
        try:
            value = method.integral(bits)
        except Refusal as refusal:
            if zero is None or refusal.diverges:
                raise
            if bits <= aim + max(aim, Cubature.ZERO_BITS):
                raise Refusal("it cancels to 0 in the digits that can be had; pass atol") from refusal
            return zero
        if not value.is_finite():
            raise Refusal("the integrand cannot be evaluated at some nodes; rewrite it, or give a callable")
        outcome = Outcome.within(value, method.size, method.is_proved)
        least = min(wanted, Coarse.LEAST_INTEGRAL_BITS) if is_coarse else wanted + 1
        if value.is_zero() or outcome.error <= floor or (outcome.right_bits >= least):
            return outcome
        if value.contains(0) and outcome.error <= method.size >> least - 4:
            is_deep = bits > aim + 2 * Cubature.ZERO_BITS
            affordable = Cubature.FEW_EVALUATIONS * (1 if is_deep else 50)
            is_costly = method.evaluations > affordable or bits > Ties.SUM_BITS // 2
            if is_coarse or (zero and is_costly):
                return outcome
            zero, bits = outcome, bits + max(bits, Cubature.ZERO_BITS)
        elif is_coarse:
            break
        elif value.contains(0):
            bits += GUARD_BITS
        else:
            zero, bits = (
                None,
                max(aim + math.ceil(method.size.bits_above(magnitude(value.abs_lower()))), bits + 4),
            )
    digits = digits_in(magnitude(value).bits_above(uncertainty(value)))
    raise Refusal(f"rounding leaves {digits} digits of it; give the integrand as text, or pass tol or atol")


def _methods(
    function: Function, region: Region, goal: Goal, precision: Precision
) -> Iterator[tuple[Bounded | Sampled, list[Model]]]:
    """In the order in which they are tried, each with the measures whose factors it leaves out."""
    node, measures = function.expression, list(filter(None, region.measures))
    if region.weight is None:
        yield _by_own_rules(function, region, goal, precision), []
    elif node is not None:
        may_sample = bool(measures) and goal.may_estimate and is_gentle(node, region)
        if is_first := may_sample and sum(not measure.is_bounded for measure in measures) > 2:
            yield _by_own_rules(function, region, goal, precision), []  # bounds would take far longer
        weight, terms = region.weight, summands(node)
        cells_for = partial(_cells, region=region, may_guess=goal.may_estimate, sizes=_text_sizes)
        cells = cells_for(with_one_exponential(node * weight))
        for cell in cells:
            if point := divergent_face(cell):
                raise Refusal.divergence(cell.place(point, region.names), True)
        if len(cells) > 1 and 1 < len(terms) <= Cubature.MOST_TERMS:  # each term has trouble of its own
            own = [cell for term in terms for cell in cells_for(with_one_exponential(term * weight))]
            if not any(map(divergent_face, own)):
                yield Bounded(own, replace(goal, budget=goal.budget // 2), is_by_terms=True), measures
        yield Bounded(cells, goal), measures
        if may_sample and not is_first:
            yield _by_own_rules(function, region, goal, precision), []
    else:
        is_finite = all(isinstance(end, Node) for ends in region.limits for end in ends)
        if has_sharp_limit(region):
            raise Refusal("a limit has a narrow peak, which samples could miss; give the integrand as text")
        if (measures or is_finite) and not region.marks and is_gentle(ONE, region):  # for a smooth callable
            method = _by_own_rules(function, region, replace(goal, budget=goal.budget // 2), precision)
            method.may_adapt = False
            yield method, []
        with np.errstate(all="ignore"):
            region = region.marked(likely_breaks(function, region, precision.is_float))
        sizes = None if precision.is_float else partial(_called_sizes, function)
        cells = _cells(region.weight or ONE, region, True, sizes)
        yield _sampled(function, cells, [None] * len(region.names), goal, precision), measures


def _text_sizes(cell: Cell, points: Sequence[Array]) -> list[float]:
    return [magnitude(value.abs_upper()).log2 for value in balls_of(cell.node, points)]


def _called_sizes(function: Function, cell: Cell, points: Sequence[Array]) -> list[float]:
    values = function.balls(*(balls_of(each, points) for each in cell.coordinates))
    return list(magnitudes(values * balls_of(cell.node, points)).log2)


def _cells(node: Node, region: Region, may_guess: bool, sizes: Sizes | None) -> list[Cell]:
    """In a box, the variables are taken in the order that gives the simplest cuts."""

    def renamed(formula: Node, order: Sequence[int]) -> Node:
        return formula.substitute(
            {VARIABLES[k]: variable(VARIABLES[j]) for j, k in enumerate(order) if j != k}
        )

    def cut(order: list[int]) -> tuple[Sections, list[int], Node, list[Node]]:
        own, marks = renamed(node, order), [renamed(mark, order) for mark in region.marks]
        return Sections(tuple(region.limits[k] for k in order), own, marks), order, own, marks

    axes = list(range(len(region.limits)))
    sections, order, own, marks = first = cut(axes)
    is_box = not any(isinstance(end, Node) and end.variables for ends in region.limits for end in ends)
    if is_box and (sections.has_cuts or not sections.is_complete):
        options = [first, *(cut(axes[k:] + axes[:k]) for k in axes[1:])]
        sections, order, own, marks = min(
            options, key=lambda each: (not each[0].is_complete, each[0].intricacy)
        )

    def parts() -> Iterator[Cell]:
        with working(current_bits() + 2 * octaves_of_constants(node)):  # cuts may be as close as they allow
            stacks = list(sections.stacks())
        for stack, point in stacks:
            for cell in _stack_cells(own, stack, marks, point if sections.has_cuts else None, sizes):
                cell = replace(cell, coordinates=tuple(cell.coordinates[order.index(k)] for k in axes))
                cell = cell.mapped({}, ONE) if sections.has_cuts else cell
                yield from resolved(with_switches_set(cell, may_guess and sections.is_complete))

    found = list(islice(parts(), Cubature.MOST_CELLS + 1))
    if len(found) > Cubature.MOST_CELLS:
        raise Refusal(
            f"its breaks cut the region into more than {Cubature.MOST_CELLS} parts; integrate over less"
        )
    return found


def _stack_cells(
    node: Node, stack: Stack, marks: Sequence[Node], point: Mapping[str, arb] | None, sizes: Sizes | None
) -> Iterator[Cell]:
    if point:
        node = through_roots(node, point)
        stack = tuple((_limit_through(low, point), _limit_through(high, point)) for low, high in stack)
    return cells_of(node, stack, marks, sizes)


def _limit_through(end: Limit, point: Mapping[str, arb]) -> Limit:
    return through_roots(end, point) if isinstance(end, Node) else end


def _sampled(
    function: Function,
    cells: Sequence[Cell],
    measures: Sequence[Model | None],
    goal: Goal,
    precision: Precision,
) -> Sampled:
    in_doubles = precision.is_float and not function.takes_any_precision
    if cells and not in_doubles:
        function = function.examined(precision.bits, *_spread(cells[0], measures))
    if not in_doubles:
        goal = replace(goal, budget=goal.budget // Cubature.CALL_COST)
    return Sampled([(cell, Called(function, cell, in_doubles)) for cell in cells], measures, goal, in_doubles)


def _spread(cell: Cell, measures: Sequence[Model | None]) -> list[Array]:
    """A few points inside."""
    nodes = [objects(arb((share * k) % 1) for k in range(1, 9)) for share in GENERIC[: len(measures)]]
    for k, measure in enumerate(measures):
        if measure:
            nodes[k] = nodes[k] * 0 + real_ball(Recipe.of(measure, "gauss", 1).points(64).nodes[0])
    return [balls_of(each, nodes) for each in cell.coordinates]


def _by_own_rules(function: Function, region: Region, goal: Goal, precision: Precision) -> Sampled:
    """A variable with a measure stays as it is."""
    limits: Stack = tuple(
        (ZERO, ONE) if measure else ends for measure, ends in zip(region.measures, region.limits)
    )
    node = function.expression
    if not is_gentle(node or ONE, region):
        plain = next(measure for measure in region.measures if measure and density_of(measure) is None)
        raise Refusal(
            f"the integrand or a limit may break or have a narrow peak, which the rules of {plain!r} "
            "could miss; give the measure a density as text, or nest calls of integrate"
        )
    halves: list[list[tuple[Limit, Limit]]] = [
        [(low, ZERO), (ZERO, high)] if isinstance(low, float) and isinstance(high, float) else [(low, high)]
        for low, high in limits
    ]
    cells = [Cell.of(node or ONE, stack) for stack in product(*halves)]
    if node is None:
        return _sampled(function, cells, region.measures, goal, precision)
    pairs: list[tuple[Cell, Values]] = [(cell, partial(text_values, cell.node)) for cell in cells]
    goal = replace(goal, budget=goal.budget // Cubature.SAMPLE_COST)
    return Sampled(pairs, region.measures, goal, False, Cubature.PEAK_NODES * may_peak(node, region))
