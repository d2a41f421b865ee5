import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from crnlib import InputError, load_network, simulate
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.dynamics.stochastic import direct_method, ensemble
from crnlib.dynamics.stochastic.streams import exponential
from crnlib.model.network import change_matrix

RUNS = 40_000


@pytest.fixture(params=["unrolled", "tables"])
def either_kernel(request, monkeypatch):
    if request.param == "tables":
        monkeypatch.setattr(direct_method, "MAX_UNROLLED", 0)


def master_equation(size, start, jumps, time):
    generator = np.zeros((size, size))
    for x in range(size):
        for step, rate in jumps(x):
            if 0 <= x + step < size:
                generator[x, x + step] += rate
                generator[x, x] -= rate
    return linalg.expm(generator * time)[start]


@pytest.mark.parametrize(
    ("start", "reactions", "jumps"),
    [
        (
            5,
            ["X -> 2 X @ 0.6", "X -> 0 @ 1", "0 -> X @ 2"],
            lambda x: [(1, 0.6 * x + 2), (-1, x)],
        ),
        (
            30,
            ["2 X <-> D @ 0.1, 0.7"],
            lambda x: [(-2, 0.1 * x * (x - 1) / 2), (2, 0.7 * max(30 - x, 0) / 2)],
        ),
        (
            9,
            [{"reaction": "2 X -> 0", "propensity": "9 / (1 + X)"}, "0 -> X @ 1"],
            lambda x: [(-2, 9 / (1 + x)), (1, 1)],
        ),
    ],
    ids=["birth-death", "dimerisation", "general law"],
)
def test_the_distribution_solves_the_master_equation(either_kernel, start, reactions, jumps):
    network = {"species": {"X": start, "D": 0}, "reactions": reactions}
    frame = simulate(network, until=2, every=0.5, runs=RUNS, rng=1).to_frame()
    for time in (0.5, 2):
        due = RUNS * master_equation(120, start, jumps, time)
        seen = np.bincount(frame.X[frame.time == time], minlength=120)
        common = due > 10
        due, seen = (np.append(each[common], each[~common].sum()) for each in (due, seen))
        assert stats.chisquare(seen, due).pvalue > 1e-4


def test_waits_are_exponential_far_into_the_tail():
    network = {"species": {"X": 0}, "reactions": ["0 -> X @ 2"]}
    waits = 2 * np.diff(simulate(network, events=2_000_000, rng=1).to_frame().time)
    assert stats.kstest(waits, "expon").pvalue > 1e-4
    assert stats.binomtest(int((waits > 9).sum()), len(waits), np.exp(-9)).pvalue > 1e-4


@given(seed=st.integers(0, 2**32), runs=st.integers(1, 20), cores=st.integers(2, 5))
def test_a_run_depends_on_the_seed_and_its_number_alone(seed, runs, cores):
    few = simulate("hsr", until=0.1, runs=runs, rng=seed, cores=1).to_frame()
    many = simulate("hsr", until=0.1, runs=runs + 3, rng=seed, cores=cores).to_frame()
    assert few.equals(many[many.run < runs])


def test_the_grid_samples_the_event_path(either_kernel):
    path = simulate("hsr", until=400, rng=3).to_frame()  # long enough to be resumed in the middle
    grid = simulate("hsr", until=400, every=0.5, rng=3).to_frame()
    before = path.iloc[np.searchsorted(path.time, grid.time, side="right") - 1]
    assert (before[["P1", "P2", "R1"]].to_numpy() == grid[["P1", "P2", "R1"]].to_numpy()).all()


@given(seed=st.integers(0, 2**32), events=st.integers(1, 300))
def test_every_step_is_a_reaction(seed, events):
    counts = simulate("enzyme", events=events, rng=seed).to_frame().iloc[:, 2:].to_numpy()
    steps = set(map(tuple, np.diff(counts, axis=0)))
    assert len(counts) == events + 1
    assert counts.min() >= 0
    assert steps <= set(map(tuple, change_matrix(load_network("enzyme"))))


