import subprocess
import sys
import typing

import pytest

import crnlib
from crnlib import load_network
from crnlib.bundled import group_files
from crnlib.runner.compose import compose_config, compose_run
from crnlib.runner.schema import config_schema
from crnlib.study import Job


@pytest.mark.parametrize("scale", group_files("scale"))
@pytest.mark.parametrize("study", sorted(group_files("study").keys() - {"own"}))
def test_every_study_composes(study, scale):
    run = compose_run([f"study={study}", f"scale={scale}"])
    assert (list(run.plan), run.folder.name) == ([study], scale)


def test_every_estimator_is_a_public_verb_that_takes_its_settings():
    for name, config in compose_config([])["estimator"].items():
        verb = config["_target_"].removeprefix("crnlib.")
        job = Job("", {"catalogue": {"estimator": {name: config}}})
        assert job.estimators(verb)[name].func is getattr(crnlib, verb)


def test_a_former_target_still_names_its_method():
    mine = "+estimator.mine={_target_:crnlib.inference.em.fit_em,floor:0.2}"
    config = compose_config([mine])["estimator"]["mine"]
    assert config == {"_target_": "crnlib.fit", "method": "em", "floor": 0.2}
    job = Job("", {"catalogue": {"estimator": {"mine": config | {"flor": 1}}}})
    with pytest.raises(crnlib.InputError, match=r"estimator\.mine: unknown option 'flor'"):
        job.estimators()


def test_tk_takes_any_number_of_species():
    settings = compose_run(["study=identification", "network.tk.ring=4"]).plan["identification"][
        "settings"
    ]
    assert (
        len(load_network(settings["catalogue"]["network"]["tk"], case="asymmetric").reactions) == 12
    )


def test_a_sweep_repeats_only_the_studies_that_it_changes():
    run = compose_run(
        ["study=[growth,lla_vs_em]", "estimator.em.tol=0.1,0.2", "lla_vs_em.intervals=5"]
    )
    assert sorted(run.plan) == ["growth", *(f"lla_vs_em@estimator.em.tol={x}" for x in (0.1, 0.2))]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("sed=2", "Did you mean 'seed'"),
        ("lla_vs_em.dataset=2", "Did you mean 'lla_vs_em.datasets'"),
        ("outbreaks=2", "Did you mean 'seoul.outbreaks'"),
        ("study=grwth", "Did you mean 'growth'"),
        ("study=growth seoul.until=5", "Add study=seoul"),
        ("estimator=lla", "lla_vs_em.estimators"),
        ("lla_vs_em.estimators=[lla,emm]", "Did you mean 'em'"),
        ("seed=abc", "Give a number"),
        ("seed=-1", "whole number from 0"),
        ("lla_vs_em.datasets=1000000000", "whole number from 1"),
        ("network.cell.parameters.theta1=-1", "is negative"),
        ("identification.systems.tk_1.case=odd", "unknown case"),
        ("seed=range(0,100000000000)", "200 points"),
        ("study=growth network.cell.species.A=1,2", "changes no study"),
        ("seed=1,2 seed=3", "twice"),
        ("lla_vs_em.estimators=[em,em]", "twice"),
        ("+sampling.slow={noise:1} lla_vs_em.samplings=slow", "sampling.slow needs either"),
        ("name=./reference", "is a path"),
        ("growth", "study=growth"),
        ("seed=[1", "cannot read"),
        ("name=reference", "reserved"),
        ("study=italy italy.data=missing.csv", "missing.csv: cannot be read"),
        ("seed=1.5", "a whole one"),
        ("italy.download=maybe", "true or false"),
        ("+lla_vs_em.dataset=2", "lla_vs_em.dataset is an unknown key. Did you mean 'datasets'"),
        ("+calibration.settings.lv_wide.evry=1", "Did you mean 'every'"),
        ("~growth.ensembles.until", "growth.ensembles.until is needed"),
        ("growth.ensembles=3", "Give a mapping"),
        ("lla_vs_em.estimators=[]", "is empty"),
        ("study=growth estimator.em.tol=0.1", "changes nothing"),
        ("study=growth network.sir.parameters.beta=1", "changes nothing"),
        ("study=growth scale.seoul.outbreaks=3", "changes nothing"),
        ("study=identification network.tk.ring=2 network.cell.species.A=3", "changes nothing"),
        ("study=growth +unused=3", "changes nothing"),
        ("figure.width=300", "Give inches"),
        ("figure.formats=gif", "png, pdf or svg"),
        ("growth.tolerances.r0.relative=-1", "0 or more"),
        ("no_such_folder", "no_such_folder: cannot be read"),
    ],
)
def test_bad_settings_fail_before_any_job(cli, tmp_path, overrides, message):
    assert message in cli.error("run", *overrides.split())
    assert not (tmp_path / "results").exists()


def test_help_imports_neither_numba_nor_pandas():
    command = [sys.executable, "-X", "importtime", "-m", "crnlib", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert not any(name in imported for name in ("numba", "pandas", "numpy"))


@pytest.mark.parametrize(
    "overrides",
    [
        "seed=1",  # as it was
        "study=lla_vs_em lla_vs_em.estimators=em,lla estimator.lla.tol=0.1",  # at one point of two
        "study=growth +x=3 seed=${x}",
        "study=growth figure.dpi=300 name=mine",
        "study=lla_vs_em lla_vs_em.set.theta2=3",
    ],
)
def test_an_override_that_holds_is_taken(overrides):
    assert compose_run(overrides.split()).plan


def test_the_shipped_defaults_and_the_schema_have_the_same_studies():
    assert set(group_files("study")) <= set(typing.get_type_hints(config_schema()))
