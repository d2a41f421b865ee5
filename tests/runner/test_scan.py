import os
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import special

from crnlib import InputError
from crnlib.runner.compose import compose_run
from crnlib.scans import scan_tables as results
from crnlib.scans.design import make_design
from crnlib.scans.points import run_batch
from crnlib.study.catalogue import planned_network

BIRTHS = "species: {A: 5}\nparameters: {k: 1}\nreactions: [A -> 2 A @ k, A -> 0 @ 1]"
DECAY = "species: {A: 1}\nparameters: {a: 1, b: 1, c: 1, k: 1}\nreactions: [A -> 0 @ k]"


@pytest.fixture
def scan(study):
    """Runs a study's scan in this process. Returns its table, Sobol' indices and warnings."""

    def run(text, *overrides, **files):
        settings = compose_run([str(study(text, **files)), *overrides]).plan["own"]["settings"]
        network, plan = planned_network(settings, settings["catalogue"]), settings["scan"]
        batches = pd.concat(
            run_batch(network, plan, settings["seed"], batch) for batch in range(plan["jobs"])
        )
        design = make_design(plan, network)
        sobol = results.sobol_table(design, batches)
        warnings = list(map(str, results.scan_warnings(design, batches, sobol)))
        return results.scan_table(design, batches), sobol, warnings

    return run


def test_the_ode_gives_the_closed_form_peak_and_final_size(scan):
    table, _, warnings = scan(
        """scan:
  until: 20000
  method: ode
  grid: {beta: {from: 1e-4, to: 1e-2, steps: 7, log: true}, gamma: [0.2, 0.25]}
  summaries: {peak: max(I), size: last(R)}"""
    )
    threshold = table.gamma / table.beta
    peak = np.where(threshold < 990, 1000 - threshold * (1 + np.log(990 / threshold)), 10)
    left = (
        -threshold * special.lambertw(-990 / threshold * np.exp(-1000 / threshold)).to_numpy().real
    )
    expected = np.where(table.summary == "peak", peak, 1000 - left)
    assert list(table)[:8] == ["beta", "gamma", "summary", "mean", "sd", "low", "median", "high"]
    assert len(table) == 28
    assert np.allclose(table["mean"], expected, rtol=1e-6, atol=0)
    assert not warnings


def test_the_share_of_minor_outbreaks_is_that_of_the_branching_process(scan):
    # Among 20,000 people, the first 200 cases use up too few susceptibles to matter.
    table, *_ = scan(
        """set: {S: 20000}
scan:
  until: 60
  runs: 1000
  grid: {beta: [2.5e-5, 5e-5], I: [1, 3]}
  summaries:
    minor: last(I + R) < 200"""
    )
    expected = (0.25 / (table.beta * 20000)) ** table.I
    error = np.sqrt(expected * (1 - expected) / 1000)
    assert (np.abs(table["mean"] - expected) < 4 * error).all()
    assert np.allclose(table.se, np.sqrt(table["mean"] * (1 - table["mean"]) / 999))


def test_the_sobol_indices_of_ishigamis_function(scan):
    table, sobol, _ = scan(
        """scan:
  until: 1
  runs: 1
  sample: {points: 600, a: "uniform(-pi, pi)", b: "uniform(-pi, pi)", c: uniform(-pi, pi)}
  summaries:
    f: sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)""",
        network=DECAY,
    )
    by_a, by_b, by_both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = by_a + by_b + by_both
    assert len(table) == 600
    assert sobol.name.tolist() == ["a", "b", "c"]
    assert (abs(sobol["first"] - np.array([by_a, by_b, 0]) / variance) < 3 * sobol.first_se).all()
    totals = np.array([by_a + by_both, by_b, by_both]) / variance
    assert (abs(sobol.total - totals) < 3 * sobol.total_se).all()
    assert sobol[["first_se", "total_se"]].max(axis=None) < 0.07


def test_a_name_without_effect_gets_none_of_the_runs_noise(scan):
    _, sobol, warnings = scan(
        """set: {A: 50}
scan:
  until: 1
  runs: 3
  sample: {points: 64, k: "loguniform(0.1, 10)", a: "normal(0, 1)"}
  summaries: {left: last(A), start: max(A)}""",
        network=DECAY,
    )
    total = sobol[sobol.summary == "left"].set_index("name").total
    assert total.a == 0
    assert total.k > 0.8
    assert warnings == ["start has no Sobol' indices, because it never changes."]


