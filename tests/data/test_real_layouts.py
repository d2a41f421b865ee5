"""Synthetic data in the shapes that people bring: scaled, late, in duplicate, under conditions."""

import numpy as np
import pandas as pd
import pytest

from crnlib import InputError, fit, load_network, save_network, simulate

COUNTER = {
    "species": {"S": 19980, "I": 20, "C": 0},
    "parameters": {"beta": 0.5, "gamma": 0.25, "n": 20000},
    "infected": ["I"],
    "reactions": ["infection: S + I -> 2 I + C @ beta / n", "I -> 0 @ gamma"],
}
KNOWN = ["gamma", "n"]
CHAIN = {
    "species": {"A": 5, "B": 0, "C": 0},
    "parameters": {"k1": 0.5, "k2": 0.2},
    "reactions": ["A -> B @ k1", "B -> C @ k2"],
}


@pytest.fixture(scope="module")
def totals():
    return simulate(COUNTER, until=60, every=4, rng=1).to_frame()[["time", "C"]]


def assert_near(found, **truth):
    """Within 3.5 standard errors, which must themselves be small."""
    table = found.to_frame()
    for name, value in truth.items():
        assert abs(table.estimate[name] - value) < 3.5 * table.se[name] < 1.5 * value, name


def says(found, words):
    return any(words in warning for warning in found.warnings)


def with_more(network, **sections):
    return network | {key: network.get(key, {}) | value for key, value in sections.items()}


def test_new_cases_taken_for_counts_are_doubted_and_fit_as_reports():
    reported = with_more(COUNTER, observations={"I": "exact(new(infection))"})
    frame = simulate(reported, until=50, every=1, observe=True, rng=1).to_frame()
    assert says(fit(COUNTER, frame, fix=["n"]), "could also be reports of new cases")
    assert_near(fit(reported, frame, fix=["n"]), r0=2)
    prevalence = simulate(COUNTER, until=50, every=1, rng=1).to_frame()[["time", "I"]]
    assert not fit(COUNTER, prevalence, fix=["n"]).warnings


def test_a_total_that_is_kept_from_a_later_day(totals):
    late = totals[totals.time >= 12]
    late = pd.concat([pd.DataFrame({"time": [0]}), late.assign(C=late.C - late.C.iloc[0])])
    found = fit(COUNTER, late, fix=KNOWN)
    assert_near(found, r0=2)
    assert not found.warnings


def test_a_scaled_signal_needs_its_scale(totals):
    signal = totals.assign(C=0.37 * totals.C)
    assert says(fit(COUNTER, signal, fix=KNOWN), "give them a scale")
    scaled = with_more(
        COUNTER, parameters={"s": 1, "sd": 1}, observations={"C": "normal(s * C, sd)"}
    )
    assert_near(fit(scaled, signal, fix=KNOWN), r0=2, s=0.37)


def test_more_cases_than_people_are_named(totals):
    small = load_network(COUNTER, values={"S": 9000, "n": 9020})
    assert says(fit(small, totals, fix=KNOWN), "the network can make 9000 at most")


def test_a_share_stops_at_the_bound_that_keeps_its_rates_positive(totals):
    reactions = ["S + I -> 2 I + C @ rho * beta / n", "S + I -> 2 I @ (1 - rho) * beta / n"]
    network = with_more(COUNTER, parameters={"rho": 0.5}) | {
        "reactions": [*reactions, "I -> 0 @ gamma"]
    }
    # With a tenth more cases than the growth allows, the best share would be above 1.
    found = fit(network, totals.assign(C=(1.1 * totals.C).round()), fix=KNOWN)
    assert found.to_frame().loc["rho", ["estimate", "high", "status"]].tolist() == [1, 1, "bound"]
    assert says(found, "rho from its bound")
    assert_near(found, r0=2)


def test_an_initial_count_is_estimated(totals):
    network = with_more(COUNTER, parameters={"i0": 2}, species={"I": "i0"})
    found = fit(network, totals, fix=KNOWN)
    assert_near(found, i0=20, r0=2)
    assert found.to_network().species["I"] == pytest.approx(found.to_frame().estimate["i0"])


