import json
import os
import signal
from pathlib import Path

import pandas as pd
import pytest

SMALL = (
    "run",
    "scale=ci",
    "lla_vs_em.datasets=3",
    "lla_vs_em.samplings=jump_20",
    "lla_vs_em.estimators=[lla,em]",
)
ONE = (*SMALL, "study=lla_vs_em")


def folders(names):
    return {str(Path(name).parent.relative_to("results/ci")) for name in names}


def test_only_what_changed_is_run_again(checkout):
    both = (*SMALL, "study=[lla_vs_em,em_cost]")
    assert checkout(*both).endswith("results/ci/report.html\n")
    assert "Nothing to be done" in checkout(*both)
    assert folders(checkout.rewritten_by(*both, "em_cost.jump=20")) == {"em_cost"}
    checkout.edit("workflow/studies/em_cost/jobs.py", "PER_SECOND = 1e6", "PER_SECOND = 2e6")
    assert folders(checkout.rewritten_by(*both, "em_cost.jump=20")) == {"em_cost"}
    checkout.edit("workflow/studies/em_cost/figures.py", "µs per iteration", "µs")
    figure = checkout.folder / "results/ci/em_cost/figures/timings.png"
    drawn = figure.read_bytes()
    assert checkout.rewritten_by(*both, "em_cost.jump=20", "figure.formats=pdf") == set()
    assert figure.read_bytes() != drawn
    assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_a_new_spacing_joins_by_yaml_and_a_new_point_costs_only_itself(checkout):
    (checkout.folder / "config/sampling/slow.yaml").write_text("every: 0.05\n")
    sweep = (*ONE[:3], "study=lla_vs_em", "lla_vs_em.estimators=lla", "lla_vs_em.samplings=slow")
    checkout(*sweep, "seed=1,2")
    added = folders(checkout.rewritten_by(*sweep, "seed=range(1,4)"))
    assert added == {".", "lla_vs_em@seed=3", "lla_vs_em@seed=3/parts/lla"}
    table = pd.read_csv(checkout.folder / "results/ci/sweep.csv")
    kl = table[(table.metric == "kl") & (table.setting == "N = 5, slow, lla")]
    assert kl.seed.tolist() == [1, 2, 3]
    assert kl.value.nunique() == 3


def test_cores_and_a_kill_change_no_table(checkout):
    checkout(*ONE, "name=calm", "--", "--cores", "1")
    with checkout.start(*ONE, "name=killed", start_new_session=True) as process:
        assert "1 of" in process.stdout.readline()
        os.killpg(process.pid, signal.SIGKILL)
    assert "not finished" in checkout("check", "killed", status=1)
    checkout(*ONE, "name=killed", "--", "--cores", "2")
    calm, killed = (checkout.files(f"results/{name}/**/*.csv") for name in ("calm", "killed"))
    assert len(calm) == len(killed) == 7
    for name, path in calm.items():
        assert path.read_bytes() == killed[name.replace("calm", "killed")].read_bytes()


def test_plain_snakemake_plans_every_study(checkout):
    plan = checkout("--cores", "2", "--dry-run", module="snakemake")
    assert all(f"rule {study}:" in plan for study in ("identification", "italy", "calibration"))
    assert not (checkout.folder / "results/paper").exists()


@pytest.mark.parametrize(
    ("study", "file", "right", "wrong"),
    [
        (
            "em_cost",
            "dynamics/stochastic/direct_method.py",
            "/ reaction.orderings",
            "/ reaction.orderings * (1 + (j == 0) / 20)",
        ),
        ("em_cost", "fitting/published/em.py", "n**2 + 4 * a * b", "n**2 + 4.2 * a * b"),
        (
            "identification",
            "discovery/logit/reactants.py",
            "np.log(np.maximum(counts, zero or 1.0))",
            "np.log1p(counts)",
        ),
    ],
    ids=["propensity", "M-step", "log covariate"],
)
def test_a_planted_mistake_fails_the_check(checkout, study, file, right, wrong):
    checkout.edit(f"crnlib/{file}", right, wrong)
    checkout("run", "scale=ci", f"study={study}")
    assert f"MOVED {study}" in checkout("check", status=1)
    checkout("check", "--update")
    assert f"ok    {study}" in checkout("check")


NEW_LIKELIHOOD = """
import numpy as np

from crnlib.fitting.likelihood import Likelihood, maximum_likelihood


class Flat(Likelihood):
    def value(self, point):
        return -50 * ((point - np.log(self.centre)) ** 2).sum()


def fit(problem, rng, *, centre=3.0):
    likelihood = Flat(problem)
    likelihood.centre = centre
    return maximum_likelihood(likelihood)
"""


def test_a_new_likelihood_is_one_file_and_one_line(checkout):
    (checkout.folder / "crnlib/fitting/likelihoods/flat.py").write_text(NEW_LIKELIHOOD)
    line = 'Method("flat", "likelihoods.flat", (Option("centre", float, "x"),), features.ALL),'
    checkout.edit("crnlib/fitting/methods.py", "        DEFAULT,\n", f"        DEFAULT, {line}\n")
    by_flag = checkout("fit", "sir", "eyam", "--method", "flat", "--centre", "2", "--json")
    gamma = json.loads(by_flag[by_flag.index("{") :])["parameters"]["gamma"]
    assert (gamma["estimate"], gamma["se"]) == pytest.approx((2, 0.2), rel=1e-4)

    (checkout.folder / "mine.yaml").write_text(
        "network: sir\ndata: examples/eyam.csv\nestimators: [flat]"
    )
    checkout("run", "mine.yaml", "+estimator.flat.centre=5")
    table = pd.read_csv(checkout.folder / "results/mine/own/estimates.csv")
    assert table.estimate[table.parameter == "gamma"].tolist() == pytest.approx([5], rel=1e-4)


def test_a_users_study_runs_and_their_text_stays_text(checkout):
    study = checkout.folder / "examples/gene_expression"
    (study / "synthetic_counts.csv").rename(study / "=1+1 $(id).csv")
    checkout.edit(study / "study.yaml", "synthetic_counts.csv", "=1+1 $(id).csv")
    checkout.edit(study / "study.yaml", "Gene expression", "<b>x</b> ${oc.env:HOME} {input}")
    checkout("run", "examples/gene_expression", "own.simulate.datasets=3")
    results = checkout.folder / "results/gene_expression"
    assert "&lt;b&gt;x&lt;/b&gt; ${oc.env:HOME} {input}" in (results / "report.html").read_text()
    table = pd.read_csv(results / "own/estimates.csv").query("estimator == 'auto'")
    assert set(table.data) == {"'=1+1 $(id).csv"}
    assert ((table.estimate - [20, 2, 1, 0.2]).abs() < 4 * table.se).all()
