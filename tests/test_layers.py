"""Imports go one way; see docs/architecture.md."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hydrosched"
MAY_IMPORT = {
    "model": set(),
    "inputs": {"model"},
    "program": {"model"},
    "solvers": {"model", "program"},
    "scenarios": {"model"},
    "studies": {"model", "inputs", "program", "solvers", "scenarios"},
    "outputs": {"model"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(statement, ast.ImportFrom) and statement.module.startswith("hydrosched."):
                assert statement.module.split(".")[1] in {layer, "version", *MAY_IMPORT[layer]}, path
