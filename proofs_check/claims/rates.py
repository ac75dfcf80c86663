"""The convergence rates of G* on Sobolev spaces."""

from functools import partial

import mpquad as mq
from proofs_check.verdicts import Claim, Finding, Subject, Verdict, observed_if

_BANDS = (range(8, 16), range(32, 40), range(128, 136), range(512, 520))
_ORDERS = (1, 3)


def scaled_errors(measure: mq.Measure, f: str, power: float) -> list[float]:
    """The largest m^power |error| in bands of sizes; a single error may be small by chance."""
    integral = mq.integrate(f, measure, "float64").value
    return [
        max(abs(mq.star(measure, m, "float64")(f) - integral) * m**power for m in band) for band in _BANDS
    ]


def _rate(measure: mq.Measure, kink: str, power_per_order: float, subject: Subject) -> Finding:
    evidence, holds = [], True
    for order in _ORDERS:
        f, power = f"abs(x - {kink})^{order}", order * power_per_order
        scaled = scaled_errors(measure, f, power)
        holds &= scaled[-1] <= max(scaled[:2])
        evidence.append(
            f"r = {order}, f = {f}: m^{power:g} |error| is at most " + ", ".join(f"{v:.1e}" for v in scaled)
        )
    sizes = ", ".join(f"{band[0]} to {band[-1]}" for band in _BANDS)
    return observed_if(holds, f"{measure!r}, r = 1, 3, m = {sizes}", evidence)


CLAIMS = (
    Claim(
        "rate-jacobi",
        "For a Jacobi weight and f in the Sobolev space of index r, the error of G* is O(m^-r).",
        "u = (1-x)^gamma (1+x)^delta with gamma < alpha + 1 and delta < beta + 1.",
        Verdict.OBSERVED,
        partial(_rate, mq.Jacobi("-1/4", "4/5"), "1/3", 1),
    ),
    Claim(
        "rate-laguerre",
        "For a Laguerre weight and f in the Sobolev space of index r, the error of G* is O(m^(-r/2)).",
        "u = x^gamma (1+x)^delta exp(-x) with gamma < alpha + 1 and delta > 1 + alpha - gamma.",
        Verdict.OBSERVED,
        partial(_rate, mq.Laguerre(2), "3", 0.5),
    ),
)
