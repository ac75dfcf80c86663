"""The direction of imports, and the public names."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import mpquad as mq
from mpquad import tuning

ROOT = Path(__file__).parents[1]
# The parts of each folder that has an order. A part imports those before it, and itself.
ORDER = {
    "mpquad": "late docstrings limits tuning legacy storage errors progress cache recent display disk "
    "arithmetic formulas inputs statements krylov measures rules meshes integrals custom matrices kernels "
    "verifier solvers operators equations spectra files explore cli __main__",
    "mpquad.formulas": "tree functions values parser algebra bounds series bivariate",
    "mpquad.meshes": "panels atoms pairs maps slots interpolation graded_rules covers sampling domains "
    "sampled_boxes features scanned_rows scanned_tails scanned_ends panel_rules mesh piecewise",
    "mpquad.integrals": "estimates sampled proved sums spectral methods polygons cubature integration",
    "mpquad.integrals.cubature": "quotients region sections monomials cells majorants samples "
    "values gauss_sums boxes goal gentleness probes bounded sampled choice",
    "mpquad.krylov": "entries ends matrix spaces exact processes market tables reading",
    "mpquad.operators": "discretisations assessment meshing interpolants refinement",
    "mpquad.equations": "problem reading linear answers proving solving nonlinear solution system_solution "
    "fredholm volterra urysohn written equation",
    "mpquad.verifier": "statement polynomials heights models densities regions operators galerkin tails "
    "solutions eigenvalues determinants",
}
SOURCES = sorted([*ROOT.glob("mpquad/**/*.py"), *ROOT.glob("proofs_check/**/*.py")])


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imported(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_of(path): path for path in ROOT.glob("mpquad/**/*.py")}


def imported_modules(module):
    """At any depth of its code. A name from a module counts as that module."""
    names = (name for name in imported(MODULES[module]) if name.startswith(("mpquad", "proofs_check")))
    return {name if name in MODULES else name.rpartition(".")[0] for name in names}


def part_in(folder, module):
    return module.removeprefix(f"{folder}.").partition(".")[0] if module.startswith(f"{folder}.") else None


@pytest.mark.parametrize("folder", ORDER)
def test_imports_point_up_the_list(folder):
    order = ORDER[folder].split()
    assert {part_in(folder, module) for module in MODULES} - {None} == set(order)
    for module in MODULES:
        if own := part_in(folder, module):
            parts = {part_in(folder, other) for other in imported_modules(module)} - {None}
            assert parts <= set(order[: order.index(own) + 1]), module


def test_no_imports_go_round_in_a_circle_in_any_folder():
    graph = {module: imported_modules(module) - {"mpquad"} for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
    for folder in (module for module, path in MODULES.items() if path.name == "__init__.py"):
        parts = TopologicalSorter()
        for module, others in graph.items():
            own = part_in(folder, module)
            parts.add(own, *({part_in(folder, other) for other in others} - {own, None}) if own else ())
        parts.prepare()


def test_the_root_alone_loads_our_modules_by_their_names():
    for module, path in MODULES.items():
        text = re.sub(r"if TYPE_CHECKING:\n +import mpquad\n", "", path.read_text(encoding="utf-8"))
        if module != "mpquad" and not module.startswith("mpquad.cli"):
            assert not re.search(r"import_module|__import__|^ *import mpquad", text, re.MULTILINE), module


def test_proofs_check_uses_the_public_names():
    for path in ROOT.glob("proofs_check/**/*.py"):
        shared = ("mpquad.cli.options.", "mpquad.progress") if path.name == "__main__.py" else ()
        assert all(name.startswith(shared) for name in imported(path) if name.startswith("mpquad.")), path
        used = {
            n.attr for n in nodes(path) if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "mq"
        }
        assert used <= set(mq.__all__), path


def test_type_checkers_see_the_names_that_are_exported():
    assert (
        sorted(
            name.split(".")[-1]
            for name in imported(ROOT / "mpquad/__init__.py")
            if name.startswith("mpquad.") and name not in ("mpquad.legacy", "mpquad.late")
        )
        == mq.__all__
    )
    assert all(getattr(mq, name).__name__ == name for name in mq.__all__)


def test_the_solvers_know_no_kernel():
    for path in ROOT.glob("mpquad/solvers/*.py"):
        used = {name.split(".")[1] for name in imported(path) if name.startswith("mpquad.")}
        assert used <= {"solvers", "arithmetic", "errors", "progress", "tuning"}, path


def test_the_verifier_knows_formulas_and_balls_alone():
    for path in ROOT.glob("mpquad/verifier/*.py"):
        used = {name.split(".")[1] for name in imported(path) if name.startswith("mpquad.")}
        assert used <= {"verifier", "arithmetic", "formulas"}, path


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_no_module_reaches_into_the_private_members_of_another(path):
    tree = nodes(path)
    own = {getattr(node, "name", None) for node in tree}
    own |= {
        getattr(n, "id", None) or n.attr
        for n in tree
        if isinstance(getattr(n, "ctx", None), ast.Store) and isinstance(n, ast.Name | ast.Attribute)
    }
    foreign = {
        node.attr
        for node in tree
        if isinstance(node, ast.Attribute)
        and re.fullmatch("_[a-z_]*[a-z]", node.attr)  # _mpf_ and _repr_html_ are protocols
        and node.attr != "_replace"  # a named tuple's
        and ast.unparse(node.value) not in ("self", "cls", "super()", "sys")
    }
    assert path.name == "legacy.py" or foreign <= own


def test_every_tuning_constant_is_used():
    text = "".join(path.read_text(encoding="utf-8") for path in SOURCES)
    decisions = [decision for decision in vars(tuning).values() if isinstance(decision, type)]
    names = [
        f"{decision.__name__}.{name}" for decision in decisions for name in vars(decision) if name.isupper()
    ]
    assert names and set(names) - set(re.findall(r"\b[A-Z]\w*\.[A-Z][A-Z0-9_]*\b", text)) == set()
