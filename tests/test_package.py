import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxpred as jp

PACKAGE = Path(jp.__file__).parent
LAYERS = [
    *("basics", "system", "recursions", "processes", "inference", "models", "contract", "engine", "auto", "batch"),
    *("plots", "results", "saving", "selection", "tables", "api", "cli"),
]


def test_the_numerical_layers_load_nothing_heavy_and_change_no_setting():
    script = """
import sys, jax
before = dict(jax.config.values)
import jaxpred as jp
jp.fit(jp.ARIMA((0, 1, 0)), [1.0, 2.0, 4.0]).forecast(1), jp.fic, jp.estimate
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"polars", "pandas", "matplotlib", "typer", "rich", "dask"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    used = {
        name for path in (PACKAGE / layer).rglob("*.py") for name in re.findall(r"jaxpred\.(\w+)", path.read_text())
    }
    assert not used & {*LAYERS[LAYERS.index(layer) + 1 :], *["engine"] * (layer == "auto")}


def test_no_modules_import_each_other_and_no_two_classes_share_a_name():
    trees = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_text())
        for path in PACKAGE.rglob("*.py")
        if path.name != "__init__.py"
    }
    imports = {
        module: {
            name
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        }
        for module, tree in trees.items()
    }
    graphlib.TopologicalSorter(imports).prepare()
    classes = [node.name for tree in trees.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert sorted(classes) == sorted(set(classes))


def test_type_checkers_see_every_public_name():
    (block,) = (node for node in ast.parse((PACKAGE / "__init__.py").read_text()).body if isinstance(node, ast.If))
    assert sorted(alias.name for line in block.body for alias in line.names) == jp.__all__
    assert all(getattr(jp, name).__doc__ for name in jp.__all__)
