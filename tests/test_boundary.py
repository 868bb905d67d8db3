"""The directions of imports, and the privacy boundary: the server never sees a true position."""

import ast
import importlib.util
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import ppptu
from ppptu.datasets.synthetic import parallel_roads
from ppptu.errors import InputError
from ppptu.matching.matcher import match, snap
from ppptu.roads.network import Network

ROOT = Path(ppptu.__file__).parent.parent
FORBIDDEN = ("ppptu.device", "ppptu.evaluation", "ppptu.datasets", "ppptu.study")
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(ROOT.glob("ppptu/**/*.py"))
}
SERVER = [
    name for name in FILES if name.startswith(("ppptu.server.", "ppptu.matching.", "ppptu.roads."))
]
# Each part imports only from those before it.
LAYERS = [
    "errors",
    "_support",
    "mechanisms",
    "noise",
    "fixes",
    "reports",
    "speed_map",
    "roads",
    "matching",
    "server",
    "device",
]
LAYERS += [
    "readers",
    "inputs",
    "evaluation",
    "datasets",
    "cluster",
    "evidence",
    "api",
    "plots",
    "study",
]
LAYERS += ["supplement", "cli", "_moved", "__main__"]


def imported_by(name):
    """Name the modules that one imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(FILES[name].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("ppptu"))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("ppptu"):
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (each if each in FILES else node.module for each in inner)


def test_imports_run_one_way_between_the_parts():
    for name in FILES.keys() - {"ppptu"}:
        allowed = LAYERS[: LAYERS.index(name.split(".")[1]) + 1]
        wrong = [each for each in imported_by(name) if f"{each}.".split(".")[1] not in allowed]
        assert not wrong, name


def test_a_folder_is_imported_through_its_init():
    folders = {name for name in LAYERS if name[0] != "_" and (ROOT / "ppptu" / name).is_dir()}
    for name, path in FILES.items():
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        sources = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom)]
        deep = {each[1] for each in sources if each[0] == "ppptu" and len(each) > 2}
        assert deep & folders <= {*name.split(".")[1:2]}, name


def test_no_modules_import_one_another_in_a_circle():
    graph = {name: set(imported_by(name)) - {name} for name in FILES.keys() - {"ppptu"}}
    assert set(TopologicalSorter(graph).static_order()) == FILES.keys() - {"ppptu"}


def test_every_folder_says_what_it_is_for_and_exports_names():
    for folder in (name for name in LAYERS if name[0] != "_" and (ROOT / "ppptu" / name).is_dir()):
        module = import_module(f"ppptu.{folder}")
        assert module.__doc__ and all(hasattr(module, name) for name in module.__all__)


def reachable(modules, root=ROOT):
    """Follow every import statement, even one inside a function, without running any."""
    seen, waiting = set(), list(modules)
    while waiting:
        name = waiting.pop()
        base = root.joinpath(*name.split("."))
        file = base / "__init__.py" if base.is_dir() else base.with_suffix(".py")
        if name in seen or not file.is_file():
            continue
        seen.add(name)
        package = name if base.is_dir() else name.rpartition(".")[0]
        if "." in package:  # The top package names the whole API; the next test covers it.
            waiting.append(package)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                waiting += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                source = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), package
                )
                waiting += [source, *(f"{source}.{alias.name}" for alias in node.names)]
    return seen


def test_no_import_leads_from_the_server_to_true_positions():
    found = reachable(SERVER)
    assert {"ppptu.matching.matcher", "ppptu.fixes"} <= found
    assert not [name for name in found if name.startswith(FORBIDDEN)]


def test_importing_the_server_loads_nothing_from_the_other_side():
    code = f"import sys, {', '.join(SERVER)}; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert set(SERVER) <= set(run.stdout.split())
    assert not [name for name in run.stdout.split() if name.startswith(FORBIDDEN)]


def test_the_search_finds_an_indirect_relative_import_inside_a_function(tmp_path):
    for name, code in {
        "server/a.py": "from ppptu import helper",
        "helper.py": "def later():\n    from .device import noise",
        "device/noise.py": "",
    }.items():
        file = tmp_path / "ppptu" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(code)
    assert "ppptu.device.noise" in reachable(["ppptu.server.a"], tmp_path)


@pytest.mark.parametrize(
    "module", [*SERVER, "ppptu.evaluation.reconstruction", "ppptu.evaluation.smoothing"]
)
def test_neither_the_server_nor_the_adversary_names_the_type_of_true_positions(module):
    nodes = list(ast.walk(ast.parse(inspect.getsource(import_module(module)))))
    assert "Traces" not in {getattr(n, key, None) for n in nodes for key in ("id", "attr", "name")}


@pytest.mark.parametrize("matcher", [match, snap])
def test_the_server_refuses_true_traces(matcher):
    scenario = parallel_roads(trips=3, seed=1)
    network = Network(scenario.roads)
    for fixes in (scenario.traces, scenario.traces.to_geodataframe()):
        with pytest.raises(InputError, match="only released fixes"):
            matcher(fixes, network)
