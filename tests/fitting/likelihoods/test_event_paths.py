import numpy as np
import pytest
from scipy import optimize

from crnlib import fit, load_network, simulate

GENE = {
    "species": {"M": 0, "P": 1000},
    "parameters": {"make": 400, "lose": 0.5, "translate": 0.5, "decay": 0.3},
    "reactions": ["0 -> M @ make", "M -> 0 @ lose", "M -> M + P @ translate", "P -> 0 @ decay"],
}


def test_separate_reactions_have_events_over_exposure():
    runs = simulate("sir", until=30, rng=1)
    frame = runs.to_frame()
    waits, result = (
        np.diff(frame.time, append=30),
        fit(load_network("sir", values={"beta": 5}), runs),
    )
    events = np.array([990 - frame.S.iloc[-1], frame.R.iloc[-1]])
    table = result.to_frame()[:2]
    assert result.method == "events"
    assert np.allclose(
        table.estimate, events / [waits @ (frame.S * frame.I), waits @ frame.I], 1e-6, 0
    )
    assert np.allclose(table.se, table.estimate / np.sqrt(events), 1e-4, 0)


def test_a_seasonal_rate_agrees_with_direct_maximisation():
    network = {
        "species": {"X": 0},
        "parameters": {"a": 5, "b": 0.5},
        "reactions": ["0 -> X @ a * (1 + b * sin(t))"],
    }
    runs = simulate(network, until=80, rng=1)
    times = runs.to_frame().time[1:]

    def loss(p):
        return (
            p[0] * (80 + p[1] * (1 - np.cos(80))) - np.log(p[0] * (1 + p[1] * np.sin(times))).sum()
        )

    due = optimize.minimize(loss, [5, 0.5], method="Nelder-Mead", options={"xatol": 1e-8}).x
    assert np.allclose(fit(network, runs).to_frame().estimate, due, 1e-4)


def test_labelled_events_give_the_rates_of_their_path():
    path = simulate("sir", until=30, rng=1).to_frame().drop(columns="run")
    labelled = path[:-1].assign(time=path.time[1:].to_numpy(), kind=np.diff(path.I))
    ours, due = fit("sir", labelled, events="kind"), fit("sir", path[1:])
    assert np.allclose(ours.to_frame().estimate, due.to_frame().estimate)


@pytest.fixture(scope="module")
def protein_events():
    frame = simulate(GENE, until=8, runs=3, rng=1).to_frame()[["run", "time", "P"]]
    return frame[frame.P.diff() != 0]


def test_the_offset_model_recovers_what_the_events_identify(protein_events):
    """With M unseen, only the product of `make` and `translate` counts."""
    guess = load_network(GENE, values={"make": 200, "lose": 1})
    result = fit(guess, protein_events, method="offset", fix=["decay"], iterations=2000, chains=2)
    table = result.to_frame()
    assert table.status[["make", "lose", "translate"]].tolist() == ["prior", "ok", "prior"]
    assert any("cannot identify make, translate" in warning for warning in result.warnings)
    product = result.draws["make"] * result.draws["translate"]
    assert abs(product.mean() - 200) < 4 * product.std() < 200
    assert abs(table.estimate["lose"] - 0.5) < 4 * table.se["lose"] < 0.5


def test_a_prior_pins_what_the_events_cannot(protein_events):
    priors = {"make": "lognormal(100, 0.01)"}
    table = fit(
        GENE, protein_events, priors=priors, fix=["decay", "lose"], iterations=600
    ).to_frame()
    assert table.estimate["make"] == pytest.approx(100, rel=0.01)
    assert abs(table.estimate["translate"] - 2) < 4 * table.se["translate"]


def test_auto_allows_for_the_randomness_of_unseen_species(protein_events):
    result = fit(GENE, protein_events, fix=["make"])
    table = result.to_frame()
    assert result.method == "lna"
    assert (np.abs(table.estimate - [0.5, 0.5, 0.3]) < 4 * table.se).all()