def test_a_share_that_cannot_be_told_from_the_population_is_named():
    network = load_network(
        with_more(
            COUNTER,
            species={"S": "n - i0", "I": "i0"},
            parameters={"n": 1e6, "i0": 1000, "rho": {"value": 0.2, "max": 1}, "k": 20},
            observations={"cases": "negative_binomial(rho * new(infection), k)"},
        )
    )
    reports = simulate(network, until=60, every=1, observe=True, rng=1)
    for method in ("ode", "lna"):
        found = fit(network, reports, fix=["gamma"], method=method)
        assert says(found, "rho, cannot be told from the size of the population, n")
        assert_near(found, r0=2, **{"rho * n": 2e5})


def test_a_saved_fit_keeps_its_clock(tmp_path):
    network = {
        "species": {"X": 0},
        "parameters": {"k": 1},
        "reactions": ["0 -> X @ k * (1 + 9 * step(t - 105))"],
    }
    frame = pd.DataFrame({"day": [100, 105, 110], "X": [0, 50, 550]})
    fit(network, frame, method="lna").save(tmp_path / "f.yaml")
    again = simulate(tmp_path / "f.yaml", method="ode", until=110, every=5).to_frame()
    assert again.time.tolist() == frame.day.tolist()
    assert again.X.tolist() == pytest.approx(frame.X.tolist(), rel=0.01)
    timeless = fit(network | {"reactions": ["0 -> X @ k"]}, frame).to_network()
    assert simulate(timeless, until=1, every=1).to_frame().time.tolist() == [0, 1]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("samples", [1, 2])
def test_concentrations_fit_in_any_unit_and_in_duplicate(unit, samples):
    exact = simulate(CHAIN, method="ode", until=10, every=1).to_frame().drop(columns="run")
    frame = exact.loc[exact.index.repeat(samples)].set_index("time")
    errors = np.random.default_rng(0).normal(0, 0.02, frame.shape) * (frame.index > 0)[:, None]
    found = fit(
        load_network(CHAIN, values={"k1": 9, "k2": 9}), ((frame + errors).round(3) * unit).round(12)
    )
    assert found.method == "ode"
    assert_near(found, k1=0.5, k2=0.2, noise=0.02 * unit)


@pytest.mark.parametrize("has_run_column", [True, False])
def test_a_column_sets_a_parameter_for_its_run(has_run_column):
    network = {
        "species": {"M": 0},
        "parameters": {"k": 10, "dose": 1},
        "reactions": ["0 -> M @ k * dose"],
    }
    runs = [
        simulate(load_network(network, values={"dose": dose}), until=10, every=1, rng=dose)
        .to_frame()
        .assign(run=dose, dose=dose)
        for dose in (1, 2, 5)
    ]
    frame = pd.concat(runs).sort_values("time", kind="stable")
    unlabelled = frame.drop(columns="run").rename(columns={"dose": "Dose"})
    found = fit(network, frame if has_run_column else unlabelled)
    assert found.to_frame().estimate["k"] == pytest.approx(
        sum(each.M.iloc[-1] for each in runs) / 80, rel=0.01
    )
    assert list(found.to_frame().index) == ["k"]
    with pytest.raises(InputError, match="dose changes within a run"):
        fit(network, runs[0].assign(dose=range(11)))


def test_runs_that_differ_are_doubted_when_pooled_and_fit_one_by_one():
    runs = [
        simulate(load_network(CHAIN, values={"A": 1000, "k1": k1}), until=8, every=0.5, rng=1)
        .to_frame()
        .assign(run=label)
        for label, k1 in (("cold", 0.2), ("warm", 0.8))
    ]
    assert says(fit(CHAIN, pd.concat(runs)), "per_run")
    own = with_more(CHAIN, parameters={"k1": {"value": 1, "per_run": True}})
    assert_near(fit(own, pd.concat(runs)), k2=0.2, **{"k1[cold]": 0.2, "k1[warm]": 0.8})


def test_a_run_without_a_first_count_starts_like_the_others():
    network = CHAIN | {"reactions": ["0 -> A @ 10", "A -> B @ k1", "B -> 0 @ k2"]}
    runs = []
    for run, a in enumerate(np.random.default_rng(0).integers(20, 300, 40).tolist()):
        frame = simulate(
            load_network(network, values={"A": a}), until=4, every=1, rng=run
        ).to_frame()
        runs.append(frame.assign(run=run, A=frame.A if run % 2 else np.nan))
    assert_near(fit(network, pd.concat(runs)), k1=0.5, k2=0.2)


