"""Lowered networks against the same models written by hand. All data here is synthetic."""

import pickle
from dataclasses import dataclass
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import crnlib
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.model.lowering import Purpose, lower
from crnlib.model.network import with_named_rates

DURATION = 4


@dataclass
class RandomRing:
    """A ring of conversions that has every kind of syntax, and its ODE without crnlib.

    The flow round the ring is driven by a table. A decay's rate is a formula in a parameter that
    an event doubles. A dose goes to the first place, the first time that a sine rises above 1/2.
    """

    size: int
    start: float
    amounts: np.ndarray
    rates: np.ndarray
    drive: np.ndarray  # at each whole time since the start
    decay: float
    doubling: float  # the time since the start

    @classmethod
    def draw(cls, seed):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 6))
        return cls(
            size,
            start=float(rng.choice([0, 2.5, -7])),
            amounts=rng.uniform(5, 50, size),
            rates=rng.uniform(0.2, 2, size),
            drive=rng.uniform(0.5, 1.5, DURATION + 1),
            decay=rng.uniform(0.05, 0.3),
            doubling=rng.uniform(0.2, DURATION - 0.2),
        )

    @property
    def times(self):
        return self.start + np.arange(DURATION + 1.0)

    def document(self):
        """The last place has the ring's own values, and the others are written out."""
        amounts, rates = self.amounts.tolist(), self.rates.tolist()
        others = range(1, self.size)
        return {
            "ring": self.size,
            "start": self.start,
            "species": {"A<i>": "first + extra"} | {f"A{i}": amounts[i - 1] for i in others},
            "parameters": {"k<i>": rates[-1]}
            | {f"k{i}": rates[i - 1] for i in others}
            | {"first": amounts[-1] - 1, "extra": 1, "half_life": np.log(2) / self.decay}
            | {"decay": "log(2) / half_life", "boost": 1},
            "inputs": {"drive": {"times": self.times.tolist(), "values": self.drive.tolist()}},
            "outputs": {"loss": "boost * decay * A1"},
            "reactions": [
                "step<i>: A<i> -> A<i+1> @ k<i> * drive",
                {"name": "out", "reaction": "A1 -> 0", "propensity": "loss"},
            ],
            "events": [
                {"at": self.start + self.doubling, "set": {"boost": "2 * boost"}},
                {
                    "when": f"sin(pi * (t - {self.start})) > 0.5",
                    "set": {"A1": "A1 + 10"},
                    "once": True,
                },
            ],
            "observations": {"moved": "exact(new(step1))", "lost": "exact(new(out))"},
        }

    def by_hand(self):
        """At each whole time: the amounts, and then the totals of step1 and of out."""

        def derivatives(elapsed, state, boost):
            amounts = state[: self.size]
            flows = self.rates * amounts * np.interp(elapsed, range(DURATION + 1), self.drive)
            loss = boost * self.decay * amounts[0]
            change = np.roll(flows, 1) - flows
            change[0] -= loss
            return [*change, flows[0], loss]

        dose_time = 1 / 6
        state = np.append(self.amounts, [0, 0])
        rows = [state.copy()]
        for span in pairwise(sorted([*range(DURATION + 1), dose_time, self.doubling])):
            boost = 2 if span[0] >= self.doubling else 1
            solution = integrate.solve_ivp(
                derivatives, span, state, "DOP853", args=[boost], rtol=1e-11, atol=1e-11
            )
            state = solution.y[:, -1]
            state[0] += 10 * (span[1] == dose_time)
            if span[1] % 1 == 0:
                rows.append(state.copy())
        return np.array(rows)


@pytest.fixture(params=range(8))
def ring(request):
    return RandomRing.draw(request.param)


def test_the_ode_and_its_counts_of_new_events_are_those_worked_out_by_hand(ring):
    options = {"method": "ode", "until": ring.times[-1], "every": 1}
    due = ring.by_hand()
    course = crnlib.simulate(ring.document(), **options).to_frame()
    names = [f"A{i + 1}" for i in range(ring.size)]
    assert set(course) == {"run", "time", "loss", *names}
    np.testing.assert_allclose(course.time, ring.times)
    np.testing.assert_allclose(course[names], due[:, : ring.size], rtol=1e-7)
    observed = crnlib.simulate(ring.document(), observe=True, **options).to_frame()
    new_events = np.diff(due[:, ring.size :], axis=0)
    np.testing.assert_allclose(observed[["moved", "lost"]], new_events, rtol=1e-7)


def test_a_likelihood_with_an_input_from_the_data_is_that_worked_out_by_hand(ring):
    lost = np.diff(ring.by_hand()[:, -1])
    values = lost + np.random.default_rng(0).normal(0, 0.5, DURATION)
    data = pd.DataFrame({"time": ring.times, "drive": ring.drive, "lost": [np.nan, *values]})
    changes = {"inputs": {"drive": 1}, "observations": {"lost": "normal(new(out), 0.5)"}}
    fit = crnlib.fit(ring.document() | changes, data, method="ode", evaluate=True)
    assert fit.log_likelihood == pytest.approx(stats.norm.logpdf(values, lost, 0.5).sum(), abs=1e-3)


def test_lowering_keeps_every_place_and_has_nothing_left_to_do(ring):
    network = crnlib.load_network(ring.document())
    for purpose in get_args(Purpose):
        lowered = lower(network, purpose)
        assert lower(lowered, purpose) == lowered
        assert list(lowered.species)[: ring.size] == list(network.species)
        values = list(lowered.parameters.values())
        assert values[: len(network.parameters)] == list(network.parameters.values())
        assert [each.name for each in lowered.reactions] == [r.name for r in network.reactions]
    assert network == crnlib.load_network(ring.document())


