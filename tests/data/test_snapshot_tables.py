import numpy as np
import pytest

from crnlib import InputError, load_network
from crnlib.api.load_data import load_data_set

NETWORK = load_network({"species": {"S": 0, "I": 0}, "reactions": ["S -> I @ 1"]})


@pytest.mark.parametrize(
    "content",
    [
        "time,S,I\n0.0,1990.0,10.0\n2.0,1950.0,45.0\n4.0,900.0,120.0\n",
        "# Time\t[S]\t[I]\tValues[k]\t\n0\t1990\t10\t1\t\n2\t1950\t45\t1\t\n4\t900\t120\t1\t\n",
        "Time,S.ParticleNumber,I.ParticleNumber\n0,1990,10\n2,1950,45\n4,900,120\n",
        "time,[S],[I]\n0,1990,10\n2,1950,45\n4,900,120\n",
        '"","t","s","i"\n"1",0,"1,990",10\n"2",2,"1,950",45\n"3",4,900,120\n',
        "Datum;S;I\n05.03.2021;900;120\n03.03.2021;1.950;45\n01.03.2021;1.990;10\n",
    ],
    ids=["GillesPy2", "COPASI", "COPASI particles", "libroadrunner", "R", "German, newest first"],
)
def test_layouts_give_the_same_counts(write, content):
    data = load_data_set(write("d.csv", content), [NETWORK])
    assert np.column_stack([data.time, data.counts]).tolist() == [
        [0, 1990, 10],
        [2, 1950, 45],
        [4, 900, 120],
    ]


def test_three_decimals_are_not_taken_for_thousands(write):
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        load_data_set(write("d.csv", "t;S\n1;12,345\n2;13,250\n3;9,125\n"), [NETWORK])


def test_time_starting_again_begins_a_run(write):
    data = load_data_set(write("d.csv", "t,S\n0,9\n1,7\n3,4\n0,9\n2,\n3,5\n"), [NETWORK])
    assert data.first.tolist() == [True, False, False, True, False]
    assert data.seen.tolist() == [True, False]
