"""The core stands alone, and its examples are true."""

import ast
import doctest
import importlib
import sys

import pytest
from conftest import ROOT

CORE = sorted((ROOT / "core").rglob("*.py"))
ALLOWED = {"numpy", "scipy"}


@pytest.mark.skipif(sys.version_info < (3, 10), reason="needs the list of standard modules")
def test_the_core_imports_only_numpy_scipy_and_the_standard_library():
    imported = set()
    for path in CORE:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.split(".")[0])
            elif isinstance(node, ast.ImportFrom):
                assert node.level < len(path.relative_to(ROOT).parts), f"{path.name} imports from outside the core"
    assert {"numpy", "scipy"} <= imported - sys.stdlib_module_names <= ALLOWED


@pytest.mark.parametrize("path", [p for p in CORE if ">>>" in p.read_text(encoding="utf-8")], ids=lambda p: p.stem)
def test_docstring_examples(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    failed, attempted = doctest.testmod(importlib.import_module(".".join(["median_terrain", *parts])))
    assert attempted and not failed
