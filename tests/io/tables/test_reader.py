import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnlib import InputError
from crnlib.io.tables.reader import read_table
from crnlib.io.tables.times import read_times

CLEAN = "time,A,Bé\n0,1200,3\n0.5,1199,4\n1.25,1198,5\n"
EXPECTED = {"time": [0, 0.5, 1.25], "A": [1200, 1199, 1198], "Bé": [3, 4, 5]}
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": 'time,A,Bé\n0,"1,200",3\n0.5,"1,199",4\n1.25,"1,198",5\n',
    "title": "Experiment 7, 2020-01-03\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "pandas index": ",time,A,Bé\n0,0,1200,3\n1,0.5,1199,4\n2,1.25,1198,5\n",
    "r table": '"time" "A" "Bé"\n"1" 0 1200 3\n"2" 0.5 1199 4\n"3" 1.25 1198 5\n',
    "joined": CLEAN.replace("1.25", "time,A,Bé\n1.25"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


def as_lists(table):
    return {name: table.numbers(name).tolist() for name in table.columns}


@pytest.mark.parametrize("how", SAVED)
def test_text_as_people_save_it(write, how):
    assert as_lists(read_table(write("t.csv", SAVED[how]))) == EXPECTED


def test_excel_parquet_and_frames(tmp_path):
    frame = pd.DataFrame(EXPECTED)
    frame.to_excel(tmp_path / "t.xlsx", startrow=2)
    frame.to_parquet(tmp_path / "t.parquet")
    for source in (tmp_path / "t.xlsx", tmp_path / "t.parquet", frame, frame.set_index("time")):
        assert as_lists(read_table(source)) == EXPECTED


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=20), st.sampled_from(",;\t"))
def test_numbers_come_back_exactly(tmp_path_factory, values, separator):
    path = tmp_path_factory.mktemp("numbers") / "t.csv"
    pd.DataFrame({"time": [0.5, *values], "A": 1}).to_csv(path, sep=separator, index=False)
    assert read_table(path).numbers("time").tolist() == [0.5, *values]


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-03-01", "2020-03-14"),
        ("01/03/2020", "14/03/2020"),
        ("3/1/20", "3/14/20"),
        ("1.3.2020", "14.3.2020"),
        ("1 Mar 2020", "14-Mar-2020"),
        ("20200301", "20200314"),
        ("2020-03-01T01:00:00+01:00", "2020-03-14T00:00:00Z"),
    ],
)
def test_date_spellings(write, dates):
    days, scale = read_times(
        read_table(write("t.csv", "date,A\n{},1\n{},2\n".format(*dates))), "date"
    )
    assert scale.is_dated
    assert days.tolist() == np.array(["2020-03-01", "2020-03-14"], "M8[D]").astype(int).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("time,A\n", "no rows"),
        ("0,1\n1,2\n", "the columns have no names"),
        ("time,A,A\n0,1,1\n", "two columns are named 'A'"),
        ("time,A\n0,1\n1,2\n2,1O\n", "line 4, column 'A': '1O' is not a number"),
        ("time,A\n0,1\n\n1,-2\n", "line 4, column 'A': the count -2 is negative"),
        ("time,A\n0,1\n1,2.5\n", "line 3, column 'A': the count 2.5 is not a whole number"),
        ("time,A\n0,1\n1,\n", "line 3, column 'A': the value is missing"),
        ("time;A\n0;1.200\n1;1.199\n", "decimal mark or a thousands mark"),
        ("time,A\n01/02/2020,1\n02/02/2020,1\n", "ambiguous"),
        ('time,A\n0,1\n1,"2\n2,3\n', "quotation mark"),
        (b"PK\x03\x04 and no workbook", "damaged"),
    ],
)
def test_a_bad_table_names_the_place(write, text, message):
    def read():
        table = read_table(write("t.csv", text))
        return read_times(table, "time"), table.counts("A")

    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read()
