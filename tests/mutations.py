"""Plant faults in a copy of the numerical core, one at a time, and see whether anything notices.

    python tests/mutations.py [part of a name]

Each is tried on the claims, or on the tests of values that should see it. The status is 1 if one survives.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from dropped_terms import TERMS

ROOT = Path(__file__).parents[1]
MOST_SECONDS = 600


def claims(*ids):
    return ["proofs_check", "claims", "--only", *ids]


def in_tests(*paths):
    return ["pytest", "-x", "-q", "-n", "2", *(f"tests/{path}" for path in paths)]


FIXED, TO_TOLERANCE = in_tests("equations/test_fixed_size.py"), in_tests("equations/test_to_tolerance.py")
ROUNDING = in_tests("rules/test_rounding.py")
PROOFS = in_tests("integrals/test_proved.py", "integrals/test_hard_ends.py")
HARD, OTHER_KINDS = in_tests("equations/test_hard_kernels.py"), in_tests("equations/test_other_kinds.py")
DETERMINANTS = in_tests("spectra/test_determinants.py")
SAFEGUARDS = in_tests("equations/test_safeguards.py")
HIDDEN = in_tests("equations/test_hidden.py", "equations/test_to_tolerance.py")
WITNESS = ["witness", "400", "0", "1"]

# name: file in mpquad/, right text, wrong text, check
MUTATIONS = {
    "Hermite's beta": (
        "measures/families.py",
        "lift(Fraction(1, 2))",
        "lift(Fraction(501, 1000))",
        claims("orthogonality"),
    ),
    "Hermite's mass": (
        "measures/families.py",
        "arb.const_sqrt_pi()",
        "2 * arb.const_sqrt_pi()",
        claims("orthogonality"),
    ),
    "Laguerre's alpha": (
        "measures/families.py",
        "(k + k + a)[",
        "(k + k + a + one)[",
        claims("orthogonality"),
    ),
    "anti-Gauss matrix": ("rules/matrices.py", "2 * beta[m]", "3 * beta[m]", claims("anti-gauss-identity")),
    "swapped shares": ("rules/recipe.py", "*_, lower, upper =", "*_, upper, lower =", claims("exactness")),
    "Laurie's algorithm": ("rules/kronrod.py", "b[j] = ratio", "b[j] = 2 * ratio", claims("kronrod")),
    "sign in a sweep": (
        "solvers/iterations.py",
        "- s.phi(1, 1) @ b",
        "+ s.phi(1, 1) @ b",
        claims("iteration-solvers"),
    ),
    "old b in a sweep": (
        "solvers/iterations.py",
        "b if self._simultaneous",
        "b if not self._simultaneous",
        claims("iteration-solvers"),
    ),
    "sign of a sum's estimate": (
        "integrals/estimates.py",
        "gauss, value - gauss)",
        "gauss, gauss - value)",
        claims("estimate-sign"),
    ),
    "sign of a solution's estimate": (
        "operators/interpolants/interpolant.py",
        "(carried - rows.defect(estimate.operand))",
        "(rows.defect(estimate.operand) - carried)",
        claims("estimate-sign"),
    ),
    "all guard bits": ("tuning.py", "GUARD_BITS = 40", "GUARD_BITS = 0", ROUNDING),
    "working guard bits": (
        "arithmetic/precision.py",
        "max(self.bits, FLOAT_BITS) + GUARD_BITS\n",
        "max(self.bits, FLOAT_BITS)\n",
        ROUNDING,
    ),
    "a rule's guard bits": ("arithmetic/precision.py", " + GUARD_BITS // 2", "", ROUNDING),
    "doubling on a kink": ("operators/interpolants/linear.py", "gain = 2 if", "gain = 1 if", TO_TOLERANCE),
    "min for a split condition": ("equations/solution.py", "max(numbers,", "min(numbers,", FIXED),
    "min for a split amplification": (
        "solvers/direct.py",
        "max(result.amplification",
        "min(result.amplification",
        FIXED,
    ),
    "no safety in a solution's bound": (
        "tuning.py",
        "    SAFETY_BITS = 2",
        "    SAFETY_BITS = 0",
        TO_TOLERANCE,
    ),
    "unstable inverses accepted": (
        "operators/refinement/steps.py",
        "bits_above(before)) < 1",
        "bits_above(before)) < 1e9",
        TO_TOLERANCE,
    ),
    "the ellipse's constant": ("meshes/covers/ellipses.py", "(4 * mass *", "(mass / 64 *", PROOFS),
    "the ellipse's power": ("meshes/covers/ellipses.py", "** degree", "** (degree + 10)", PROOFS),
    "no remainder after parts": ("meshes/covers/wave_integrals.py", " + disc(left * damping)", "", PROOFS),
    "waves that never diverge": ("meshes/covers/wave_integrals.py", "slope)) >= 0", "slope)) > 0", PROOFS),
    "product: no row is near a line": (
        "operators/discretisations/product/crossings.py",
        "near |= (gap * side >= 0) &",
        "near |= (gap * side >= 0) & False &",
        HARD,
    ),
    "product: the sides of a line are swapped": (
        "operators/discretisations/product/crossings.py",
        "np.asarray(left >= 0, int) - np.asarray(right <= 0, int)",
        "np.asarray(right <= 0, int) - np.asarray(left >= 0, int)",
        HARD,
    ),
    "spectra: a kink stays in the determinant": (
        "spectra/determinants.py",
        "(kinked - smooth) * self._theta[own]",
        "(kinked - kinked) * self._theta[own]",
        DETERMINANTS,
    ),
    "spectra: a determinant's estimate is 0": (
        "spectra/determinants.py",
        "max(min(estimate, Magnitude.ONE), indicators.total())",
        "Magnitude.ZERO",
        SAFEGUARDS,
    ),
    "Newton: it stops at half the bits": (
        "solvers/newton.py",
        "size * min(conditioning.rounding(step, self._system), half) if is_near else Magnitude.ZERO",
        "size * half**0.25",
        SAFEGUARDS,
    ),
    "Newton: no damping": ("solvers/newton.py", "np.arange(halvings + 1)", "np.arange(1)", OTHER_KINDS),
    "eigenpairs: the estimate is 0": (
        "spectra/eigenvalues.py",
        "Magnitudes(np.logaddexp2.reduce(shares.log2, axis=0)).largest(),",
        "Magnitude.ZERO,",
        SAFEGUARDS,
    ),
    "eigenpairs: the functions' errors do not count": (
        "spectra/eigenvalues.py",
        "estimate=estimate, indicators=indicators)",
        "estimate=Magnitude.ZERO, indicators=indicators)",
        SAFEGUARDS,
    ),
    "eigenpairs: the order is by real part": (
        "spectra/eigenvalues.py",
        "abs(b) - abs(a), b.real - a.real,",
        "b.real - a.real, abs(b) - abs(a),",
        SAFEGUARDS,
    ),
    "eigenpairs: the norm ignores the shares of the rules": (
        "spectra/eigenfunctions.py",
        "joined(discrete.columns.weighted(weights))",
        "joined(weights)",
        SAFEGUARDS,
    ),
    "eigenpairs: the phase is not fixed": (
        "spectra/eigenfunctions.py",
        "vector * (abs(anchor) / anchor)",
        "vector",
        SAFEGUARDS,
    ),
    "eigenpairs: no extra bits for a small value": (
        "spectra/eigenvalues.py",
        "self._smallness ** (1 if self._system.is_float else 2)",
        "self._smallness**0",
        SAFEGUARDS,
    ),
    "eigenpairs: a vector lacks its parts along earlier batches": (
        "arithmetic/eigen.py",
        "right = right + product(batch.V, np.vstack(parts))",
        "pass",
        SAFEGUARDS,
    ),
    "product: the defect is 0": (
        "operators/discretisations/product/panel.py",
        "return Batch(rows, entries, defects)",
        "return Batch(rows, entries, 0 * defects)",
        SAFEGUARDS,
    ),
    "product: a singular segment is too shallow": (
        "operators/discretisations/product/panel.py",
        " / (1 + min(segment.power, 0)))",
        ")",
        SAFEGUARDS,
    ),
    "product: the mirror copies the wrong rows": (
        "operators/discretisations/product/integration.py",
        "np.roll(np.arange(sum(counts))[::-1], sum(gauss))",
        "np.arange(sum(counts))[::-1]",
        SAFEGUARDS,
    ),
    "product: a segment is not graded towards a peak": (
        "operators/discretisations/product/crossings.py",
        "np.where(on_line, line.width.log2,",
        "np.where(on_line, math.inf,",
        SAFEGUARDS,
    ),
    "loop: features may lack their nodes": (
        "operators/refinement/decisions.py",
        "if plan.missed:",
        "if False:",
        HIDDEN,
    ),
    "loop: the edges are not checked": (
        "operators/refinement/loop.py",
        "if is_final and plan.checks_edges",
        "if False",
        HIDDEN,
    ),
    "the defect lacks the Gauss rule": (
        "operators/discretisations/rows.py",
        "int(part == GAUSS)",
        "0",
        claims("estimate-sign"),
    ),
    "witness: an unknown sign is 0": (
        "formulas/bounds/branches.py",
        "        return ZERO if self._is_lost(z) and vanishes(z) else z",
        "        return ZERO if self._is_lost(z) else z",
        WITNESS,
    ),
    "witness: floor of a rounded midpoint": (
        "formulas/bounds/branches.py",
        "        below = whole - (self._sign(self._simplest(z - whole)) < 0)\n",
        "        below = whole_in(ball_at(z, x=real_ball(self._middle)).real.mid().floor())\n"
        "        self._sign(z - below - 1)\n"
        "        return ONE * (below - (self._sign(z - below) < 0))\n",
        WITNESS,
    ),
    "witness: 0^g is 0": ("formulas/bounds/branches.py", "> 0 else ONE / ZERO", "> 0 else ZERO", WITNESS),
    "witness: a series crosses a cut": (
        "formulas/series/expansions.py",
        "if not unit.terms[0].leading.real < 0:",
        "if not (unit.terms[0].leading.real < 0 and unit.terms[0].leading.imag.contains(0)):",
        WITNESS,
    ),
    "witness: a constant on a cut is real": (
        "formulas/values/evaluation.py",
        "    return touches_cut(node, acb(constant(node.args[-1])))",
        "    return False",
        WITNESS,
    ),
    "witness: an enclosure drops its imaginary part": (
        "integrals/sampled/adaptive.py",
        "enclosure=ball)",
        "enclosure=ball if not value.is_zero() else arb(0, ball.abs_upper()))",
        WITNESS,
    ),
}
MUTATIONS |= {
    f"term: {name}": (
        f"verifier/{file}.py",
        right,
        wrong,
        ["pytest", "-x", "-q", "tests/verifier/test_terms.py"],
    )
    for file, terms in TERMS.items()
    for name, right, wrong in terms
}


def passes(copy, check):
    try:
        run = subprocess.run(
            [sys.executable, "-m", *check],
            cwd=copy,
            capture_output=True,
            timeout=MOST_SECONDS,
            env=os.environ | {"PYTHONPATH": "tests"},
        )
    except subprocess.TimeoutExpired:
        return False
    return run.returncode == 0


def main(wanted=""):
    chosen, survivors = {name: row for name, row in MUTATIONS.items() if wanted in name}, 0
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(
            ROOT, Path(folder) / "copy", ignore=shutil.ignore_patterns(".*", "__pycache__")
        )
        for check in dict.fromkeys(tuple(row[-1]) for row in chosen.values()):
            if not passes(copy, check):
                sys.exit(f"{' '.join(check)} fails without a mutation")
        for name, (file, right, wrong, check) in chosen.items():
            path = copy / "mpquad" / file
            source = path.read_text(encoding="utf-8")
            if source.count(right) != 1:
                sys.exit(f"{name}: {right!r} must occur once in {file}")
            path.write_text(source.replace(right, wrong), encoding="utf-8")
            survives = passes(copy, check)
            path.write_text(source, encoding="utf-8")
            survivors += survives
            print("SURVIVES" if survives else "noticed ", name, flush=True)
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
