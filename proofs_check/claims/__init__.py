"""Every claim, by its id."""

from types import MappingProxyType

from proofs_check.claims import (
    coefficients,
    degrees,
    estimates,
    internality,
    iterations,
    nodes,
    nystrom,
    orthogonality,
    rates,
    solvers,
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
            stability.AVERAGED_ERROR_BOUND,
            stability.SPLIT_CONVERGENCE,
            orthogonality.ORTHOGONALITY,
            degrees.ANTI_GAUSS,
            nodes.SPLITTING,
            *internality.CLAIMS,
            *coefficients.CLAIMS,
            *rates.CLAIMS,
            *nystrom.CLAIMS,
            estimates.SIGN,
            *iterations.CLAIMS,
            solvers.SOLVERS_CLAIM,
            degrees.KRONROD,
            degrees.RADAU,
            degrees.LOBATTO,
            degrees.TRUNCATED,
            degrees.CUBATURE,
        )
    }
)
