"""Times as surveillance systems and labs write them. Python's own calendar is the reference."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crnlib
from crnlib import InputError
from crnlib.api.load_data import TableOptions, load_data_set, load_events_or_snapshots

SIR = crnlib.load_network("sir")
EPOCH = datetime.date(1970, 1, 1)
COUNTS = {"S": [990, 958, 878, 722, 536], "I": [10, 26, 68, 126, 160]}
WEEKS = [
    lambda y, w: {"week": f"{y}-W{w:02}"},
    lambda y, w: {"time": f"{y}w{w}"},
    lambda y, w: {"week": 100 * y + w},
    lambda y, w: {"year_week": f"{y}-{w:02}"},
    lambda y, w: {"period": f"KW {w}/{y}"},
    lambda y, w: {"Year": y, "Week": w},
    lambda y, w: {"ISO_WEEK": f"W{w}", "ISO_YEAR": y},
]
DAYS = [
    lambda day: {"year": day.year, "month": day.month, "day": day.day},
    lambda day: {"day": day.day, "month": day.strftime("%B"), "year": day.year},
    lambda day: {"year": day.year, "doy": day.timetuple().tm_yday},
    lambda day: {"time": int(day.strftime("%Y%m%d"))},
    lambda day: {"date": day.strftime("%G-W%V-%u")},
]


def read(clock, network=SIR, **columns):
    frame = pd.DataFrame(clock)
    frame["I"] = np.arange(len(frame)) + 5
    return load_data_set(frame, [network], TableOptions(columns))


def book(*sheets):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for name, rows, *state in sheets:
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = state[0] if state else "visible"
        for row in rows:
            sheet.append(row)
    workbook.save(file)
    return file.getvalue()


def table(factor=1):
    return [
        ["day", "S", "I"],
        *([factor * i, *row] for i, row in enumerate(zip(*COUNTS.values(), strict=True))),
    ]


@given(st.integers(1950, 2090), st.sampled_from(WEEKS))
def test_a_week_stands_at_its_sunday_in_any_spelling(year, spell):
    first = datetime.date.fromisocalendar(year, 50, 7)
    sundays = [first + datetime.timedelta(weeks=k) for k in range(7)]
    data = read([spell(*day.isocalendar()[:2]) for day in sundays])
    assert (data.origin + data.time).tolist() == [(day - EPOCH).days for day in sundays]
    assert (len(data.runs), data.clock, data.period, data.warnings) == (1, "days", "week", [])


@given(st.integers(1950, 2090), st.sampled_from(DAYS))
def test_a_day_is_the_same_in_any_columns(year, spell):
    days = [datetime.date(year, 12, 20) + datetime.timedelta(17 * k) for k in range(7)]
    data = read([spell(day) for day in days])
    assert (data.origin + data.time).tolist() == [(day - EPOCH).days for day in days]


def test_mmwr_weeks_are_told_by_the_year_that_has_53():
    for years, weeks in (([2014, 2014, 2015], [52, 53, 1]), ([2015, 2015, 2016], [51, 52, 1])):
        data = read({"year": years, "week": weeks})
        assert data.time.tolist() == [0, 7, 14]
        assert (EPOCH + datetime.timedelta(data.origin)).strftime("%A") == "Saturday"
        assert "MMWR" in data.warnings[0].message
    with pytest.raises(InputError, match="row 1, column 'week': 2018 has no week 53"):
        read({"year": [2018, 2018, 2019], "week": [52, 53, 1]})


@pytest.mark.parametrize(
    "clock", [{"year": [2020] * 3, "week": [7, 8, 9]}, {"week": [202007, 202008, 202009]}]
)
def test_the_weeks_of_one_year_stay_numbers_unless_the_network_wants_dates(clock):
    assert (read(clock).clock, read(clock).gaps.tolist()) == ("weeks", [1, 1])
    dated = read(clock, crnlib.load_network("sir_cases"), cases="I")
    assert (dated.clock, dated.gaps.tolist()) == ("days", [7, 7])


def test_months_have_their_lengths():
    for clock in (
        {"month": ["2019-12", "2020-01", "2020-02"]},
        {"year": [2019, 2020, 2020], "month": [12, 1, 2]},
    ):
        assert read(clock).gaps.tolist() == [31, 29]


@pytest.mark.parametrize(
    ("clock", "hours"),
    [
        ({"date": ["2020-03-01", "2020-03-01", "2020-03-02"], "hour": [6, 18, 3]}, [0, 12, 21]),
        (
            {
                "Date": ["1.3.2020", "1.3.2020", "2.3.2020"],
                "Time": ["6:00 AM", "6:30 PM", "12:00 AM"],
            },
            [0, 12.5, 18],
        ),
        ({"date": ["2020-03-01", "2020-03-01", "2020-03-02"], "hours": [0, 12, 30]}, [0, 12, 30]),
        ({"day": [0, 0, 1], "hour": [0, 18, 3]}, [0, 18, 27]),
        ({"day": [0, 0, 1], "time": ["0:00", "18:30", "3:00"]}, [0, 18.5, 27]),
        ({"hour": [0, 0, 1], "minute": [0, 30, 15]}, [0, 0.5, 1.25]),
        ({"timepoint": ["0", "30 min", "2h"]}, [0, 0.5, 2]),
        ({"time": ["Day 0", "Day 1", "D14"]}, [0, 24, 336]),
        ({"time": ["00:00:00", "01:30:00", "26:00:36"]}, [0, 1.5, 26.01]),
        ({"time": ["0:00:00", "12:00:00", "1 day, 2:00:00"]}, [0, 12, 26]),
        ({"time": pd.to_timedelta([0, 6, 30], "h")}, [0, 6, 30]),
    ],
)
def test_hours_come_in_a_stated_unit(clock, hours):
    data = read(clock)
    assert data.time * {"days": 24, "hours": 1, "minutes": 1 / 60}[data.clock] == pytest.approx(
        hours
    )
    assert (len(data.runs), data.warnings) == (1, [])


def test_excels_durations_go_past_a_day(write):
    rows = [["time", "I"], *([datetime.timedelta(hours=h), 5 + h] for h in (0, 12, 24, 49.5))]
    data = load_data_set(write("plate.xlsx", book(("Plate", rows))), [SIR])
    assert (data.time.tolist(), data.clock) == ([0, 12, 24, 49.5], "hours")


@pytest.mark.parametrize(
    ("clock", "gaps", "doubt"),
    [
        (
            {"date": ["2020-03-01"] * 2 + ["2020-03-02"] * 2, "time": [0, 12] * 2},
            [0.5] * 3,
            "hour of each date",
        ),
        ({"date": [43891, 43891, 43892], "time": [0, 12, 0]}, [0.5] * 2, "hour of each date"),
        ({"day": [1, 1, 2, 2], "time": [0, 12] * 2}, [12, 12], "each was taken for a run"),
        ({"week": [51, 52, 53, 1, 2]}, [1] * 4, "past New Year"),
        ({"time": ["0:00", "1:30", "3:00"]}, [1.5, 1.5], "hours and minutes"),
        ({"time": ["22:00:00", "23:00:00", "00:00:00"]}, [1, 1], "past midnight"),
        ({"time": ["2020-01", "2020-02", "2020-03"]}, [29, 31], "taken for a month"),
        ({"year": [2019, 2019, 2020, 2020], "week": [1, 2] * 2}, [7, 357, 7], "one series"),
    ],
)
def test_an_ambiguous_form_says_how_it_was_read(clock, gaps, doubt):
    data = read(clock)
    assert data.gaps.tolist() == gaps
    assert doubt in data.warnings[0].message


@pytest.mark.parametrize(
    "clock",
    [
        {"date": [200328, 200330, 200401]},
        {"date": [28032020, 30032020, 1042020]},
        {"time": [202003282300, 202003290000, 202003290100]},
        {"week": [2020.52, 2020.53, 2021.01]},
        {"week": [2052, 2053, 2101]},
        {"week": [202052, 202053, 20211]},
        {"time": [830, 900, 930]},
    ],
    ids=str,
)
def test_numbers_that_are_packed_dates_are_refused(clock):
    with pytest.raises(InputError, match=r"looks like .* Write these as in"):
        read(clock)


@pytest.mark.parametrize(
    "times", [[600, 1200, 1800], [1230, 3060, 4920], [43891, 43892, 43899], [1.6e9, 1.61e9]]
)
def test_other_large_numbers_stay_as_they_are(times):
    assert read({"date": times}).time.tolist() == times


def test_a_date_that_only_labels_an_experiment_is_no_clock():
    clock = {"date": ["2020-03-01"] * 2 + ["2020-03-09"] * 2, "time": [0, 12] * 2}
    assert read(clock, run="date").gaps.tolist() == [12, 12]
    assert read(clock | {"run": [1, 1, 2, 2]}).gaps.tolist() == [12, 12]


def test_every_command_states_the_unit(cli, write):
    days = [datetime.date(2020, 12, 20) + datetime.timedelta(4 * k) for k in range(5)]
    path = write(
        "counts.csv", pd.DataFrame([DAYS[0](day) for day in days]).assign(**COUNTS).to_csv()
    )
    assert cli.json("fit", "sir", path)["time_unit"] == "days"
    assert "rates are per day" in cli("fit", "sir", path)
    found = cli.json("identify", path)
    assert (found["species"], found["time_unit"]) == (["S", "I"], "days")


@pytest.mark.parametrize("spell", WEEKS)
def test_identify_sees_the_same_weeks_after_it_has_tried_them_as_events(spell):
    weeks = [(2020, 51), (2020, 52), (2020, 53), (2021, 1), (2021, 2)]
    frame = pd.DataFrame([spell(*each) for each in weeks]).assign(**COUNTS)
    data = load_events_or_snapshots(frame, TableOptions(), None, None, None, False)
    assert (data.gaps.tolist(), data.species) == ([7] * 4, ("S", "I"))


def test_a_table_of_inputs_takes_weeks(write):
    write("contact.csv", "year;week;c\n2020;53;1,5\n2021;1;2,5\n")
    text = "start: 2021-01-03\nspecies: {A: 0}\n"
    text += "inputs: {c: {file: contact.csv}}\nreactions: [0 -> A @ c]"
    assert crnlib.simulate(write("n.yaml", text), method="ode", until=7).to_frame().A.iloc[
        -1
    ] == pytest.approx(14)


def test_the_visible_sheet_with_the_data_is_read_unless_another_is_named(cli, write):
    notes = ("README", [["note", "about the study in 2020", 3]] * 30)
    path = write("b.xlsx", book(notes, ("old", table(2) * 2, "hidden"), ("Data", table())))
    data = load_data_set(path, [SIR])
    assert (data.time.tolist(), data.warnings) == ([0, 1, 2, 3, 4], [])
    two = write("c.xlsx", book(("first", table()), ("Slow", table(2))))
    assert "For 'Slow', give sheet=" in load_data_set(two, [SIR]).warnings[0].message
    fast, slow = (cli.json("fit", "sir", two, "--sheet", name) for name in ("1", "slow"))
    assert fast["parameters"]["gamma"]["estimate"] == pytest.approx(
        2 * slow["parameters"]["gamma"]["estimate"], rel=1e-2
    )
    assert "Did you mean 'Slow'" in cli.error("identify", two, "--sheet", "slew")


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    workbook = openpyxl.Workbook()
    for row in table():
        workbook.active.append(row)
    workbook.active["XFD1048576"].fill = openpyxl.styles.PatternFill("solid", "FF0000")
    workbook.save(tmp_path / "coloured.xlsx")
    assert len(load_data_set(tmp_path / "coloured.xlsx", [SIR]).time) == 5
    workbook.active["XFD1048576"] = "x"
    workbook.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="row 1,048,576 and column XFD"):
        load_data_set(tmp_path / "far.xlsx", [SIR])


def test_an_absurd_number_of_hours_is_no_time():
    with pytest.raises(InputError, match=r"row 2.*is not a time"):
        read({"time": ["0:00", "1:00", "9" * 400 + ":00"]})
