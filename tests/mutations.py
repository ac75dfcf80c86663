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
        "equations/interpolants.py",
        "if self.solved.is_mixture else -difference",
        "if not self.solved.is_mixture else -difference",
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
    "doubling on a kink": ("equations/answers.py", "error <<= 1", "pass", TO_TOLERANCE),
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
        "operators/trials.py",
        "(previous.inverse)) < 1",
        "(previous.inverse)) < 1e9",
        TO_TOLERANCE,
    ),
    "the ellipse's constant": ("meshes/ellipses.py", "(4 * mass *", "(mass / 64 *", PROOFS),
    "the ellipse's power": ("meshes/ellipses.py", "** (2 * n - 1)", "** (2 * n + 9)", PROOFS),
    "no remainder after parts": ("meshes/wave_integrals.py", " + disc(left * damping)", "", PROOFS),
    "waves that never diverge": ("meshes/wave_integrals.py", "slope)) >= 0", "slope)) > 0", PROOFS),
    "product: no row is near a line": (
        "operators/crossings.py",
        "near |= (gap * side >= 0) &",
        "near |= (gap * side >= 0) & False &",
        HARD,
    ),
    "product: the sides of a line are swapped": (
        "operators/crossings.py",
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
        DETERMINANTS,
    ),
    "Newton: it stops at half the bits": (
        "equations/newton.py",
        "size * min(conditioning.rounding(step, self._system), half) if is_near else Magnitude.ZERO",
        "size * half**0.25",
        OTHER_KINDS,
    ),
    "Newton: no damping": ("equations/newton.py", "np.arange(halvings + 1)", "np.arange(1)", OTHER_KINDS),
    "witness: an unknown sign is 0": (
        "formulas/branches.py",
        "        return ZERO if self._is_lost(z) and vanishes(z) else z",
        "        return ZERO if self._is_lost(z) else z",
        WITNESS,
    ),
    "witness: floor of a rounded midpoint": (
        "formulas/branches.py",
        "        below = whole - (self._sign(self._simplest(z - whole)) < 0)\n",
        "        below = whole_in(ball_at(z, x=real_ball(self._middle)).real.mid().floor())\n"
        "        self._sign(z - below - 1)\n"
        "        return ONE * (below - (self._sign(z - below) < 0))\n",
        WITNESS,
    ),
    "witness: 0^g is 0": ("formulas/branches.py", "> 0 else ONE / ZERO", "> 0 else ZERO", WITNESS),
    "witness: a series crosses a cut": (
        "formulas/expansions.py",
        "if not unit.terms[0].leading.real < 0:",
        "if not (unit.terms[0].leading.real < 0 and unit.terms[0].leading.imag.contains(0)):",
        WITNESS,
    ),
    "witness: a constant on a cut is real": (
        "formulas/evaluation.py",
        "    return touches_cut(node, acb(constant(node.args[-1])))",
        "    return False",
        WITNESS,
    ),
    "witness: an enclosure drops its imaginary part": (
        "integrals/adaptive.py",
        "enclosure=ball)",
        "enclosure=ball if not value.is_zero() else arb(0, ball.abs_upper()))",
        WITNESS,
    ),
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
