"""Messages name options as their reader writes them, and every warning has a code."""

import ast
import inspect
import re
import shlex

import click
import pytest

import crnlib
from crnlib.bundled import PACKAGE
from crnlib.caller import CommandLine, Python, Study, call, called_from, option
from crnlib.cli.main import main

# The commands of the workflow have no Python form, so their messages can only be about flags.
LIBRARY = [
    path for path in PACKAGE.rglob("*.py") if not {"cli", "runner"} & set(path.parent.parts[-2:])
]
VERBS = ("simulate", "analyze", "identify", "fit", "outbreak")


def calls_of(name, tree):
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == name
    ]


def test_one_fault_in_each_callers_words(cli):
    def message():
        with pytest.raises(crnlib.InputError) as error:
            crnlib.simulate("sir", until=1, every=2)
        return str(error.value)

    assert "until=1" in message()
    assert "--" not in message()
    assert "--until 1" in cli.error("simulate", "sir", "--until", 1, "--every", 2)
    with called_from(Study({"until": "own.scan.until"})):
        assert "own.scan.until: 1" in message()
    assert "until=1" in message()


def test_a_users_text_is_not_taken_for_an_option():
    with pytest.raises(crnlib.InputError, match="'--until'"):
        crnlib.load_network("sir", values={"--until": 1})


def test_a_whole_call_can_be_pasted(cli):
    def remedy():
        return call("fit", "sir", "eyam", fix=["gamma"], values={"gamma": 3.5}, method="lna")

    in_python = eval(remedy(), {"crnlib": crnlib})
    with called_from(CommandLine()):
        _, *words = shlex.split(remedy())
    assert cli.json(*words)["log_likelihood"] == in_python.log_likelihood
    assert in_python.to_network().parameters["gamma"] == 3.5
    with called_from(CommandLine()):
        quoted = call("fit", "sir", "my $file.csv", columns={"I": "new; cases"})
    assert shlex.split(quoted)[3:] == ["my $file.csv", "--columns", "I=new; cases"]


def test_every_option_that_a_message_names_exists_in_python_and_as_a_flag():
    named = {
        node.args[0].value
        for path in LIBRARY
        for node in calls_of("option", ast.parse(path.read_text()))
        if isinstance(node.args[0], ast.Constant)
    }
    parameters = [each for verb in VERBS for each in main.commands[verb].params]
    flags = {flag for each in parameters if isinstance(each, click.Option) for flag in each.opts}
    keywords = {
        name for verb in VERBS for name in inspect.signature(getattr(crnlib, verb)).parameters
    }
    keywords |= {*Python.OTHER_WAYS, "starts"}  # the last is one of fit's **options
    assert len(named) > 20
    assert named <= keywords
    with called_from(CommandLine()):
        assert {option(name) for name in named} <= flags


def test_no_message_spells_a_flag_or_is_spelt_before_its_caller_is_known():
    faults = []
    for path in LIBRARY:
        tree = ast.parse(path.read_text())
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        found = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.Constant) and id(node) not in docstrings
            if re.search(r"(^|[ (])--[a-z]", str(node.value))
        ]
        constants = [node for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign)]
        found += [each for node in constants for each in calls_of("option", node)]
        faults += [f"{path.name}:{node.lineno}" for node in found]
    assert faults == []