@pytest.mark.parametrize("method", ["ssa", "leap", "ode"])
def test_a_point_that_explodes_is_marked_and_the_others_stand(scan, method):
    table, _, [warning] = scan(
        f"""scan:
  until: 10
  method: {method}
  max_events: 10000
  grid: {{k: [0, 100]}}
  summaries: {{start: at(A, 0)}}""",
        network=BIRTHS,
    )
    assert table.status.tolist() == ["ok", "exploded"]
    assert table["mean"].iloc[0] == 5
    assert np.isnan(table["mean"].iloc[1])
    assert "1 of the scan's 2 points exploded" in warning
    assert "k = 100" in warning


def test_an_undefined_summary_and_a_negative_rate_are_named(scan):
    table, _, warnings = scan(
        "scan: {until: 2, grid: {k: [-1, 1]}, summaries: {x: last(A) / last(A) < 2}}",
        network=BIRTHS,
    )
    assert table.status.tolist() == ["failed", "undefined"]
    assert table["mean"].iloc[1] == 1
    assert 50 < table.runs.iloc[1] < 100
    assert "is negative" in warnings[0]
    assert "division by zero" in warnings[1]


def test_a_point_keeps_its_runs_when_others_join(scan):
    text = "scan: {until: 5, runs: 5, grid: {gamma: [0.2]}, summaries: {size: last(R)}}"
    alone = scan(text)[0]
    among = scan(text, "own.scan.grid.gamma={from:0.1,to:0.3,steps:3}", "own.scan.jobs=2")[0]
    assert among.gamma.tolist() == [0.1, 0.2, 0.3]
    assert among.iloc[1].tolist() == alone.iloc[0].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"until": "null"}, "line 3: scan.until is the time"),
        ({"method": "euler"}, "line 4: scan.method is 'euler'"),
        ({"grid": "{bta: [1]}"}, "line 5: scan.grid.bta .* Did you mean 'beta'"),
        ({"grid": "{I: [1.5]}"}, "whole counts"),
        ({"grid": "{I: [-1]}"}, "Give a count from 0"),
        ({"grid": "{beta: [1, 1]}"}, "only once"),
        ({"grid": "{beta: {from: 0, to: 1, steps: 3, log: true}}"}, "cannot reach or cross 0"),
        ({"grid": "{beta: {from: 0, to: 1, step: 3}}"}, "Did you mean 'steps'"),
        ({"grid": "{beta: {from: 0, to: 1, steps: 100000000000}}"}, "the limit is 1,000,000"),
        ({"grid": "{}"}, "either 'grid' or 'sample'"),
        ({"grid": "{}", "sample": "{points: 8, beta: uniform(2, 1)}"}, "low below high"),
        ({"grid": "{}", "sample": "{beta: uniform(1, 2)}"}, "2 or more points"),
        ({"summaries": "{x: I}"}, r"line 6: scan.summaries.x .* as in last\(I\)"),
        ({"summaries": "{x: max(J)}"}, "unknown name 'J'"),
        ({"summaries": "{x: peak(I)}"}, "unknown function 'peak'"),
        ({"summaries": "{x: max(mean(I))}"}, "inside another"),
        ({"summaries": "{x: at(I, 11)}"}, "outside the run"),
        ({"summaries": "{x: at(I)}"}, r"at\(X, time\)"),
        ({"summaries": "{../x: max(I)}"}, "letters, digits"),
        ({"summaries": "{}"}, "1 to 20 formulas"),
        ({"rnus": 3}, "line 7: scan.rnus is an unknown key. Did you mean 'runs'"),
    ],
)
def test_a_bad_scan_is_refused_with_its_line(study, change, message):
    good = {"until": 10, "method": "ssa", "grid": "{beta: [1e-3]}", "summaries": "{x: max(I)}"}
    lines = "".join(f"  {key}: {value}\n" for key, value in (good | change).items())
    with pytest.raises(InputError, match=message):
        compose_run([str(study(f"scan:\n{lines}"))])


def test_a_killed_scan_resumes_and_gives_the_table_of_one_core(checkout):
    small = ("run", "examples/outbreak_threshold", "own.scan.runs=10", "own.scan.jobs=3")
    checkout(*small, "name=calm", "--", "--cores", "1")
    with checkout.start(*small, "name=killed", start_new_session=True) as process:
        assert "own_scan" in process.stdout.readline()
        os.killpg(process.pid, signal.SIGKILL)
    done = set(checkout.files("results/killed/own/parts/*/points.csv"))
    assert done - checkout.rewritten_by(*small, "name=killed")

    calm, killed = (checkout.folder / "results" / name for name in ("calm", "killed"))
    assert (calm / "own/scan.csv").read_bytes() == (killed / "own/scan.csv").read_bytes()
    assert len(pd.read_csv(calm / "own/scan.csv")) == 20 * 7 * 3
    assert "10 runs at each of 140 points" in (calm / "report.html").read_text()
