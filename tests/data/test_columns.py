"""Every column of a file has a role, whatever the layout. The tables are synthetic."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crnlib
from crnlib.api.load_data import (
    TableOptions,
    load_data_set,
    load_events_or_snapshots,
    load_outbreak,
)
from crnlib.data.build_data_set import build_data_set
from crnlib.data.columns import assign_roles
from crnlib.data.data_set import DataSet
from crnlib.data.layouts import plain_form
from crnlib.data.wanted import Wanted
from crnlib.io.tables.reader import read_table

SIR = crnlib.load_network("sir")
SIR_CASES = crnlib.load_network("sir_cases")
COUNTS = {"S": [990, 958, 878, 722, 536], "I": [10, 26, 68, 126, 160]}
DAYS = [0, 4, 8, 12, 16]
NOTES = list("abcde")
# Twelve infections and removals in turn, each with the counts before it.
LABELLED = {
    "t": np.cumsum([0.3, 0.5, 0.2, 0.9, 0.4, 0.1, 0.7, 0.6, 0.35, 0.8, 0.25, 0.45]),
    "I": [3, 4] * 6,
    "event": ["infection", "removal"] * 6,
}
CASES = {"onset": [0, 1, 2, 2, 4], "isolated": [3, 5, 4, 7, 6], "n": [2, 1, 3, 1, 1]}


def for_fit(frame, network=SIR, **options):
    return load_data_set(frame, [network], TableOptions(**options))


def for_identify(frame):
    return load_events_or_snapshots(frame, TableOptions(), None, None, None, False)


def for_outbreak(frame):
    return load_outbreak(frame, TableOptions(), None, None, None)


TABLES = {
    "renamed": (
        lambda frame: for_fit(frame, columns={"I": "ill", "time": "when"}),
        {"when": DAYS, "ill": COUNTS["I"], "I": DAYS, "gamma": 0.2, "replicate": 1},
        ["time", "species", "unused", "parameter", "run"],
    ),
    "calendar": (
        for_fit,
        {"year": [2020] * 2 + [2021] * 3, "month": 1, "week": [52, 53, 1, 2, 3], **COUNTS},
        ["time", "unused", "time", "species", "species"],
    ),
    "reports": (
        lambda frame: for_fit(frame, SIR_CASES),
        {"day": DAYS, "New cases": COUNTS["I"], "S": COUNTS["S"]},
        ["time", "observation", "unused"],
    ),
    "cells": (
        lambda frame: for_fit(frame, are_cells=True),
        {"run": [1, 1, 1, 2, 2], "I": COUNTS["I"]},
        ["unused", "species"],
    ),
    "long": (
        for_fit,
        {"day": DAYS * 2, "what": list("SSSSSIIIII"), "people": COUNTS["S"] + COUNTS["I"]},
        ["time", "name", "value"],
    ),
    "long with an error bar for each value": (
        for_fit,
        {
            "day": DAYS * 2,
            "what": list("SSSSSIIIII"),
            "value": COUNTS["S"] + COUNTS["I"],
            "sd": range(10),
        },
        ["time", "name", "value", "unused"],
    ),
    "long for identify, with a remark": (
        for_identify,
        {
            "day": DAYS * 2,
            "species": list("SSSSSIIIII"),
            "value": COUNTS["S"] + COUNTS["I"],
            "remark": ["late"] + [None] * 9,
        },
        ["time", "name", "value", "unused"],
    ),
    "line list for fit": (
        lambda frame: for_fit(frame, SIR_CASES, columns={"cases": "onset"}, is_line_list=True),
        CASES | {"time": DAYS},
        ["observation", "unused", "count", "unused"],
    ),
    "labelled for fit": (for_fit, LABELLED | {"gamma": 1}, ["time", "species", "event", "unused"]),
    "labelled for identify": (for_identify, LABELLED, ["time", "species", "event"]),
    "labelled for outbreak": (for_outbreak, LABELLED, ["time", "prevalence", "event"]),
    "snapshots for identify": (
        for_identify,
        {"day": DAYS, "S (people)": COUNTS["S"], "id": DAYS},
        ["time", "species", "unused"],
    ),
    "line list": (for_outbreak, CASES, ["onset", "removal", "count"]),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_heading_has_its_role(name):
    load, cells, roles = TABLES[name]
    frame = pd.DataFrame(cells).assign(note="seen")
    frame.insert(0, "Unnamed: 0", frame.index)
    expected = zip(frame, ["unused", *roles, "unused"], strict=True)
    assert list(load(frame).column_roles.items()) == list(expected)


@pytest.mark.parametrize("name", TABLES)
def test_an_unused_column_changes_nothing_but_the_warnings(name):
    load, cells, roles = TABLES[name]
    frame = pd.DataFrame(cells)
    unused = [heading for heading, role in zip(frame, roles, strict=True) if role == "unused"]

    def arrays(table):
        return dataclasses.asdict(dataclasses.replace(load(table), warnings=[], column_roles={}))

    np.testing.assert_equal(arrays(frame.drop(columns=unused)), arrays(frame))


def test_each_verb_states_the_roles_in_its_json(cli, write):
    counts = write("counts.csv", pd.DataFrame({"Day": DAYS, **COUNTS, "by": NOTES}).to_csv())
    roles = {"Day": "time", "S": "species", "I": "species", "by": "unused"}
    assert cli.json("fit", "sir", counts, "--evaluate")["columns"] == roles
    events = write("events.csv", pd.DataFrame(LABELLED).to_csv())
    roles = {"t": "time", "I": "species", "event": "event"}
    assert cli.json("identify", events)["columns"] == roles
    found = cli.json("outbreak", events, "--iterations", 200)
    assert found["columns"] == roles | {"I": "prevalence"}


def test_simulated_events_have_the_roles_of_their_table():
    runs = crnlib.simulate("sir", until=5, runs=2, rng=1)
    assert for_identify(runs).column_roles == for_identify(runs.to_frame()).column_roles


def test_reading_leaves_a_table_as_it_was(write):
    text = "year,week,S,I\n2020,53,9,<2\n2021,2,?,4\n2021,1,8,3\n"
    table, untouched = (read_table(write("t.csv", text)) for _ in range(2))
    for _ in range(2):
        data = build_data_set(assign_roles(*plain_form(table, Wanted.by([SIR]))))
        np.testing.assert_equal(data.counts[:, :2], [[9, 2], [8, 3], [np.nan, 4]])
        assert (data.lines.tolist(), list(data.censoring)) == ([2, 4, 3], ["I"])
    assert table.columns == untouched.columns
    assert table.lines.tolist() == [2, 3, 4]


def test_labelled_events_become_the_states_that_were_entered():
    data = load_data_set(pd.DataFrame(LABELLED), [SIR], until=9)
    assert data.time.tolist() == pytest.approx([*LABELLED["t"], 9])
    assert data.column("I").tolist() == [4, 3] * 6 + [3]
    assert data.ends is None  # the last row is the end of the watch


def test_labelled_events_take_their_times_from_the_only_dates():
    frame = pd.DataFrame(LABELLED)
    frame["when"] = pd.Timestamp("2020-03-01") + pd.to_timedelta(frame.pop("t"), "D")
    assert for_fit(frame).gaps == pytest.approx(np.diff(LABELLED["t"]))


def test_one_fault_among_events_is_named_and_many_make_snapshots():
    path = crnlib.simulate("sir", until=5, rng=1).to_frame().astype(float)
    assert not isinstance(for_identify(path), DataSet)
    assert isinstance(for_identify(path.assign(I=path.I + 0.5)), DataSet)
    path.loc[7, "I"] += 0.5
    with pytest.raises(crnlib.InputError, match=r"row 7, column 'I'.*not a whole number"):
        for_identify(path)


def test_an_outbreak_says_how_its_weeks_were_read():
    frame = pd.DataFrame({"week": [50, 51, 52, 1, 2, 3], "prevalence": [2, 3, 4, 3, 4, 3]})
    record = for_outbreak(frame)
    assert (record.until, [each.code for each in record.warnings]) == (5, ["time-wraps-around"])


@pytest.mark.parametrize("mark", ["–", ".", "na", "?", "#DIV/0!", "unknown", "-999"])
def test_the_usual_marks_are_missing_values(write, mark):
    data = load_data_set(write("t.csv", f"day,I\n0,5\n1,{mark}\n2,7\n"), [SIR])
    assert (data.time.tolist(), data.column("I").tolist()) == ([0, 2], [5, 7])


def test_what_may_be_a_limit_says_what_to_write(write):
    with pytest.raises(crnlib.InputError, match=r"line 3.*'ND'.*as in <0.05"):
        load_data_set(write("t.csv", "day,I\n0,5\n1,ND\n2,7\n"), [SIR])
    with pytest.raises(
        crnlib.InputError, match="line 3: I is censored, below 5, but the other counts make it 26"
    ):
        crnlib.fit("sir", write("t.csv", "day,S,I,R\n0,990,10,0\n4,958,<5,16\n8,878,68,54\n"))


def test_a_long_tables_times_agree_by_their_value(write):
    path = write("long.csv", "time,species,value\n0,S,9\n0.0,I,1\n1 ,S,8\n１．０,I,2\n")
    assert load_data_set(path, [SIR]).counts[:, :2].tolist() == [[9, 1], [8, 2]]


def test_a_long_tables_replicates_pair_by_another_column(write):
    rows = "0,a,S,9\n0,b,S,7\n0,b,I,3\n0,a,I,1\n1,a,S,8\n1,a,I,2\n"
    data = load_data_set(write("long.csv", f"time,flask,species,value\n{rows}"), [SIR])
    assert data.counts[:, :2].tolist() == [[9, 1], [7, 3], [8, 2]]


def test_a_long_tables_conditions_keep_its_rows_apart(write):
    rows = "0,0.1,S,9\n1,0.1,S,8\n0,0.2,I,1\n1,0.2,I,2\n2,0.2,S,5\n"
    data = load_data_set(write("long.csv", f"time,gamma,species,value\n{rows}"), [SIR])
    assert data.covariates["gamma"].tolist() == [0.1, 0.1, 0.2, 0.2, 0.2]


def test_a_flag_on_one_value_of_a_long_table_is_not_lost():
    long = pd.DataFrame({"day": DAYS, **COUNTS}).melt("day").assign(outlier=[0] * 9 + [1])
    assert "unused-column" in [each.code for each in for_fit(long).warnings]


def test_a_cell_without_its_condition_says_what_it_got():
    dosed = {"species": {"M": 0}, "parameters": {"dose": 3}, "reactions": ["0 -> M @ dose"]}
    cells = pd.DataFrame({"time": 1, "dose": [2, None, 4], "M": [1, 3, 5]})
    fit = crnlib.fit(dosed, cells, cells=True, evaluate=True)
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf([1, 3, 5], [2, 3, 4]).sum())
    assert "where the column dose is empty, it was taken to be 3." in fit.warnings


def test_a_species_may_have_its_unit_in_its_heading():
    frame = pd.DataFrame({"t": [0, 1], "s (mM)": [9, 8], "I [uM]": [1, 2], "R (sd)": [0, 1]})
    data = load_data_set(frame, [SIR])
    np.testing.assert_equal(data.counts, [[9, 1, np.nan], [8, 2, np.nan]])
    assert "different units" in data.warnings[0].message


@pytest.mark.parametrize(("values", "warnings"), [([3, 8, 8], 1), ([3, 8, 6], 0)])
def test_a_running_total_is_told_by_its_heading_and_its_values(values, warnings):
    frame = pd.DataFrame({"day": [1, 2, 3], "Total": values})
    data = load_data_set(
        frame, [crnlib.load_network("sir_cases")], TableOptions({"cases": "Total"})
    )
    assert sum(each.code == "running-total" for each in data.warnings) == warnings


def test_a_long_table_may_call_its_values_anything():
    long = pd.DataFrame(COUNTS).rename_axis("day").reset_index().melt("day", None, "name", "people")
    assert load_data_set(long, [SIR]).counts[:, :2].T.tolist() == list(COUNTS.values())


@pytest.mark.parametrize(
    ("column", "values", "advice"),
    [
        ("region", ["a", "a", "b"], '{"run": "region"}'),
        ("I_sd", [1, 2, 3], "weigh alike"),
        ("reporting", [True, False, True], "empty their cells"),
    ],
)
def test_an_unused_column_that_may_matter_is_named(column, values, advice):
    frame = pd.DataFrame({"day": [0, 1, 2], column: values, "I": [5, 6, 7]})
    [warning] = [each for each in for_fit(frame).warnings if each.code != "missing-column"]
    assert column in warning.message
    assert advice in warning.message
