"""A program written against a release keeps working in every later one.

interfaces/ has a snapshot of each release, as a list of facts such as "fit(noise) default": 0.
Every fact must still be true. New facts are welcome, unless they are new required arguments.

Never edit a snapshot. At a release, add one:

    python tests/release/test_interface.py 0.2.0
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import crnlib
from crnlib.cli.main import main

SNAPSHOTS = Path(__file__).parent / "interfaces"
STORED = Path(__file__).parent / "format_1"
EVENTS = STORED / "events.csv"
COUNTS = STORED / "snapshots.csv"
CASES = STORED / "cases.csv"
REPORTS = [STORED.with_name("format_2") / name for name in ("reported.yaml", "reports.csv")]

# A network's other attributes have no leading underscore, but are documented as private.
PUBLIC_OF_NETWORK = ("species", "parameters", "to_frame")

SHORT_CHAINS = ["--iterations", 100, "--chains", 2]
FIT = ["fit", "sir"]
OUTBREAK = ["outbreak", CASES, "--columns", "prevalence=I", *SHORT_CHAINS]
JSON_COMMANDS = {
    "simulate ssa": ["simulate", "sir", "--until", 5, "--runs", 2, "--seed", 1],
    "simulate ode": ["simulate", "sir", "--until", 5, "--method", "ode"],
    "analyze": ["analyze", "sir"],
    "analyze with no equilibrium": ["analyze", STORED / "network.yaml", "--until", 5],
    "identify auto": ["identify", EVENTS],
    "identify mass-action": ["identify", EVENTS, "--method", "mass-action"],
    "identify logistic": ["identify", EVENTS, "--method", "logistic", "--reference", "I -> R"],
    "identify snapshots": ["identify", STORED.with_name("format_2") / "snapshots.csv"],
    "fit auto": [*FIT, COUNTS],
    "fit events": [*FIT, EVENTS, "--method", "events"],
    "fit poisson-em": [*FIT, COUNTS, "--method", "poisson-em"],
    "fit lna": [*FIT, "eyam", "--method", "lna"],
    "fit lla": [*FIT, COUNTS, "--method", "lla"],
    "fit em": [*FIT, COUNTS, "--method", "em"],
    "fit offset": [*FIT, EVENTS, "--method", "offset", *SHORT_CHAINS],
    "fit ode": ["fit", *REPORTS, "--method", "ode"],
    "fit master": [*FIT, "eyam", "--set", "beta=0.02,gamma=3", "--method", "master", "--evaluate"],
    "fit particle": ["fit", *REPORTS, "--method", "particle", "--evaluate", "--particles", 100],
    "fit with a forecast": ["fit", *REPORTS, "--forecast", 4],
    "fit with a posterior": ["fit", *REPORTS, "--posterior", "--iterations", 40, "--chains", 2],
    "fit with a rival": [*FIT, COUNTS, "--rival", STORED / "identified.yaml"],
    "outbreak exact": [*OUTBREAK, "--method", "exact"],
    "outbreak logistic": [*OUTBREAK, "--method", "logistic"],
}


# Python


def python_facts():
    facts = {}
    for name in crnlib.__all__:
        public = getattr(crnlib, name)
        facts[name] = True
        if not inspect.isclass(public):  # classes are made by the functions, not by users
            facts |= signature_facts(name, public)
    facts["InputError is a ValueError"] = issubclass(crnlib.InputError, ValueError)

    for name, result in example_results().items():
        facts[f"{name} is returned"] = isinstance(result, getattr(crnlib, name))
        facts |= object_facts(name, result)
    return facts


def example_results():
    """Attributes and columns show only on an instance."""
    return {
        "Network": crnlib.load_network("sir"),
        "Trajectories": crnlib.simulate("sir", until=5, rng=1),
        "Analysis": crnlib.analyze("sir"),
        "Identification": crnlib.identify(EVENTS),
        "Fit": crnlib.fit("sir", COUNTS),
        "Outbreak": crnlib.outbreak(CASES, columns={"prevalence": "I"}, iterations=100, chains=2),
    }


def object_facts(name, result):
    facts = {}
    for member in dir(result):
        if member.startswith("_") or (name == "Network" and member not in PUBLIC_OF_NETWORK):
            continue
        value = getattr(result, member)
        if callable(value):
            facts[f"{name}.{member}"] = "method"
            facts |= signature_facts(f"{name}.{member}", value)
        else:
            facts[f"{name}.{member}"] = "attribute"

    if hasattr(result, "to_frame"):
        frame = result.to_frame()
        facts[f"{name}.to_frame() index"] = frame.index.name
        for column in frame.columns:
            facts[f"{name}.to_frame() column {column}"] = True
    return facts


def signature_facts(name, function):
    facts = {}
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        label = f"{name}({parameter.name})"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            facts[f"{name} takes any {parameter.kind.description}"] = True
            continue
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts[f"{label} by keyword"] = True
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts[f"{label} position"] = position
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            facts[f"{label} default"] = parameter.default
    facts[f"{name} requires"] = required
    return facts


# The command line


def command_facts():
    context = click.Context(main, **main.context_settings)
    facts = parameter_facts("crnlib", main, context)
    for name in main.list_commands(context):
        command = main.get_command(context, name)
        facts |= parameter_facts(f"crnlib {name}", command, click.Context(command, context))
    return facts


def parameter_facts(name, command, context):
    facts = {}
    required = []
    position = 0
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Argument):
            position += 1
            spellings = [f"argument {position}"]  # users never type an argument's name
        else:
            spellings = parameter.opts + parameter.secondary_opts
        for spelling in spellings:
            facts |= value_facts(f"{name} {spelling}", parameter)
        if parameter.required:
            required += spellings
    facts[f"{name} requires"] = required
    return facts


def value_facts(label, parameter):
    default = parameter.to_info_dict()["default"]
    if getattr(parameter, "is_flag", False):
        return {label: "flag", f"{label} default": bool(default)}

    facts = {label: "value", f"{label} default": default}
    if parameter.multiple or parameter.nargs == -1:
        facts[f"{label} repeats"] = True
    if isinstance(parameter.type, click.Choice):
        for choice in parameter.type.choices:
            facts[f"{label} choice {choice}"] = True
    elif not isinstance(parameter.type, click.types.IntParamType):
        facts[f"{label} takes more than whole numbers"] = True
    return facts


# JSON documents


def json_facts():
    facts = {}
    for name, arguments in JSON_COMMANDS.items():
        words = [str(each) for each in arguments]
        result = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
        assert result.exit_code == 0, f"{name}: {result.stderr}"
        for key in json_keys(json.loads(result.stdout)):
            facts[f"{name}: {key}"] = True
    return facts


def json_keys(node, path=""):
    """Every nested key, as in .reactions[].rate."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield f"{path}.{key}"
            yield from json_keys(value, f"{path}.{key}")
    elif isinstance(node, list):
        for item in node:
            yield from json_keys(item, f"{path}[]")


