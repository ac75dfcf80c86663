"""Every claim, by its id."""

from types import MappingProxyType

from proofs_check.claims import (
    coefficients,
    degrees,
    internality,
    iterations,
    nodes,
    nystrom,
    rates,
    stability,
    weights,
)

CLAIMS = MappingProxyType(
    {
        claim.id: claim
        for claim in (
            degrees.EXACTNESS,
            weights.FORMULA,
            nodes.INTERLACING,
            nodes.MARKOV_STIELTJES,
            stability.STABILITY,
            stability.ERROR_BOUND,
            stability.SPLIT_CONVERGENCE,
            degrees.ANTI_GAUSS,
            nodes.SPLITTING,
            *internality.CLAIMS,
            *coefficients.CLAIMS,
            *rates.CLAIMS,
            *nystrom.CLAIMS,
            *iterations.CLAIMS,
            degrees.RADAU,
            degrees.LOBATTO,
            degrees.TRUNCATED,
        )
    }
)
