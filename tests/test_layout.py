"""The direction of imports, and the public names."""

import ast
import re
from pathlib import Path

import pytest

import mpquad as mq
from mpquad import tuning

ROOT = Path(__file__).parents[1]
LAYERS = [
    "limits",
    "tuning",
    "legacy",
    "storage",
    "errors",
    "progress",
    "cache",
    "display",
    "arithmetic",
    "formulas",
    "inputs",
    "measures",
    "rules",
    "meshes",
    "integrals",
    "custom",
    "solvers",
    "operators",
    "equations",
    "spectra",
    "files",
    "explore",
    "cli",
    "__main__",
]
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


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up_the_list(layer):
    paths = [*ROOT.glob(f"mpquad/{layer}/**/*.py"), *ROOT.glob(f"mpquad/{layer}.py")]
    allowed = [f"mpquad.{name}" for name in LAYERS[: LAYERS.index(layer) + 1]]
    if layer in (
        "legacy",
        "storage",
        "errors",
        "equations",
        "cli",
    ):  # they look up public names when they are called
        allowed.append("mpquad")
    assert paths
    for path in paths:
        own = {
            ".".join(name.split(".")[:2])
            for name in imported(path)
            if name.startswith(("mpquad", "proofs_check"))
        }
        assert own <= set(allowed), path


def test_every_part_of_the_package_is_a_layer():
    assert {
        path.relative_to(ROOT / "mpquad").parts[0].removesuffix(".py") for path in ROOT.glob("mpquad/**/*.py")
    } == {*LAYERS, "__init__"}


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
            if name.startswith("mpquad.") and name != "mpquad.legacy"
        )
        == mq.__all__
    )
    assert all(getattr(mq, name).__name__ == name for name in mq.__all__)


def test_the_solvers_know_no_kernel():
    for path in ROOT.glob("mpquad/solvers/*.py"):
        used = {name.split(".")[1] for name in imported(path) if name.startswith("mpquad.")}
        assert used <= {"solvers", "arithmetic", "errors", "progress", "tuning"}, path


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
        and ast.unparse(node.value) not in ("self", "cls", "super()", "sys")
    }
    assert path.name == "legacy.py" or foreign <= own


def test_every_tuning_constant_is_used():
    text = "".join(path.read_text(encoding="utf-8") for path in SOURCES)
    decisions = [decision for decision in vars(tuning).values() if isinstance(decision, type)]
    names = [
        f"{decision.__name__}.{name}" for decision in decisions for name in vars(decision) if name.isupper()
    ]
    assert names and [name for name in names if not re.search(rf"\b{name}\b", text)] == []