# Config and study.yaml


def compose(*overrides, study=None):
    """The config of `crnlib run`, with `study` as the content of the user's study.yaml.

    No public function returns the config, so this is the one place to adapt if its code moves.
    """
    from crnlib.runner.compose import compose_config
    from crnlib.runner.own_study import read_study

    if study is None:
        return compose_config(overrides)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mine.yaml")
        path.write_text(json.dumps(study))  # JSON is YAML too
        return compose_config(["study=own", *overrides], read_study(path).overlay)


def config_facts():
    config = compose()
    facts = {}
    for key, value in config_items(config):
        facts[key] = True
        # The settings of the bundled studies are pinned by results/reference instead.
        is_shared = key.split(".")[0] in ("seed", "results", "name", "estimator", "sampling")
        names_private_code = key.endswith("._target_")
        if is_shared and not names_private_code and not isinstance(value, dict):
            facts[f"{key} default"] = value

    # A study is a section with a seed of its own.
    studies = [key for key, value in config.items() if isinstance(value, dict) and "seed" in value]
    for study in studies:
        facts[f"study={study}"] = study in compose(f"study={study}")
    for scale in ("ci", "paper"):
        facts[f"scale={scale}"] = compose(f"scale={scale}")["name"]
    for name in config["network"]:
        network = crnlib.load_network(name)
        facts[f"network {name} species"] = network.species
        facts[f"network {name} parameters"] = network.parameters
    return facts


