"""Imports go one way, in the order that docs/architecture.md lists."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[2]
MESH_TOOLS = ["core", "formats", "quality", "optimiser", "refinement", "generation"]
FEM = ["model", "physics", "meshing", "elements", "operators", "ports", "radiation", "ordering", "solvers"]
FEM += ["estimation", "adaptivity", "studies", "results", "api", "cli"]
PACKAGES = [f"mesh_tools.{name}" for name in MESH_TOOLS] + [f"fem.{name}" for name in FEM]
# The single modules of `fem`, such as its constants and threads, stand between the two; each front door comes last.
ORDER = [*PACKAGES[: len(MESH_TOOLS)], "mesh_tools", "fem.*", *PACKAGES[len(MESH_TOOLS) :], "fem"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("fem", "mesh_tools")
    for path in (ROOT / package).rglob("*.py")
}


def _nodes(node, with_typing):
    if with_typing or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child, with_typing)


@cache
def imports(module, with_typing):
    """Those inside functions count too."""
    found = set()
    for node in _nodes(ast.parse(MODULES[module].read_text(encoding="utf-8")), with_typing):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in names}
    own = {name for name in found if name.partition(".")[0] in ("fem", "mesh_tools")}
    assert own <= MODULES.keys(), f"{module} imports a former module"
    return own


def rank(module):
    package = ".".join(module.split(".")[:2])
    if package in ORDER:
        return ORDER.index(package)
    assert MODULES[package].name != "__init__.py", f"{package} has no place in the order"
    return ORDER.index({"fem.__main__": "fem", "mesh_tools.former_names": "mesh_tools"}.get(package, "fem.*"))


def test_each_package_imports_only_earlier_ones():
    assert [(name, other) for name in MODULES for other in imports(name, True) if rank(other) > rank(name)] == []


def test_no_modules_import_each_other():
    order = TopologicalSorter({name: imports(name, False) - {name} for name in MODULES}).static_order()
    assert len(list(order)) == len(MODULES)


def test_the_manual_lists_the_same_order():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `((?:fem|mesh_tools)\.\w+)` \|", page, re.MULTILINE) == PACKAGES


def test_no_file_tests_a_wall_by_its_word():
    pattern = re.compile(r"wall\w*(\[.*\])?\.kind (==|!=|in|not in)")
    files = [path for name, path in MODULES.items() if not name.startswith("fem.results")]
    assert [path.name for path in files if pattern.search(path.read_text(encoding="utf-8"))] == []
