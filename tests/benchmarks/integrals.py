"""The listed integrals, against mpmath.quad."""

from functools import partial
from statistics import geometric_mean

import mpmath
import numpy as np
import scipy.integrate
from cases import INTEGRALS, mpmath_callable, mpmath_number
from measure import Row, compared, race, worst_of

import mpquad as mq

# Analytic on a finite closed interval, ends included.
ANALYTIC = (
    "x*log(1+x)",
    "x^2*atan(x)",
    "exp(x)*cos(x)",
    "atan(sqrt(2+x^2))/((1+x^2)*sqrt(2+x^2))",
    "x*exp(x)*cos(x+1)",
    "1e-20*sin(x)",
    "x^3*cos(x)",
    "cos(200*x)",
)


def against_quad():
    ours, theirs, counts = {}, {}, {}
    for case in INTEGRALS:
        if case.must_give != "digits":
            continue
        function, calls = mpmath_callable(case.integrand), []
        with mpmath.workdps(50):
            ends = list(map(mpmath_number, case.ends))
            try:
                value = mpmath.quad(lambda x, f=function, calls=calls: calls.append(x) or f(x), ends)
            except ZeroDivisionError:
                continue
            if not case.is_right(value):
                continue
            (ours[case.integrand], result), (theirs[case.integrand], _) = race(
                partial(mq.integrate, case.integrand, case.ends),
                partial(mpmath.quad, function, ends),
                rounds=40,
                cold=False,
            )
        assert case.is_right(result.value)
        counts[case.integrand] = result.evaluations / len(calls)
    work = f"`integrate`, geometric mean of the {len(ours)} listed integrals that both get right"
    yield compared(work, geometric_mean(ours.values()), "`mpmath.quad`", geometric_mean(theirs.values()))
    worst = max(ours, key=lambda name: ours[name] / theirs[name])
    yield compared(f"the worst of them, `{worst}`", ours[worst], "`mpmath.quad`", theirs[worst])
    shares = {name: counts[name] for name in ANALYTIC if name in counts}
    share, most = geometric_mean(shares.values()), max(shares, key=shares.get)
    said = f"{share:.2f} of its evaluations (at most {shares[most]:.2f}, for `{most}`)"
    yield Row(
        f"evaluations, geometric mean of the {len(shares)} analytic ones",
        "",
        "`mpmath.quad`",
        said,
    )


SMOOTH = {
    "exp(x)*cos(x)": (lambda x: np.exp(x) * np.cos(x), (0, 1)),
    "1/(1+25*x^2)": (lambda x: 1 / (1 + 25 * x**2), (-1, 1)),
    "x*sin(3*x)^2": (lambda x: x * np.sin(3 * x) ** 2, (0, 10)),
    "exp(-x^2)": (lambda x: np.exp(-(x**2)), (0, np.inf)),
}


def against_quadpack():
    for form in ("NumPy callable", "text"):
        rivals = {
            f"`{text}` on {ends}": (
                partial(mq.integrate, text if form == "text" else f, ends, "float64"),
                partial(scipy.integrate.quad, f, *ends, epsabs=0, epsrel=1e-13),
                lambda ours, theirs: abs(ours.value / theirs[0] - 1) < 1e-13,
            )
            for text, (f, ends) in SMOOTH.items()
        }
        yield worst_of(f"`integrate`, {form}, float64", "`scipy.integrate.quad` at 1e-13", rivals, cold=False)


def place(point):
    factor, is_angle, _ = str(point).partition("*pi")
    return int(factor) * mpmath.pi if is_angle else mpmath_number(str(point))


def quad(f, points):
    with mpmath.workdps(50):
        return mpmath.quad(f, list(map(place, points)))


# The integrand, and its ends with the singular points between them.
SINGULAR = {
    "1/√\\|x − 1/3\\|": (lambda x: abs(x - mpmath.mpf(1) / 3) ** -0.5, (0, "1/3", 1)),
    "log \\|cos x\\|": (lambda x: mpmath.log(abs(mpmath.cos(x))), (0, "pi/2", 3)),
    "\\|sin x\\|": (lambda x: abs(mpmath.sin(x)), (0, "1*pi", "2*pi", "3*pi", 10)),
    "log x log(1 − x)": (lambda x: mpmath.log(x) * mpmath.log(1 - x), (0, 1)),
    "Y₀(x)": (lambda x: mpmath.bessely(0, x), (0, 1)),
}


def singular_callables():
    """The peer is told the points, and even so gets half the digits of a power."""
    rivals = {
        name: (
            partial(mq.integrate, f, (points[0], points[-1])),
            partial(quad, f, points),
            lambda ours, theirs: abs(ours.value / theirs - 1) < 1e-24,
        )
        for name, (f, points) in SINGULAR.items()
    }
    work = "`integrate`, singular mpmath callable, no `points`"
    yield worst_of(work, "`mpmath.quad` with them", rivals, cold=False)


ZEROS = {
    "sin(3*x)*cos(5*x)": (0, "2*pi"),
    "log(2*sin(x))": (0, "1*pi"),
    "log(x)/(1+x^2)": (0, "inf"),
    "x*exp(-x^2)": ("-inf", "inf"),
    "(2*x^2-1)*exp(-x^2)": ("-inf", "inf"),
}


def zero_integrals():
    """We show 0 to 150 digits or more, and the peer to 50."""
    for form, read in (("text", str), ("mpmath callable", mpmath_callable)):
        rivals = {
            f"`{text}`": (
                partial(mq.integrate, read(text), ends),
                partial(quad, mpmath_callable(text), ends),
                lambda ours, theirs: ours.value == 0 and ours.error < 1e-150 and abs(theirs) < 1e-45,
            )
            for text, ends in ZEROS.items()
        }
        yield worst_of(f"`integrate`, {form}, value 0", "`mpmath.quad`", rivals, cold=False)


BENCHMARKS = (against_quad, against_quadpack, singular_callables, zero_integrals)