def test_a_network_is_itself_after_saving_and_after_pickling(ring, tmp_path):
    network = crnlib.load_network(ring.document())
    copy = pickle.loads(pickle.dumps(network))
    assert copy == network
    crnlib.save_network(copy, tmp_path / "ring.yaml")
    assert "A<i> -> A<i+1> @ k<i> * drive" in (tmp_path / "ring.yaml").read_text()
    assert crnlib.load_network(tmp_path / "ring.yaml") == network


def test_a_short_form_and_its_long_form_give_the_same_runs_for_one_seed():
    short = {
        "ring": 2,
        "start": 10,
        "species": {"A<i>": "n / 3"},
        "parameters": {"n": 61, "k": 0.5},
        "reactions": ["A<i> -> A<i+1> @ k"],
    }
    long = {"species": {"A1": 20, "A2": 20}, "parameters": {"n": 61, "k": 0.5}}
    long["reactions"] = ["A1 -> A2 @ k", "A2 -> A1 @ k"]
    runs = crnlib.simulate(short, until=12, runs=3, rng=1).to_frame()
    due = crnlib.simulate(long, until=2, runs=3, rng=1).to_frame()
    pd.testing.assert_frame_equal(runs, due.assign(time=due.time + 10))


def test_a_saved_ring_has_its_changed_values_and_can_still_grow(tmp_path):
    path = tmp_path / "tk.yaml"
    network = crnlib.load_network("tk", values={"kappa2": 7, "A1": 3})
    crnlib.save_network(network, path)
    assert crnlib.load_network(path) == network
    path.write_text(path.read_text().replace("ring: 2", "ring: 3"))
    grown = crnlib.load_network(path, case="symmetric")
    assert grown.species == {"A1": 3, "A2": 1, "A3": 1}
    assert [grown.parameters[f"kappa{i}"] for i in (1, 2, 3)] == [200, 7, 200]
    assert len(grown.reactions) == 9


def test_a_ring_whose_rates_were_fitted_one_by_one_is_saved_written_out(tmp_path):
    ring = {"ring": 2, "species": {"A<i>": 9}, "reactions": ["A<i> -> A<i+1> @ 0.5"]}
    named = crnlib.load_network(with_named_rates(crnlib.load_network(ring)), values={"k2": 3})
    crnlib.save_network(named, tmp_path / "named.yaml")
    assert crnlib.load_network(tmp_path / "named.yaml").to_frame().rate.tolist() == [0.5, 3]


def test_a_ring_is_saved_with_numpys_numbers_as_they_were_read(tmp_path):
    ring = {"ring": 2, "species": {"A<i>": np.int64(9)}, "reactions": ["A<i> -> 0 @ k<i>"]}
    crnlib.save_network(ring | {"parameters": {"k<i>": np.float32(0.1)}}, tmp_path / "ring.yaml")
    assert crnlib.load_network(tmp_path / "ring.yaml").parameters == {"k1": 0.1, "k2": 0.1}


def test_a_saved_ring_needs_no_other_file(write, tmp_path):
    table = write("drive.csv", "time,level\n0,1\n5,3\n")
    sections = "ring: 2\nspecies: {A<i>: 1}\ninputs:\n  c<i>: {file: drive.csv}\n"
    network = crnlib.load_network(write("n.yaml", sections + "reactions: [A<i> -> 0 @ c<i>]"))
    crnlib.save_network(network, tmp_path / "copy.yaml")
    table.unlink()
    assert crnlib.load_network(tmp_path / "copy.yaml") == network


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ring: 3\nspecies: {A<i>: 1}\nreactions:\n- A<i> -> B<i> @ 1", "line 4: unknown species"),
        ("species:\n  A<i>: 1\nreactions: [A1 -> 0 @ 1]", "line 2: <i> needs the number of places"),
        ("ring: 999\nspecies: {A<i>: 1}\nreactions:\n" + "- A<i> -> 0 @ 1\n" * 30, "the limit is"),
    ],
    ids=["unknown name", "no ring", "too large"],
)
def test_a_fault_in_shorthand_names_the_line_as_written(write, text, message):
    with pytest.raises(crnlib.InputError, match=message):
        crnlib.load_network(write("n.yaml", text))


def test_an_idle_fraction_under_sbmls_conventions_serves_single_events_as_a_rate():
    network = {
        "conventions": "sbml",
        "species": {"A": 0, "stimulus": 0.25},
        "reactions": [{"reaction": "0 -> A", "propensity": "400 * stimulus"}],
    }
    last = crnlib.simulate(network, until=1, every=1, runs=100, rng=1).to_frame().query("time > 0")
    assert (last.stimulus == 0.25).all()
    assert last.A.mean() == pytest.approx(100, abs=4)  # four standard errors of a Poisson mean


def test_other_initial_counts_need_no_new_compilation():
    sir = {"species": {"S": 9, "I": 1}, "parameters": {"n": "S + I"}}
    sir["reactions"] = ["S + I -> 2 I @ 2 / n"]
    small, large = (lower(crnlib.load_network(sir, values={"S": n}), "ode") for n in (9, 99))
    assert (small.parameters["n"], large.parameters["n"]) == (10, 100)
    assert kinetics_of(small) is kinetics_of(large)