def test_zeros_that_are_dropouts_are_named():
    network = {"species": {"T": 100}, "parameters": {"a": 0.5}, "reactions": ["T -> 2 T @ a"]}
    frame = simulate(network, until=5, every=1, runs=8, rng=1).to_frame()
    is_lost = (np.random.default_rng(0).random(len(frame)) < 0.3) & (frame.time > 0)
    network["reactions"].append("T -> 0 @ 0.01")
    assert says(
        fit(network, frame.assign(T=frame["T"].mask(is_lost, 0))), "is zero and then comes back"
    )


def test_a_long_table_gives_the_fit_of_the_wide_one():
    wide = simulate(
        load_network(CHAIN, values={"A": 500}), until=8, every=1, runs=2, rng=1
    ).to_frame()
    long = wide.melt(["run", "time"], var_name="species")
    pd.testing.assert_frame_equal(fit(CHAIN, long).to_frame(), fit(CHAIN, wide).to_frame())


@pytest.mark.parametrize("suffix", ["yaml", "xml"])
def test_every_section_survives_saving(tmp_path, suffix):
    network = load_network(
        {
            "start": "2020-03-01",
            "species": {"S": "n - i0", "I": "i0"},
            "parameters": {
                "n": {"value": 900, "fixed": True},
                "i0": {"value": 10, "per_run": True},
                "beta": {"value": 0.3, "min": 0, "max": 2, "prior": "gamma(2, 4)"},
                "k": 5,
            },
            "inputs": {"m": {"times": [0, 5, 9], "values": [1, 0.5, 0], "interpolate": "step"}},
            "reactions": [
                {"infection": "S + I -> 2 I @ m * beta / n"},
                {"name": "cure", "reaction": "I -> 0", "propensity": "I / (1 + I)"},
            ],
            "observations": {"new cases": "negative_binomial(new(infection) + new(cure), k)"},
        }
    )
    save_network(network, tmp_path / f"n.{suffix}")
    back = load_network(tmp_path / f"n.{suffix}")
    for part in ("start", "species", "initial", "settings", "tables", "observations"):
        assert getattr(back, part) == getattr(network, part)
    assert load_network(back, values={"i0": 100}).species == {"S": 800, "I": 100}


REPORTED = {
    "species": {"X": 0},
    "parameters": {"k": {"value": 1, "per_run": True}},
    "reactions": ["birth: 0 -> X @ k"],
    "observations": {"y": "poisson(new(birth))"},
}
DAILY = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=12), "y": [9, 12, 10] * 4})


def test_a_saved_fit_keeps_each_runs_own_value(tmp_path):
    frame = pd.concat([DAILY.assign(run="north"), DAILY.assign(run="south", y=5 * DAILY.y)])
    found = fit(REPORTED, frame, method="ode")
    found.save(tmp_path / "f.yaml")
    again = fit(tmp_path / "f.yaml", frame, method="ode", evaluate=True)
    assert again.log_likelihood == pytest.approx(found.log_likelihood)


def test_a_row_given_again_at_the_end_is_no_second_run():
    with pytest.raises(InputError, match="row 12: the time goes back"):
        fit(REPORTED, pd.concat([DAILY, DAILY[4:5]]))


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (DAILY.drop(index=[4, 5]), "the gap before 2021-01-07 is 3"),
        (
            pd.concat([DAILY.assign(town=name) for name in "ab"]).sort_values("date"),
            'columns={"run": "town"}',
        ),
        (DAILY.assign(K=2), 'columns={"k": "K"}'),
        (DAILY.assign(y=DAILY.y.cumsum()), "as a running total would"),
    ],
)
def test_a_table_that_was_probably_meant_otherwise_is_doubted(frame, words):
    assert says(fit(REPORTED, frame, method="ode"), words)
    assert not fit(REPORTED, DAILY, method="ode").warnings


def test_weeks_are_not_silently_taken_for_days():
    frame = pd.DataFrame({"week": range(1, 9), "cases": [20, 70, 260, 700, 900, 500, 170, 50]})
    assert says(fit("sir_cases", frame, method="ode"), "gamma was read as per week")


def test_a_concentration_is_not_rounded_to_no_molecules():
    network = {"species": {"A": "a0"}, "parameters": {"a0": 2e-5}, "reactions": ["A -> 0 @ 1"]}
    with pytest.raises(InputError, match=r'A starts at 2e-05.*method="ode"'):
        simulate(network, until=1)
    assert simulate(load_network(network, values={"a0": 7.6}), until=1).to_frame().A[0] == 8
