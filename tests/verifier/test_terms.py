"""For each term of each bound, a case in which the bound is false without it. tests/mutations.py drops them.

Where no case is that sharp, the test shows that the bound grows with what the term stands for.
"""

from dataclasses import replace
from fractions import Fraction

import pytest
from by_hand import HALF, aim, curve, equation, interval, plenty, proof, tree, value
from flint import acb, acb_mat, acb_poly, arb, ctx

from mpquad.arithmetic.precision import working
from mpquad.verifier import determinants, eigenvalues, galerkin, tails
from mpquad.verifier.densities import PLAIN, Expansion, Term
from mpquad.verifier.heights import Formula
from mpquad.verifier.models import Model, model_of, planned
from mpquad.verifier.operators import Image, Operator, Part
from mpquad.verifier.polynomials import largest, lebesgue, points, polynomials_of
from mpquad.verifier.regions import DIAGONAL
from mpquad.verifier.solutions import Candidate, Gain, gain_of, largest_of
from mpquad.verifier.statement import NoProof

WHOLE, UNIT, ONE, NOTHING = interval(-1, 1), interval(0, 1), acb_poly([1]), acb_poly([])
LOOSE_ONE = Model(acb_mat([[1]]), arb(0.5), arb(1.5))  # it stands for any kernel from 0.5 to 1.5
EXACT_ONE = Model(acb_mat([[1]]), arb(0), arb(1))


@pytest.fixture(autouse=True)
def bits():
    before, ctx.prec = ctx.prec, 300
    yield
    ctx.prec = before


def plan_of(text, tolerance):
    return planned(Formula(tree(text), WHOLE, WHOLE), arb(tolerance), plenty())


def error_at_corner(text, model):
    return abs(sum(column(1) for column in polynomials_of(model.powers)) - value(text, x=1, y=1))


@pytest.mark.parametrize("text", ["exp(x)", "exp(y)"])
def test_interpolation(text):
    model = model_of(plan_of(text, 1e-3)._replace(tolerance=arb(0)))
    assert 1e-20 < error_at_corner(text, model) < model.error


def test_interpolation_in_x_enlarges_the_error_in_y():
    count, cardinal = 12, []
    for node in points(count):
        others = [each for each in points(count) if not each.overlaps(node)]
        cardinal.append(abs(acb_poly.from_roots(others)(1) / acb_poly.from_roots(others)(node)))
    assert 2.5 < sum(cardinal) < lebesgue(count)
    assert plan_of("exp(y) + x/10^30", 1e-9).error > 1.8 * plan_of("exp(y)", 1e-9).error


@pytest.mark.parametrize("text", ["1 + x^3/1000", "1 + y^3/1000"])
def test_dropped_coefficients(text):
    model = model_of(plan_of(text, 0.1))
    assert 1e-4 < error_at_corner(text, model) < model.error and model.size > value(text, x=1, y=1)


def test_rounded_coefficients():
    with working(60):
        model = model_of(plan_of("1/3", 1e-3))
    assert 0 < error_at_corner("1/3", model) < model.error


def test_a_kernel_that_is_taken_for_zero():
    model = model_of(plan_of("exp(x)/1000", 0.1))
    assert 1e-3 < error_at_corner("exp(x)/1000", model) < model.error


def test_the_size_of_a_model_covers_its_error():
    assert model_of(plan_of("1", 0.1)._replace(error=arb(1))).size > 1.9


def test_the_square_of_a_model():
    assert LOOSE_ONE.times_conjugate(LOOSE_ONE).error >= 1.5**2 - 1


def test_the_error_of_a_term():
    term = Term(WHOLE, PLAIN, ONE, arb(0.5))
    assert (
        term.integral().contains(3) and term.size >= 3 and term.times(acb_poly([4])).integral().contains(12)
    )


def test_an_expansion_keeps_the_error_of_its_model():
    terms = Expansion(arb(1e-3), plenty()).of(tree("exp(x)"), WHOLE)
    assert sum(term.integral() for term in terms).contains(value("exp(1) - exp(-1)"))


def test_the_last_interval_at_a_singularity():
    last = min(
        Expansion(arb(1e-3), plenty()).of(tree("exp(sqrt(x))"), UNIT), key=lambda term: term.interval.left
    )
    assert last.integral().contains(2 * last.interval.half)


