"""A folder is used only through the names that its `__init__` lists. `make lint` has the layers."""

import ast
import importlib
import importlib.util
from pathlib import Path

import pytest

PACKAGES = ("gem_env", "gem_agents", "gem_training")


def folders(package):
    root = Path(importlib.import_module(package).__file__).parent
    for init in root.rglob("__init__.py"):
        yield ".".join([package, *init.parent.relative_to(root).parts]), init.parent


FOLDERS = dict(pair for package in PACKAGES for pair in folders(package))


def listed(folder):
    body = ast.parse((FOLDERS[folder] / "__init__.py").read_text("utf-8")).body
    (names,) = [n.value for n in body if ast.unparse(n).startswith("__all__")]
    return ast.literal_eval(names)


def imports(file, folder):
    """Yield the folder and the name of each of our things that a file imports."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), folder)
            if module in FOLDERS:
                yield from ((module, alias.name) for alias in node.names)
            elif module.startswith(PACKAGES):
                yield module.rsplit(".", 1)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_is_small_and_uses_only_what_its_neighbours_list(folder):
    files = list(FOLDERS[folder].glob("*.py"))
    assert len(files) <= 14
    for file in files:
        for owner, name in imports(file, folder):
            if owner != folder and (owner, name) != ("gem_agents", "registry"):
                assert name in listed(owner), f"{file.name} reaches {owner}.{name}"
