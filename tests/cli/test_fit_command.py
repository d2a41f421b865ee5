import pandas as pd
import pytest

from crnlib import load_network, simulate

SIR = "time,S,I,R\n0,90,10,0\n1,85,12,3\n2,78,15,7\n3,70,19,11\n"


@pytest.fixture
def snapshots(tmp_path):
    simulate("sir", until=40, every=2, runs=2, rng=1).save(tmp_path / "sir.csv")
    return "sir.csv"


def test_eyam_agrees_with_the_master_equation_and_multibd(cli, tmp_path):
    document = cli.json("fit", "sir", "eyam", "--plot", "eyam.png", "-o", "fitted.yaml")
    for name, exact, interval in [
        ("beta", 0.0196, (0.0165, 0.0233)),
        ("gamma", 3.204, (2.72, 3.81)),
    ]:
        own = document["parameters"][name]
        assert own["estimate"] == pytest.approx(exact, rel=0.03)
        assert (own["low"], own["high"]) == pytest.approx(interval, rel=0.1)
    assert (document["method"], document["converged"], document["warnings"]) == ("lna", True, [])
    assert load_network(tmp_path / "fitted.yaml").species == {"S": 254, "I": 7, "R": 0}
    assert (tmp_path / "eyam.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("every", "dropped", "method", "reason"),
    [
        (None, [], "events", "one event"),
        (0.1, [], "poisson-em", "close"),
        (4, [], "lna", "wide"),
        (0.5, ["S"], "lna", "no counts of S"),
    ],
)
def test_auto_says_what_it_chose_and_why(cli, every, dropped, method, reason):
    simulate("sir", until=40, every=every, rng=1).to_frame().drop(columns=dropped).to_csv("d.csv")
    document = cli.json("fit", "sir", "d.csv")
    r0 = document["parameters"]["r0"]
    assert document["method"] == method
    assert reason in document["reason"]
    assert abs(r0["estimate"] - 2) < 4 * r0["se"] < 1


def test_dates_own_names_and_any_order_give_the_same_fit(cli, snapshots):
    frame = pd.read_csv(snapshots).rename(columns={"I": "ill", "run": "town"})
    frame["when"] = pd.Timestamp("2021-03-20") + pd.to_timedelta(frame.pop("time"), "D")
    frame[::-1].to_csv("own.csv", sep=";", date_format="%d.%m.%Y")
    ours = cli.json("fit", "sir", "own.csv", "--columns", "I=ill,run=town")["parameters"]
    due = cli.json("fit", "sir", snapshots)["parameters"]
    assert ours["beta"]["estimate"] == pytest.approx(due["beta"]["estimate"], rel=1e-3)


@pytest.mark.parametrize("method", ["lla", "em", "poisson-em", "lna"])
def test_what_the_data_cannot_tell_is_named(cli, write, snapshots, method):
    network = write(
        "n.yaml",
        "species: {S: 990, I: 10, R: 0, Z: 0}\nparameters: {beta: 1, n: 500, gamma: 1, z: 1}\n"
        "reactions: [S + I -> 2 I @ beta / n, I -> R @ gamma, Z -> 0 @ z]",
    )
    pd.read_csv(snapshots).assign(Z=0).to_csv("z.csv")
    document = cli.json("fit", network, "z.csv", "--method", method)
    estimates = {name: each["estimate"] for name, each in document["parameters"].items()}
    assert [name for name in estimates if estimates[name] is None] == ["beta", "n", "z"]
    assert estimates["beta / n"] == pytest.approx(5e-4, rel=0.15)
    assert "does not identify z" in " ".join(document["warnings"])
    fixed = cli.json("fit", network, "z.csv", "--method", method, "--fix", "n,z")["parameters"]
    assert fixed["beta"]["estimate"] == pytest.approx(500 * estimates["beta / n"], rel=1e-2)


def test_the_true_network_beats_a_rival(cli, write, snapshots):
    rival = write("r.yaml", "species: {S: 1, I: 1, R: 0}\nreactions: [S -> I @ 1, I -> R @ 1]")
    ranking = cli.json("fit", "sir", snapshots, "--rival", rival)["comparison"]
    assert [row["network"] for row in ranking] == ["sir", str(rival)]
    assert ranking[1]["aic"] > ranking[0]["aic"] + 10


def test_the_em_reports_q_bic_and_the_events(cli, write):
    document = cli.json(
        "fit", "sir", write("d.csv", SIR), "--method", "em", "--event-counts", "n.csv"
    )
    assert document["bic"] == pytest.approx(-2 * document["q"] + 2 * 1.0986123)
    assert pd.read_csv("n.csv")["I -> R"].tolist() == pytest.approx([3, 4, 4])
    assert not cli.json("fit", "cell", cell_data(), "--method", "em", "--maxit", 1)["converged"]