def test_an_extinct_run_stays_put():
    network = {"species": {"X": 2}, "reactions": ["X -> 0 @ 100"]}
    assert simulate(network, until=3, every=1, rng=1).to_frame().X.tolist() == [2, 0, 0, 0]
    assert simulate(network, events=10, rng=1).to_frame().X.tolist() == [2, 1, 0]


def test_an_explosion_is_stopped():
    network = {"species": {"X": 2}, "reactions": ["2 X -> 3 X @ 1"]}
    with pytest.raises(InputError, match=r"passed 10,000 events .* X = 10,003"):
        simulate(network, until=100, every=1, max_events=10_000, rng=1)


def test_a_negative_propensity_is_named(either_kernel):
    network = {"species": {"X": 0}, "reactions": [{"reaction": "0 -> X", "propensity": "2.5 - X"}]}
    with pytest.raises(InputError, match="'0 -> X' is negative at time"):
        simulate(network, until=1000, rng=1)


@given(st.floats(2**-53, 1 - 2**-53))
def test_the_inlined_logarithm_is_exact_to_rounding(u):
    assert exponential(u) == pytest.approx(-np.log(u), rel=1e-15, abs=0)


GENERAL_LAWS = {
    "species": {"A": 30, "B": 5},
    "parameters": {"v": 9, "half": 12},
    "reactions": [
        {"reaction": "A -> B", "propensity": "v * A^2 / (half^2 + A^2)"},
        {"reaction": "2 B -> A", "propensity": "exp(-A / 40) + tanh(B / 7) + sqrt(max(B - 3, 0))"},
        "3 A -> 4 A @ 1e-5",
        "0 -> A @ v / 2",
    ],
}


@pytest.mark.parametrize("network", ["sir", "hsr", "tk", "lotka_volterra", "dimer", GENERAL_LAWS])
@pytest.mark.parametrize(
    "options",
    [
        {"until": 3, "every": 0.1},
        {"until": 3},
        {"events": 40},
        {"until": 3, "events": 40, "every": 0.5},
    ],
)
def test_runs_side_by_side_are_those_made_one_by_one(network, options, monkeypatch):
    monkeypatch.setattr(
        ensemble, "STEPS_PER_CALL", 37
    )  # so that runs are resumed, and change lanes
    monkeypatch.setattr(ensemble, "RUNS_PER_CALL", 90)
    together = simulate(network, runs=150, rng=1, cores=1, **options)
    assert direct_method.suits_lanes(kinetics_of(load_network(network)))
    monkeypatch.setattr(ensemble, "FEWEST_IN_LANES", 10**9)
    alone = simulate(network, runs=150, rng=1, cores=1, **options)
    assert together.to_frame().equals(alone.to_frame())
    assert together._paths.ends.tolist() == alone._paths.ends.tolist()


@pytest.mark.parametrize("processor", [None, "generic"])
def test_an_ensemble_is_that_of_the_first_release_on_any_processor(processor, tmp_path):
    """The digest is of what version 0.1.0 gives. A generic processor has no AVX."""
    program = (
        "import crnlib, hashlib\n"
        "table = crnlib.simulate('hsr', until=2, runs=100, rng=7).to_frame()\n"
        "print(hashlib.sha256(table.to_numpy(float).tobytes(order='C')).hexdigest()[:16])"
    )
    settings = {"NUMBA_CPU_NAME": processor, "CRNLIB_CACHE_DIR": str(tmp_path)} if processor else {}
    found = subprocess.check_output([sys.executable, "-c", program], env=os.environ | settings)
    assert found.decode().strip() == "3999783829d865d7"


def test_errors_are_named_in_ensembles_too():
    explodes = {"species": {"X": 2}, "reactions": ["2 X -> 3 X @ 1"]}
    with pytest.raises(InputError, match=r"passed 100,000 events .* X = 100,003"):
        simulate(explodes, until=100, every=1, max_events=100_000, runs=200, rng=1)
    negative = {"species": {"X": 0}, "reactions": [{"reaction": "0 -> X", "propensity": "2.5 - X"}]}
    with pytest.raises(InputError, match="'0 -> X' is negative at time"):
        simulate(negative, until=1000, runs=200, rng=1)
