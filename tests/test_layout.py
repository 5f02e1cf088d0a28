"""The code keeps to its layout and its habits, and its examples are true."""

import ast
import doctest
import importlib
import sys
from collections import Counter

import pytest
from conftest import ROOT

CORE = sorted((ROOT / "core").rglob("*.py"))
SOURCE = [*CORE, *sorted((ROOT / "algorithms").rglob("*.py"))]
ALLOWED = {"numpy", "scipy"}
#: The parts of the core. Each may import only those before it, and the plain modules at its top.
FLOW = ["geometry", "contours", "intake", "scans", "heights", "pyramid", "constraints", "checking", "median"]
FLOW += ["smoothed", "drainage", "left_out", "surface", "validation"]


def own_imports(path):
    """The plugin's modules that a file imports from, each as its parts from the root."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = (*package[: len(package) - node.level + 1], *filter(None, (node.module or "").split(".")))
            yield from [(*module, alias.name) for alias in node.names] if module == ("core",) else [module]


@pytest.mark.parametrize("part", [part for part in FLOW if any((ROOT / "core").glob(f"{part}*"))])
def test_imports_flow_one_way(part):
    paths = [path for path in CORE if path.relative_to(ROOT / "core").with_suffix("").parts[0] == part]
    assert paths and not {module[1] for path in paths for module in own_imports(path)} & {*FLOW[FLOW.index(part) + 1 :]}


def test_algorithms_use_only_what_each_package_of_the_core_offers():
    paths = sorted((ROOT / "algorithms").rglob("*.py"))
    assert [
        (p.name, module) for p in paths for module in own_imports(p) if module[:1] == ("core",) and module[2:]
    ] == []


def nodes_of(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, kind)]


def test_a_class_name_means_one_thing():
    names = Counter(node.name for path in SOURCE for node in nodes_of(path, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_progress_is_shared_out_by_named_steps_and_not_by_arithmetic():
    users = [path for path in SOURCE if any(node.name == "span" for node in nodes_of(path, ast.alias))]
    assert [path.name for path in users if path.parent.name != "scans"] == []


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
