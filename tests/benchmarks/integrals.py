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
    "e^x cos x on (0, 1)": (lambda x: np.exp(x) * np.cos(x), (0, 1)),
    "1/(1 + 25x²) on (−1, 1)": (lambda x: 1 / (1 + 25 * x**2), (-1, 1)),
    "x sin² 3x on (0, 10)": (lambda x: x * np.sin(3 * x) ** 2, (0, 10)),
    "e^(−x²) on (0, ∞)": (lambda x: np.exp(-(x**2)), (0, np.inf)),
}


def against_quadpack():
    rivals = {
        name: (
            partial(mq.integrate, f, ends, "float64"),
            partial(scipy.integrate.quad, f, *ends, epsabs=0, epsrel=1e-13),
            lambda ours, theirs: abs(ours.value / theirs[0] - 1) < 1e-13,
        )
        for name, (f, ends) in SMOOTH.items()
    }
    yield worst_of(
        "`integrate`, NumPy callable, float64", "`scipy.integrate.quad` at 1e-13", rivals, cold=False
    )


BENCHMARKS = (against_quad, against_quadpack)
