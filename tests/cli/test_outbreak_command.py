import numpy as np
import pandas as pd
import pytest

from crnlib import simulate


@pytest.fixture(scope="module")
def path():
    return simulate("sir", until=40, rng=1).to_frame()[["time", "I"]]


@pytest.fixture(scope="module")
def cases(path):
    """First in, first out; the last cases are not yet removed."""
    onsets = np.append(np.zeros(10), path.time[path.I.diff() > 0])
    return pd.DataFrame(
        {"onset": pd.Series(onsets), "removal": path.time[path.I.diff() < 0].reset_index(drop=True)}
    )


def fitted(cli, frame, *options):
    frame.to_csv("d.csv", index=False)
    return cli.json("outbreak", "d.csv", *options)


def estimates(document):
    return {name: each["estimate"] for name, each in document["parameters"].items()}


def as_dates(cases):
    # Not pd.to_timedelta, which in pandas 3.0.0 warns of a missing value.
    start, day = pd.Timestamp("2020-10-17"), pd.Timedelta(days=1)
    return cases.apply(lambda days: start + np.floor(days) * day)


@pytest.mark.parametrize("method", ["exact", "logistic"])
def test_the_truth_is_recovered(cli, path, method, tmp_path):
    document = fitted(cli, path, "--method", method, "--plot", "o.png")
    assert document["converged"]
    for name, true in {"beta": 0.495, "gamma": 0.25, "n": 990, "r0": 1.98}.items():
        own = document["parameters"][name]
        assert abs(own["estimate"] - true) < 4 * own["se"] < true / 2
    assert (tmp_path / "o.png").stat().st_size > 10_000


def test_the_three_layouts_agree(cli, path, cases):
    due = estimates(fitted(cli, path))
    assert estimates(fitted(cli, cases.sample(frac=1, random_state=1))) == due
    assert estimates(fitted(cli, cases.assign(onset=cases.onset.replace(0, -3)))) == due
    labels = np.where(np.diff(path.I) > 0, 7, 3)
    events = pd.DataFrame({"Y": labels, "sick": path.I[:-1], "when": path.time[1:].to_numpy()})
    labelled = fitted(cli, events, "--events", "Y", "--time", "when")
    assert estimates(labelled) == estimates(fitted(cli, path[1:]))


def test_dates_move_the_estimates_by_less_than_their_error(cli, cases):
    exact = fitted(cli, cases)["parameters"]
    daily = fitted(cli, as_dates(cases).set_axis(["Date of onset", "dateIsolated"], axis=1))
    assert daily["warnings"] == []
    for name in ("beta", "gamma", "r0"):
        assert abs(estimates(daily)[name] - exact[name]["estimate"]) < exact[name]["se"]


def test_arviz_opens_the_draws(cli, path):
    import arviz

    document = fitted(cli, path, "--draws", "draws.nc", "--chains", 3, "--iterations", 1000)
    r0 = arviz.from_netcdf("draws.nc").posterior["r0"]
    assert dict(r0.sizes) == {"chain": 3, "draw": 500}
    assert float(r0.median()) == pytest.approx(estimates(document)["r0"])


def test_doubts_are_voiced(cli, path, cases):
    early = fitted(cli, path[path.time < 8])
    assert "before the outbreak's peak" in early["warnings"][0]
    assert early["parameters"]["n"]["estimate"] is None
    late = pd.concat([cases.fillna(41), pd.DataFrame({"onset": [50.0], "removal": [51.0]})])
    assert "while nobody was infectious" in fitted(cli, late)["warnings"][0]
    assert not fitted(cli, path, "--method", "logistic", "--iterations", 40)["converged"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "onset,removal\n0,2\n3,1\n1,4\n",
            "line 3, column 'removal': the removal is before its onset",
        ),
        (
            "time,prevalence\n0,1\n0.4,0\n0.9,-1\n",
            "line 4, column 'prevalence': the prevalence is below",
        ),
        ("onset,removal\n01/02/2021,03/02/2021\n02/02/2021,05/02/2021\n", "ambiguous"),
        ("time,I\n0,5\n1,9\n2,14\n", "not a row per event"),
        ("a,b,c\n0,5,1\n1,9,1\n", "onset=NAME"),
        ("onset,removal\n0,2\n1,\n", "needs several of each"),
    ],
)
def test_bad_input_is_explained(cli, write, content, message):
    assert message in cli.error("outbreak", write("d.csv", content))


def test_a_choice_between_columns_is_reported(cli, cases):
    frame = cases.set_axis(["onset_day", "confirmed"], axis=1).assign(
        recovered=99, infected_by=1, active=1
    )
    document = fitted(cli, frame, "--start", -10)
    assert estimates(document) == estimates(fitted(cli, cases))
    assert document["warnings"] == [
        "the removal was read from 'confirmed'. For another column, give --columns removal=NAME."
    ]


def test_coarse_or_uneven_rounding_is_reported(cli, cases):
    assert "rounded to 7" in fitted(cli, cases // 7 * 7)["warnings"][0]
    assert "look rounded" in fitted(cli, cases.assign(onset=cases.onset // 1))["warnings"][0]
