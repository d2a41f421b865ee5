import pickle

import numpy as np
import pandas as pd
import pytest

from crnlib import InputError, identify, simulate

DECAY = {"species": {"A": 20}, "outputs": {"twice": "2 * A"}, "reactions": ["A -> 0 @ 1"]}


@pytest.mark.parametrize("chosen", [range(2), range(2, 5), [4, 0, 0], np.array([3])])
@pytest.mark.parametrize("every", [None, 0.5])
def test_taken_runs_are_those_rows_numbered_anew(chosen, every):
    runs = simulate(DECAY, until=1, every=every, runs=5, rng=1)
    frame = runs.to_frame()
    expected = [frame[frame.run == run].assign(run=i) for i, run in enumerate(chosen)]
    taken = runs.take(chosen)
    assert taken.to_frame().equals(pd.concat(expected, ignore_index=True))
    assert taken.tables["runs"].events.tolist() == [20 - each.A.iloc[-1] for each in expected]
    assert runs.to_frame().equals(frame)


def test_the_first_runs_are_identified_as_a_smaller_simulation_is():
    taken = simulate("sir", until=40, runs=4, rng=1).take(range(2))
    alone = simulate("sir", until=40, runs=2, rng=1)
    assert identify(taken).to_frame().equals(identify(alone).to_frame())


@pytest.mark.parametrize("chosen", [[], [5], [-1], [0.5], [True], 2, "0"])
def test_a_run_that_is_not_there_is_refused(chosen):
    with pytest.raises(InputError, match="numbers, 0 to 4"):
        simulate(DECAY, until=1, runs=5, rng=1).take(chosen)


def test_the_table_of_runs_says_when_each_ended():
    runs = simulate(DECAY, until=100, events=3, runs=4, rng=1)
    copy = pickle.loads(pickle.dumps(runs))
    assert copy.tables["runs"].end.tolist() == runs.to_frame().groupby("run").time.max().tolist()
    assert copy.tables["last"].set_index("species")["mean"]["A"] == 17


def test_a_grid_is_measured_against_the_time_since_the_start():
    with pytest.raises(InputError, match="every=3 is longer than the run to until=7"):
        simulate(DECAY | {"start": 5}, until=7, every=3)
