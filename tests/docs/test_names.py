"""What the manual names or links to exists, and what exists is in the manual."""

import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType

import pytest

import fem
import mesh_tools
from fem.api.options import Options
from fem.cli.example import bundled_cases

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_present(name):
    """Whether the source has this dotted name. One that is only forwarded to its new home does not count."""
    parts = name.split(".")
    paths = [ROOT.joinpath(*parts[:count]) for count in range(1, len(parts) + 1)]
    depth = sum(path.with_suffix(".py").exists() or (path / "__init__.py").exists() for path in paths)
    found, members = import_module(".".join(parts[:depth])), parts[depth:]
    if members and members[0] not in (found.__all__ if depth == 1 else vars(found)):
        return False
    for member in members:
        found = getattr(found, member, None)
        if found is None or isinstance(found, ModuleType):
            return False
    return True


@cache
def help_of(command):
    return subprocess.check_output([sys.executable, "-m", "fem", command, "--help"], text=True)


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@each_page
def test_named_functions_and_files_exist(page):
    names = re.findall(r"`((?:fem|mesh_tools)(?:\.\w+)+)[`(]", prose(page))
    assert [name for name in names if not is_present(name)] == []
    paths = re.findall(r"[` ]((?:fem|mesh_tools|cases|benchmarks|tests)/[\w/.]*\w)", prose(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize(
    "name", ["fem.operators.shell", "fem.operators.walls.wall_weight", "fem.parallel.Team", "mesh_tools.curving.curve"]
)
def test_a_forwarded_name_is_refused(name):
    assert resolve_name(name) and not is_present(name)


@each_page
def test_the_page_uses_the_fields_words(page):
    assert re.findall(r"(?i)absorbing\s+layer|crowding|tree\s+split|open[\s-]problems|\bdoubt", prose(page)) == []


@pytest.mark.parametrize("term", ["perfectly matched layer", "hp-adaptivity", "de-embed", "adjoint"])
def test_a_search_for_the_fields_term_finds_a_heading(term):
    assert any(re.search(rf"(?im)^#+ .*{term}", prose(page)) for page in PAGES)


@each_page
def test_commands_in_the_text_have_those_flags_and_examples(page):
    for command, rest in re.findall(r"`(?:mpiexec -n \w+ )?tetwave ([a-z]+)([^`]*)`", prose(page)):
        assert [flag for flag in re.findall(r"--[a-z-]+", rest) if flag not in help_of(command)] == []
        if command == "example" and (name := re.match(r" ([a-z][\w.]*)", rest)):
            assert name[1] in bundled_cases()


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [("python.md", [*fem.__all__, *Options.__annotations__]), ("mesh-quality.md", mesh_tools.__all__)],
    ids=["fem", "mesh_tools"],
)
def test_the_reference_names_everything_exported(page, names):
    assert [name for name in names if not re.search(rf"`{name}[`(]", prose(ROOT / "docs" / page))] == []


def test_every_dependency_has_its_licence_stated():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = [
        *project["dependencies"],
        *(each for extra in project["optional-dependencies"].values() for each in extra),
    ]
    stated = set(re.findall(r"[\w-]+", prose(ROOT / "docs/licences.md")))
    assert {re.match(r"[\w-]+", requirement)[0] for requirement in required} - stated == set()
