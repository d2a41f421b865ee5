"""What a study's functions are given."""

import pytest

import crnlib
from crnlib.caller import option
from crnlib.study import Job, fit_replicates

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


def test_a_message_makes_up_no_key_for_an_option_that_the_study_cannot_set():
    job = Job("mine", SETTINGS)
    with job.section("runs"):
        assert option("rtol") == "rtol (for which this study has no key)"
        assert option("method", "ode") == "method: ode (for which this study has no key)"
        estimator = job.estimators()["quick"]
    # The study's own call gives this option, so a key of the estimator would change nothing.
    with pytest.raises(crnlib.InputError, match=r"^tol: -1 \(for which this study has no key\)"):
        estimator("sir", "eyam", tol=-1)


def job_with(name, **options):
    estimator = {"_target_": "crnlib.fit", "method": name, **options}
    return Job("mine", {"estimators": [name], "catalogue": {"estimator": {name: estimator}}})


def test_a_refusal_names_the_synthetic_data_and_the_estimator_to_list_instead():
    job, plan = job_with("offset"), {"every": 1, "intervals": 5}
    with job.section():
        fits = fit_replicates(crnlib.load_network("sir"), "a", plan, job.estimators(), 1, seed=1)
    assert fits.refusal[0].startswith("synthetic data")
    assert "use mine.estimators: [auto]" in fits.refusal[0]


def test_an_option_of_another_method_is_named_by_the_estimators_keys():
    job = job_with("lla", particles=100)
    keys = r"estimator\.lla\.particles is for estimator\.lla\.method: particle"
    with job.section(), pytest.raises(crnlib.InputError, match=keys):
        job.estimators()
