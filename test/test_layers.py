"""Each folder imports only from those before it."""

import ast
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "gnss_ekf_node"
LAYERS = ("estimation", "gnss", "formats", "config", "positioning", "simulation", "ros", "cli")
FOR_ALL = ("arrays", "blas", "errors", "__version__")
# Earlier in the order, and still none of this folder's business.
STRANGERS = {
    "formats": {"estimation"},
    "config": {"estimation"},
    "positioning": {"formats"},
    "ros": {"estimation"},
}


def imported_names(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports(folder):
    found = [(path.name, name.split(".")) for path in folder.rglob("*.py") for name in imported_names(path)]
    assert found, f"{folder} has no imports to check"
    return found


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_follow_the_layers(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], *FOR_ALL} - STRANGERS.get(layer, set())
    ours = [(file, parts[1]) for file, parts in imports(PACKAGE / layer) if parts[0] == PACKAGE.name]
    assert [(file, target) for file, target in ours if target not in allowed] == []


@pytest.mark.parametrize("layer", sorted(set(LAYERS) - {"ros"}))
def test_only_ros_imports_ros(layer):
    libraries = {(file, parts[0]) for file, parts in imports(PACKAGE / layer)}
    assert [entry for entry in libraries if entry[1].startswith("rcl") or entry[1].endswith("_msgs")] == []


def test_the_oracles_stay_in_the_tests():
    assert not {parts[0] for _, parts in imports(PACKAGE)} & {"pyrtklib5", "pyubx2", "pyrtcm", "filterpy"}


def test_the_modules_that_all_share_import_no_layer():
    shared = [path for path in PACKAGE.glob("*.py") if path.stem in FOR_ALL]
    names = [name for path in shared for name in imported_names(path)]
    assert [name for name in names if name.startswith(f"{PACKAGE.name}.")] == []


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