def image_of(model, term, line=None):
    part = Part(0, 0, Formula(tree(1), WHOLE, WHOLE), line, model)
    (image,) = Operator([[WHOLE]], [part], plenty()).images(0, [[term]])
    return image


def test_the_errors_of_an_image():
    assert image_of(LOOSE_ONE, Term(WHOLE, PLAIN, ONE, arb(0))).error >= 1
    assert image_of(EXACT_ONE, Term(WHOLE, PLAIN, ONE, arb(0.5))).error >= 1
    singular = image_of(EXACT_ONE, Term(WHOLE, (-HALF, -HALF), ONE, arb(0)), DIAGONAL)
    assert abs(singular.polynomial(1) - arb.pi()) < singular.error + 1e-30


def test_the_errors_of_an_inner_product():
    stretch = equation(1, ends=(-1, 1)).stretches[0]
    for weight_error, image_error in ((0.5, 0), (0, 0.5)):
        test = galerkin.Test(stretch, [acb_poly([4])], [Term(WHOLE, PLAIN, ONE, arb(weight_error))], plenty())
        assert test.coefficients([Image(WHOLE, ONE, arb(image_error))])[0].contains(12)


def test_what_a_projection_leaves():
    stated = equation("1 + 5*(3*x^2-1)*(3*y^2-1)/8", ends=(-1, 1))  # the second term has the norm 1
    operator = Operator.of(stated.stretches, stated.kernel, arb(1e-9), plenty())
    assert 1 <= galerkin.Projection(stated.stretches, operator, arb(1e-9), 2).rest < 1.001


@pytest.mark.parametrize(
    ("a", "b", "d"),
    [(-0.9, 0, 0), (1e6, 0, -0.7), (-0.99, 0.05, 0), (-0.99, 0.0995, 0), (arb(-0.99, 0.004), 0, 0)],
)
def test_the_inverse_of_two_blocks(a, b, d):
    bound = galerkin.inverse_norm(acb_mat([[a]]), arb(2 * b * b + d * d).sqrt())
    inverse = acb_mat([[1 + arb(a).lower(), b], [b, 1 + d]]).inv()
    assert bound >= max(entry.abs_lower() for entry in inverse.entries()) if b < 0.09 else bound is None


@pytest.mark.parametrize(
    ("kernel", "end", "least"),
    [
        ("-1/100", 1, "100/99"),
        ("-99/1000", 10, "100"),
        ("-99/10", "1/10", "100"),
        ("-2*step(y-x)", 2, "exp(4)"),
    ],
)
def test_the_gain(kernel, end, least):
    """The solution for g = 1 is that large."""
    assert not gain_of(Candidate(equation(kernel, 1, (0, end)), ()), plenty()).bound < value(least) - 1e-30


def test_the_residual_counts_its_error():
    assert largest_of([[Image(WHOLE, ONE, arb(0.5))]]) >= 1.5 and largest(acb_poly([0, 1j])) >= 1


def test_a_wrong_candidate_of_a_linear_equation():
    found = proof(equation("-9/10", 1), curve("9 + 1/1000"))  # f = 10
    assert found.error >= 0.001
    assert all(found.at(0, Fraction(y), plenty()).contains(10) for y in (0, 2))
    assert found.integral(0, tree("20*x"), plenty()).contains(100)


def test_a_wrong_candidate_of_a_nonlinear_equation():
    """f - f² = 3/16 has the roots 1/4 and 3/4. The gain is the true one at v = 0.249."""
    found = proof(
        equation("-f^2", "3/16"), curve("249/1000 - 3/16"), gain=Gain(1 / arb("0.502"), arb(1), arb(1))
    )
    assert found.error >= 0.001 and found.radius < 0.5
    assert found.at(0, Fraction(2), plenty()).contains(0.25)


def test_a_candidate_near_no_solution():
    with pytest.raises(NoProof, match="Newton"):
        proof(equation("-f^2", "26/100"), curve("45/100 - 26/100"))


def half_line(kernel, side, end):
    return equation(kernel, side, (0, "inf"), window=(0, end))


def test_the_tails_add_to_the_error():
    """f = 2, and the candidate solves the equation on the window alone."""
    found = proof(half_line("-exp(-x)/2", 1, 4), curve("2/(1 + exp(-4)) - 1", (0, 4)))
    assert found.at(0, Fraction(1), plenty()).contains(2)
    assert found.integral(0, tree("exp(-x/16)"), plenty()).contains(32)


