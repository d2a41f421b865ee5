"""The manual's commands run, and what it and the project's other files say is still so."""

import ast
import doctest
import re
import tomllib

import pytest
from config_keys import config_tables
from packaging.requirements import Requirement
from pages import DOCS, PAGES, run_page
from ruamel.yaml import YAML

import crnlib
from crnlib.bundled import PACKAGE, ROOT, group_files


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(sh|python)", p.read_text())], ids=lambda p: p.name
)
def test_the_commands_run(page, tmp_path):
    run_page(page.read_text(), tmp_path)


def test_the_manual_explains_each_code_of_a_warning():
    made = {
        ast.literal_eval(node.args[0])
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Diagnostic"
    }
    tables = (DOCS / "choosing.md").read_text().partition("## Warnings")[2]
    first_cells = "".join(re.findall(r"^\|[^|]+", tables, re.MULTILINE))
    assert sorted(re.findall(r"`(.+?)`", first_cells)) == sorted(made)


def test_the_manual_lists_every_bundled_network_and_the_keys_with_their_defaults():
    listed = re.search(r"bundled networks are ([^.]+)\.", (DOCS / "networks.md").read_text())[1]
    assert set(re.findall(r"\w+", listed)) - {"and"} == set(group_files("network"))
    assert "| `own.scan.until` | `null` | give a time to run this part |" in config_tables()


def test_condas_packages_are_those_of_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    python, _, pip = YAML().load(ROOT / "environment.yml")["dependencies"]
    shown = [Requirement(each) for each in pip["pip"] if not each.startswith("-")]
    assert {each.name: each.specifier for each in shown}.items() <= declared.items()
    assert {"numba", "snakemake", "hydra-core"} <= {each.name for each in shown}
    assert python == project["requires-python"].replace(">", "python")


def test_the_citation_has_this_version_and_the_papers_of_the_manual():
    citation = YAML().load(ROOT / "CITATION.cff")
    methods = " ".join((DOCS / "methods.md").read_text().split())
    assert citation["version"] == crnlib.__version__
    assert [each["title"] in methods for each in citation["references"]] == [True] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [each for each in targets if not (page.parent / each).exists()] == []


@pytest.mark.parametrize("name", crnlib.__all__)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(crnlib, name), name):
        runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