def cell_data():
    simulate("cell", until=1, every=0.05, rng=1).save("cell.csv")
    return "cell.csv"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SIR.replace(",I,", ",ill,"), ["--method", "em"], "no counts of I"),
        (SIR.replace("\n2,", "\n1,"), [], "line 4: the time 1 is repeated"),
        (SIR[:21], [], "a single row"),
        (SIR.replace("78,15", "86,7"), [], "line 4: no reactions of the network can produce"),
        (SIR.replace("78,15", "78,"), ["--method", "lla"], "line 4: I is empty"),
        (SIR.replace("78,15", "-78,15"), [], "line 4: S is -78, which is no count"),
        (SIR.replace("time", "x"), [], "--columns time=NAME"),
        (SIR, ["--method", "events"], "needs a row per event"),
        (SIR, ["--fix", "gama"], "Did you mean 'gamma'"),
        (SIR, ["--fix", "beta,gamma"], "every parameter is fixed"),
        (SIR, ["--noise", "much"], "standard deviation"),
        (SIR, ["--tol", "0.1"], "--tol is for --method lla or em"),
    ],
)
def test_bad_input_is_explained(cli, write, content, options, message):
    assert message in cli.error("fit", "sir", write("d.csv", content), *options)


def test_a_change_of_the_wrong_parity_is_refused(cli, write):
    network = write("n.yaml", "species: {A: 9}\nreactions: [2 A -> 0 @ 1]")
    assert "(A -3)" in cli.error("fit", network, write("d.csv", "t,A\n0,20\n1,16\n2,13\n"))


def test_seoul_gets_an_account_of_its_misfit(cli, public_data):
    data = public_data / "seoul" / "seoul_daily.csv"
    document = cli.json("fit", "ird", data, "--columns", "I=active,R=released,D=death")
    assert document["dispersion"] > 10
    assert "rates may change over time" in document["warnings"][0]


@pytest.mark.parametrize("method", ["auto", "poisson-em"])
def test_an_input_is_integrated_over_each_gap(cli, write, method):
    network = write(
        "n.yaml",
        "species: {X: 0}\nparameters: {k: 200, a: 0.8, t0: 0}\n"
        "reactions: [0 -> X @ k * (1 + a * sin(2 * pi * t)) * step(t - t0)]",
    )
    simulate(network, until=20, every=0.5, rng=1).save("d.csv")
    document = cli.json("fit", network, "d.csv", "--method", method)
    a = document["parameters"]["a"]
    assert abs(a["estimate"] - 0.8) < 4 * a["se"] < 0.2
    if method == "auto":  # the first gap's 150 events place it to about 0.05
        assert document["parameters"]["t0"]["estimate"] < 0.2
    else:
        assert "t0 stayed at the network's value" in document["warnings"][0]


def test_an_empty_first_row_still_marks_the_start(cli):
    frame = simulate("sir", until=40, every=2, rng=1).to_frame()[["time", "I"]]
    frame.assign(I=frame.I.where(frame.time > 5)).to_csv("d.csv")
    document = cli.json("fit", "sir", "d.csv")
    r0 = document["parameters"]["r0"]
    assert abs(r0["estimate"] - 2) < 4 * r0["se"]
    assert document["assumed_initial"] == {"S": 990}
    assert "no count of I, so it starts at the network's" in document["warnings"][0]


def test_exact_counts_with_a_conserved_total_show_no_noise(cli, snapshots):
    noisy, exact = (cli.json("fit", "sir", snapshots, "--noise", each) for each in ("estimate", 0))
    assert noisy["log_likelihood"] == pytest.approx(exact["log_likelihood"], abs=2)
    assert noisy["warnings"] == ["the measurement error cannot be told from zero."]


def test_other_doubts_are_voiced(cli, write, snapshots):
    assert "too wide for em" in cli.json("fit", "sir", snapshots, "--method", "em")["warnings"][-1]
    rival = write("r.yaml", "species: {S: 1, I: 1, R: 0}\nreactions: [S -> R @ 1, I -> R @ 1]")
    assert "is not ranked" in cli.json("fit", "sir", snapshots, "--rival", rival)["warnings"][0]
    revived = write("z.csv", "time,I\n0,0\n1,0\n2,1\n3,3\n4,6\n5,11\n6,19\n")
    assert "cannot make 1 of the counts" in cli.json("fit", "sir", revived)["warnings"][0]


def test_the_limit_on_intervals_holds_with_noise_too(cli, write, monkeypatch):
    monkeypatch.setattr("crnlib.fitting.increments.possible_counts.MAX_INTERVALS", 2)
    assert "the limit is 2 intervals" in cli.error("fit", "sir", write("d.csv", SIR), "--noise", 1)