@pytest.mark.parametrize(
    ("kernel", "side", "end", "p", "at_end"),
    [
        ("-exp(-x)/1000", "1", 1, "0", "1"),
        ("-exp(-x)/2", "exp(-20*x)", 8, "1/21", "1/21"),
        ("-9*exp(-x^8)/10", "1", "3/2", "0", "1/(1 - 9*gamma(9/8)/10)"),
        ("-2*exp(-x)/5", "1", "1/100", "0", "5/3"),
    ],
)
def test_the_size_on_the_tails(kernel, side, end, p, at_end):
    assert proof(half_line(kernel, side, end), curve(p, (0, end))).beyond[0] > value(at_end)


def test_the_tails_of_an_operator():
    own = tails.Tails(half_line("exp(-x-y)", None, 3))
    assert own.hilbert_schmidt(arb(3)) > value("sqrt(1 - (1 - exp(-6))^2) / 2")
    assert not own.trace() < value("exp(-6)/2")


def test_a_quotient_near_the_diagonal():
    """There it is far larger than its numerator."""
    zone = tails.Zone(tails.spanned(arb(2)), 1)
    assert tails.envelope(tree("(exp(-9*x) - exp(-9*y)) / (x-y)"), {"x": zone, "y": zone}).size > value(
        "9*exp(-18)"
    )
    far = tails.envelope(tree("(x - y + exp(-x) - exp(-y)) / (x-y) - 1"), {"x": zone, "y": zone})
    assert far.size > value("exp(-2)")


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("exp(-x + 1/(x-100))", "100.001"),
        ("exp(-x + 100*atan(1/(x-100)))", "100.001"),
        ("exp(-x - tan(x))", "51.837"),
        ("1/cosh(x - 100 + 1.5707*i)", "100"),
        ("exp(-x^2 - y^2 + x*y + 9000*step(x-60))", "61"),
    ],
)
def test_an_envelope_sees_poles_and_jumps(text, x):
    zones = {"x": tails.Zone(tails.spanned(arb(50)), 1), "y": tails.Zone(tails.spanned(arb(0)))}
    found = tails.envelope(tree(text), zones)
    assert not found.size * (found.in_x * (arb(x) - 50)).exp() < abs(value(text, x=x, y=0))


COSINES = "1 + cos(pi*x)*cos(pi*y)"  # on [0, 1], 1 has the eigenvalue 1, and cos πx has 1/2


def balls(stated, *pairs, edges=(0, 1)):
    found = [eigenvalues.Pair(acb(value(number)), [curve(function, edges)]) for number, function in pairs]
    return eigenvalues.prove(stated, found, aim(60), plenty())


@pytest.mark.parametrize(
    ("number", "function"),
    [("1001/1000", "1"), ("1001/1000", "1/100"), ("(1 + 1/40000) / (1 + 1/20000)", "1 + cos(pi*x)/100")],
)
def test_a_wrong_pair_of_a_symmetric_kernel(number, function):
    assert balls(equation(COSINES), (number, function))[0].contains(1)


def found_with(stated, values, candidates, residuals):
    ground = eigenvalues.Groundwork(stated, len(values), aim(60), plenty())
    return eigenvalues._Found(stated, values, candidates, residuals, arb(1), plenty(), ground)


def test_kahans_radius_and_the_part_outside_the_eigenspace():
    group = eigenvalues._Group([0], arb(0), arb(0.4), arb(0.1))
    assert group.ball.contains(0.4) and group.sharpened(arb(1)).contains((0.1 + 0.16) / 0.85)


def test_the_error_of_a_residual_is_of_first_order():
    stated = equation(1)
    candidate, residual = Candidate(stated, [curve(1)]), [[Image(UNIT, NOTHING, arb(1e-3))]]
    assert found_with(stated, [acb(1)], [candidate], [residual]).self_adjoint()[0].contains(1.0009)


def test_close_numbers_share_a_ball():
    """The second pair is exact, and the first is rough enough to reach it."""
    stated = equation("1 + 2*cos(pi*x)*cos(pi*y) * (1 - 10^-3)")
    found = balls(stated, ("1", "1 + cos(2*pi*x)/1000"), ("1 - 10^-3", "cos(pi*x)"))
    assert all(ball.contains(1) and ball.contains(value("1 - 10^-3")) for ball in found)
    exact = [Candidate(stated, [curve(text)]) for text in ("1", "cos(pi*x)")]
    residuals = [[[Image(UNIT, NOTHING, arb(0))]]] * 2
    assert found_with(stated, [acb(1), acb(0.999)], exact, residuals)._group([0, 1]).rho > 9e-4


