"""The direction of imports, and the public names."""

import ast
from pathlib import Path

import pytest

import mpquad as mq

ROOT = Path(__file__).parents[1]
LAYERS = [
    "errors",
    "progress",
    "cache",
    "display",
    "arithmetic",
    "inputs",
    "measures",
    "rules",
    "integrals",
    "custom",
    "fredholm",
    "output",
    "options",
    "cli",
    "__main__",
]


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
    paths = [*ROOT.glob(f"mpquad/{layer}/*.py"), *ROOT.glob(f"mpquad/{layer}.py")]
    allowed = [f"mpquad.{name}" for name in LAYERS[: LAYERS.index(layer) + 1]] + ["mpquad"] * (
        layer in ("options", "cli")
    )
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
        shared = ("mpquad.options.", "mpquad.progress") if path.name == "__main__.py" else ()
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
            if name.startswith("mpquad.")
        )
        == mq.__all__
    )
    assert all(getattr(mq, name).__name__ == name for name in mq.__all__)
