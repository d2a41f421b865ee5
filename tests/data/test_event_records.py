import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crnlib import InputError, identify, simulate
from crnlib.api.load_data import TableOptions, load_events_or_snapshots
from crnlib.data.grouping import group_rows

SPECIES = ["M", "P", "D"]


@pytest.fixture(scope="module")
def path():
    return simulate("dimer", until=40, runs=3, rng=1).to_frame()


@pytest.fixture(scope="module")
def labelled(path):
    """The state before each event, the event's time and a label; the runs are not marked."""
    after = path.groupby("run").shift(-1).dropna()
    before = path.loc[after.index, SPECIES]
    labels = np.unique((after[SPECIES] - before).to_numpy(), axis=0, return_inverse=True)[1]
    return before.assign(time=after.time, Y=labels + 1)


@given(
    arrays(np.int32, st.tuples(st.integers(1, 60), st.integers(1, 3)), elements=st.integers(-2, 2))
)
def test_grouping_agrees_with_numpy(rows):
    group, first = group_rows(rows)
    assert (rows[first][group] == rows).all()
    assert len(first) == len(np.unique(rows, axis=0))


def test_runs_are_found_with_a_column_without_one_and_interleaved(path):
    marked = identify(path).to_frame()
    pd.testing.assert_frame_equal(identify(path.drop(columns="run")).to_frame(), marked)
    pd.testing.assert_frame_equal(identify(path.sort_values("time")).to_frame(), marked)


def test_labels_give_the_coefficients_of_the_path(path, labelled):
    ours = identify(labelled.drop(columns="time"), events="Y")
    theirs = identify(path, method="logistic")
    assert ours.method == "logistic"
    assert np.allclose(ours.coefficients.z, theirs.coefficients.z, equal_nan=True)


def test_labels_with_times_give_the_reactions(path, labelled):
    ours, theirs = identify(labelled, events="Y").to_frame(), identify(path).to_frame()
    assert ours.reaction.tolist() == theirs.reaction.tolist()
    assert ours.rate.between(theirs.low, theirs.high).all()


def test_shuffled_labels_are_refused(labelled):
    with pytest.raises(InputError, match="different net changes"):
        identify(labelled.drop(columns="time").sample(frac=1, random_state=1), events="Y")


def test_rows_out_of_order_are_refused(path):
    rows = [*range(100), 101, 100, *range(102, 200)]
    with pytest.raises(InputError, match="row 101: the time falls"):
        identify(path.iloc[rows])


@pytest.mark.parametrize("uneven", [False, True])
def test_snapshots_are_not_taken_for_events(uneven):
    frame = simulate("dimer", until=50, every=0.25, rng=1).to_frame()
    frame = frame.sample(frac=0.3, random_state=1).sort_index() if uneven else frame
    assert identify(frame).method == "snapshots"
    with pytest.raises(InputError, match="snapshots"):
        identify(frame, method="logistic")


def test_spellings_of_one_label_are_merged(write):
    path = write("d.csv", "A,event\n5,Death\n4,death\n3,r\n4,death.\n3,R\n2,death\n1,death\n")
    events = load_events_or_snapshots(path, TableOptions(), None, None, None, False)
    assert set(events.labels) == {"death", "r", "R"}