def test_the_bound_of_the_next_eigenvalue():
    stated = equation("1 + cos(12*pi*x)*cos(12*pi*y)/100")
    found = found_with(stated, [acb(1)], [Candidate(stated, [curve(1)])], [])
    assert 0.005 <= found._bound_of_rest(arb(1)) < 0.1
    assert eigenvalues._sharp_norm(acb_mat([[arb(1, 0.5)]])) >= 1.5


@pytest.mark.parametrize("kernel", ["1 + 4*cos(pi*x)*cos(pi*y)", "1 + 4*cos(12*pi*x)*cos(12*pi*y)"])
def test_a_skipped_eigenvalue(kernel):
    with pytest.raises(eigenvalues.TooFew):
        balls(equation(kernel), ("1", "1"))


def test_one_function_twice():
    with pytest.raises(NoProof, match="independent"):
        balls(equation(COSINES), ("1", "1"), ("1", "1"))


def test_the_tails_move_an_eigenvalue():
    (ball,) = balls(half_line("exp(-x-y)", None, 6), ("(1 - exp(-12))/2", "exp(-x)"), edges=(0, 6))
    assert ball.contains(0.5)


def test_a_wrong_pair_of_another_kernel():
    assert balls(equation("2*x"), ("1001/1000", "1"))[0].contains(1)


@pytest.mark.parametrize("wave", [1, 12])
def test_a_double_eigenvalue_is_not_simple(wave):
    with pytest.raises(NoProof):
        stated = equation(f"2*cos(2*pi*x) + 1 + 2*cos({wave}*pi*x)*cos({wave}*pi*y)")
        eigenvalues.prove(stated, [eigenvalues.Pair(acb(1), [curve(1)])], aim(60), type(plenty())(2e6))


def test_the_part_of_a_candidate_that_the_basis_misses(monkeypatch):
    rests, function = [], "1 + cos(12*pi*x)/10"
    monkeypatch.setattr(eigenvalues, "inverse_norm", lambda matrix, rest: rests.append(rest) or arb(0))
    balls(equation("2*x"), ("1", function), edges=[Fraction(k, 4) for k in range(5)])
    assert rests[0] > 0.06


def determinant(stated, bits):
    return determinants.prove(stated, tree(1), arb(2) ** -bits, plenty())


def test_the_errors_of_a_determinants_kernel():
    assert determinant(equation("exp(x+y)/10"), 1).contains(value("1 + (exp(2) - 1)/20"))


def relative_radius(ball):
    return ball.real.rad() / abs(ball.mid())


def test_the_error_of_the_volterra_part(monkeypatch):
    """It counts once in the trace, and in det₂ with the inverse and the norm, which are 100 and 9."""
    solved = determinants._solved
    monkeypatch.setattr(determinants, "_solved", lambda *given: (solved(*given)[0], arb(1e-6)))
    stated = equation("min(x,y)/10^9 - 99/100 + 18*cos(pi*x)*cos(pi*y)")
    assert relative_radius(determinant(stated, 60)) > 900e-6
    monkeypatch.setattr(determinants, "inverse_norm", lambda *_: arb(1e-9))
    assert relative_radius(determinant(equation("min(x,y)"), 60)) > 1e-6


def test_what_a_volterra_solve_misses():
    step = Part(0, 0, Formula(tree(1), WHOLE, WHOLE), DIAGONAL, replace(EXACT_ONE, series=acb_mat([[9]])))
    assert determinants._solved(step, acb_mat([[1]]), arb(1), plenty())[1] > 1e-9


@pytest.mark.parametrize("part", ["hilbert_schmidt", "trace"])
def test_the_tails_of_a_determinant(monkeypatch, part):
    assert determinant(half_line("exp(-x-y)", None, 6), 60).contains(1.5)
    monkeypatch.setattr(tails.Tails, part, lambda *_: arb(1e-6))
    assert relative_radius(determinant(equation("x*y/1000"), 60)) > 1e-6


def test_a_jump_on_the_diagonal_leaves_the_trace_open():
    assert determinant(equation("1 + step(y-x)/10^6"), 6).contains(value("2 + 10^-6/2"))
    with pytest.raises(NoProof, match="jumps"):
        determinant(equation("1 + step(y-x)"), 60)
