"""What a study's functions are given."""

import pytest

import crnlib
from crnlib.study import Job

ESTIMATORS = {"quick": {"_target_": "crnlib.fit", "method": "lla", "maxit": 0}}
SETTINGS = {"seed": -1, "runs": {"until": 1, "every": 2}, "catalogue": {"estimator": ESTIMATORS}}


def test_a_message_names_the_key_of_the_section_or_of_the_study():
    job = Job("mine", SETTINGS)
    with job.section("runs") as options:
        with pytest.raises(crnlib.InputError, match=r"mine\.runs\.every: 2.*mine\.runs\.until: 1"):
            crnlib.simulate("sir", **options)
        with pytest.raises(crnlib.InputError, match=r"mine\.seed: -1"):
            crnlib.simulate("sir", until=1, rng=job.settings["seed"])
    with pytest.raises(crnlib.InputError, match="rng=-1"):
        crnlib.simulate("sir", until=1, rng=-1)


def test_an_estimators_message_names_its_own_key_and_a_study_can_read_its_options():
    job = Job("mine", SETTINGS)
    with job.section():
        estimator = job.estimators()["quick"]
    assert estimator.keywords == {"method": "lla", "maxit": 0}
    with pytest.raises(crnlib.InputError, match=r"estimator\.quick\.maxit: 0"):
        estimator("sir", "eyam")
    with pytest.raises(crnlib.InputError, match=r"mine\.seed: -1"):
        estimator("sir", "eyam", maxit=5, rng=-1)
