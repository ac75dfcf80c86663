"""The five rules from eigenvectors in plain mpmath."""

import mpmath


def golub_welsch(alpha, beta):
    matrix = mpmath.diag(alpha)
    for k in range(1, len(alpha)):
        matrix[k, k - 1] = matrix[k - 1, k] = mpmath.sqrt(beta[k])
    nodes, vectors = mpmath.eigsy(matrix)
    return list(nodes), [beta[0] * vectors[0, k] ** 2 for k in range(len(alpha))]


def reference_rule(kind, measure, m, dps=120):
    with mpmath.workdps(dps):
        alpha, beta = map(list, measure.recurrence(m + 2, dps))
        mirrored = alpha[: m + 1] + alpha[m - 1 :: -1]
        return golub_welsch(
            *{
                "gauss": (alpha[:m], beta[:m]),
                "anti_gauss": (alpha[: m + 1], [*beta[:m], 2 * beta[m]]),
                "star": (alpha[: m + 1], [*beta[:m], beta[m] + beta[m + 1]]),
                "averaged": (mirrored, [*beta[: m + 1], *beta[m:0:-1]]),
                "weighted_averaged": (mirrored, [*beta, *beta[m - 1 : 0 : -1]]),
            }[kind]
        )
