"""Imports point one way, stay light, and the public surface stays as released."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import coopmab_agents
import coopmab_env
from coopmab_env.authoring import FormulaAgent, Seat
from tests.public_names import PUBLIC

PACKAGE = Path(coopmab_env.__file__).parent
LAYERS = """
    basics game compiler policies environments evaluation paper network integrations learning
    benchmarl_task __init__ authoring cli __main__
""".split()  # noqa: SIM905


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for name in imported_by(path):
            top, layer, *_ = f"{name}.".split(".")
            assert top != "coopmab_agents", f"{path} imports {name}"
            if top == "coopmab_env":
                assert LAYERS.index(layer if layer in LAYERS else "__init__") <= own, (
                    f"{path} imports {name}"
                )


def test_no_files_import_each_other_in_a_circle():
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    imports = nx.DiGraph(
        (module, name if name in files else name.rpartition(".")[0])
        for module, path in files.items()
        for name in imported_by(path)
    )
    assert imports.has_edge("coopmab_env.__main__", "coopmab_env.cli")
    assert next(nx.simple_cycles(imports), None) is None


def test_the_reference_agents_use_public_names_alone():
    public = {f"{module}.{name}" for module, names in PUBLIC.items() for name in names.split()}
    private = {name for name in dir(Seat) + dir(FormulaAgent) if re.match("_[a-z]", name)}
    private |= {"_rng", "_memory", "_fields", "_observations"}
    for path in Path(coopmab_agents.__file__).parent.rglob("*.py"):
        assert {name for name in imported_by(path) if name.startswith("coopmab_env")} <= public, (
            path
        )
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not {node.attr for node in nodes if isinstance(node, ast.Attribute)} & private, path


def test_importing_loads_nothing_heavy_and_changes_no_global_state():
    script = """
import logging, os, sys, warnings
import gymnasium, networkx, numpy, pettingzoo, scipy.sparse
def state():
    draws = numpy.random.get_state()[1].tolist()
    return repr([os.environ, warnings.filters, numpy.geterr(), draws, logging.root.handlers])
before = state()
import coopmab_env, coopmab_env.learning, coopmab_env.network, coopmab_env.authoring
import coopmab_agents
heavy = {"llvmlite", "matplotlib", "torch", "jax", "dask", "typer"}
print(state() == before, heavy & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "True set()"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(hasattr(module, public) for public in module.__all__)


def test_no_test_module_imports_another():
    for path in Path(__file__).parent.rglob("*.py"):
        assert not [name for name in imported_by(path) if re.match(r"tests\..*\btest_", name)], path