def study_facts():
    """The keys of a study.yaml, which are also the keys own.<key> on the command line."""
    facts = {}
    smallest_studies = {
        "data": {"network": "sir", "data": str(COUNTS)},
        "simulate": {"network": "sir", "simulate": {"every": 1}},
    }
    for name, study in smallest_studies.items():
        config = compose(study=study)
        for key, value in config_items(config["own"], "own."):
            facts[key] = True
            if key not in ("own.network", "own.data") and not isinstance(value, dict):
                facts[f"{key} default, with {name}"] = value
        for key, _ in config_items(config["network"]["own"], "network.own."):
            facts[key] = True

    # A key that the file may not have raises an error here.
    full_study = config["own"] | {"network": "sir", "data": str(COUNTS)}
    compose(study=full_study)
    for key, _ in config_items(full_study):
        facts[f"study.yaml {key}"] = True
    return facts


def config_items(node, prefix=""):
    """Every key that can be overridden, with its value. A list's items have the keys 0, 1, ..."""
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in children:
        yield f"{prefix}{key}", value
        if isinstance(value, dict | list):
            yield from config_items(value, f"{prefix}{key}.")


# Comparing with the snapshots

PARTS = {
    "python": python_facts,
    "commands": command_facts,
    "json": json_facts,
    "config": config_facts,
    "study": study_facts,
}


def broken_promises(released, current):
    broken = []
    for fact, was in released.items():
        if fact not in current:
            broken.append(f"{fact}: gone")
        elif fact.endswith(" requires"):
            # An argument may become optional, but never the other way round.
            broken += [f"{fact}: now also {each}" for each in current[fact] if each not in was]
        elif current[fact] != was:
            broken.append(f"{fact}: was {was!r}, is {current[fact]!r}")
    return broken


@pytest.mark.parametrize("part", PARTS)
def test_every_release_is_still_served(part):
    current = json.loads(json.dumps(PARTS[part]()))  # as in a snapshot, tuples become lists
    snapshots = sorted(SNAPSHOTS.glob("*.json"))
    assert snapshots

    broken = []
    for path in snapshots:
        released = json.loads(path.read_text()).get(part, {})  # a part may be newer than a release
        broken += [f"{path.stem}: {each}" for each in broken_promises(released, current)]
    assert not broken, "\n".join(broken)


def before(network, data, *, noise=0): ...


@pytest.mark.parametrize(
    ("after", "is_compatible"),
    [
        (lambda network, data, *, noise=0, new=None: None, True),
        (lambda network, data=None, noise=0: None, True),
        (lambda network, data: None, False),
        (lambda network, table, *, noise=0: None, False),
        (lambda data, network, *, noise=0: None, False),
        (lambda network, *, data, noise=0: None, False),
        (lambda network, data, *, noise=1: None, False),
        (lambda network, data, *, noise=0, new: None, False),
    ],
    ids=["added", "relaxed", "removed", "renamed", "reordered", "kind", "default", "required"],
)
def test_only_additions_pass(after, is_compatible):
    broken = broken_promises(signature_facts("f", before), signature_facts("f", after))
    assert (broken == []) == is_compatible


def write_snapshot(release):
    snapshot = {part: facts() for part, facts in PARTS.items()}
    text = json.dumps(snapshot, indent=1)
    with (SNAPSHOTS / f"{release}.json").open("x") as file:  # "x" never replaces a snapshot
        file.write(text + "\n")


if __name__ == "__main__":
    write_snapshot(sys.argv[1])
