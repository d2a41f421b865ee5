"""Every result gives its tables in one way, and survives pickling. All but Eyam is synthetic."""

import io
import pickle

import pandas as pd
import pytest
from matplotlib import pyplot

import crnlib


def runs(**options):
    return crnlib.simulate("sir", until=40, rng=1, **options)


CHAINS = {"iterations": 100, "chains": 2}
RESULTS = {
    "simulate": lambda: runs(runs=2),
    "simulate ode": lambda: crnlib.simulate("sir", until=40, method="ode"),
    "analyze": lambda: crnlib.analyze("sir"),
    "identify events": lambda: crnlib.identify(runs()),
    "identify logit": lambda: crnlib.identify(runs(), method="logistic", reference="I -> R"),
    "identify snapshots": lambda: crnlib.identify(runs(every=2, runs=3)),
    "fit events": lambda: crnlib.fit("sir", runs()),
    "fit em": lambda: crnlib.fit("sir", runs(every=1), method="em"),
    "fit forecast": lambda: crnlib.fit("sir", runs(every=4), method="lna", forecast=8),
    "fit posterior": lambda: crnlib.fit("sir", "eyam", method="lna", posterior=True, **CHAINS),
    "outbreak": lambda: crnlib.outbreak(runs(), columns={"prevalence": "I"}, **CHAINS),
}


@pytest.fixture(scope="module", params=RESULTS)
def result(request):
    return RESULTS[request.param]()


def test_each_table_is_whole_without_its_index(result):
    for name, table in result.tables.items():
        assert table.index.equals(pd.RangeIndex(len(table))), name
        saved = pd.read_csv(io.StringIO(table.to_csv(index=False)))
        assert (list(saved.columns), len(saved)) == (list(table.columns), len(table)), name


def test_the_warnings_are_the_same_wherever_they_are_given(result):
    listed = [{"code": each.code, "message": each.message} for each in result.diagnostics]
    assert result.tables["diagnostics"].to_dict("records") == listed
    assert result.to_dict()["diagnostics"] == listed
    assert result.warnings == [each["message"] for each in listed]


def test_a_result_is_the_same_after_pickling(result):
    again = pickle.loads(pickle.dumps(result))
    assert again.to_dict() == result.to_dict()
    assert again.summary() == result.summary()
    assert list(again.tables) == list(result.tables)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, obj=name)
    assert len(again.plot().axes) == len(result.plot().axes)
    pyplot.close("all")


def test_a_warning_is_printed_with_its_code(cli, caplog):
    runs(every=8).save("wide.csv")
    document = cli.json("fit", "sir", "wide.csv", "--method", "lla")
    assert "wide-gaps" in [each["code"] for each in document["diagnostics"]]
    assert caplog.messages == [
        f"warning: {each['message']} [{each['code']}]" for each in document["diagnostics"]
    ]


def test_an_unknown_table_names_the_nearest():
    with pytest.raises(KeyError, match="Did you mean 'growth'"):
        crnlib.analyze("sir").tables["grwth"]
