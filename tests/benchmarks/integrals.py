"""The listed integrals, against mpmath.quad."""

from statistics import geometric_mean

import mpmath
from cases import INTEGRALS, mpmath_callable, mpmath_number
from measure import Row, best, duration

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
            theirs[case.integrand] = best(
                lambda f=function, e=ends: mpmath.quad(f, e), cold=False, seconds=0.2
            )[0]
        mq.integrate(case.integrand, case.ends)
        ours[case.integrand], result = best(
            lambda c=case: mq.integrate(c.integrand, c.ends), cold=False, seconds=0.2
        )
        assert case.is_right(result.value)
        counts[case.integrand] = result.evaluations / len(calls)
    ratios = {name: theirs[name] / ours[name] for name in ours}
    mean, worst = geometric_mean(ratios.values()), min(ratios, key=ratios.get)
    times = [duration(geometric_mean(each.values())) for each in (ours, theirs)]
    work = f"`integrate`, geometric mean of the {len(ours)} listed integrals that both get right"
    yield Row(
        work, times[0], f"`mpmath.quad`, {times[1]}", f"{mean:.3g} times quicker", "as quick", mean >= 1
    )
    said = (
        f"{ratios[worst]:.3g} times quicker"
        if ratios[worst] >= 1
        else f"{1 / ratios[worst]:.3g} times slower"
    )
    yield Row(
        f"the worst of them, `{worst}`",
        duration(ours[worst]),
        f"`mpmath.quad`, {duration(theirs[worst])}",
        said,
    )
    shares = {name: counts[name] for name in ANALYTIC if name in counts}
    share, most = geometric_mean(shares.values()), max(shares, key=shares.get)
    said = f"{share:.2f} of its evaluations (at most {shares[most]:.2f}, for `{most}`)"
    yield Row(
        f"evaluations, geometric mean of the {len(shares)} analytic ones",
        "",
        "`mpmath.quad`",
        said,
        "half",
        share <= 0.5,
    )


BENCHMARKS = (against_quad,)
