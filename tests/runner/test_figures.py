import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.image import imread

from crnlib.bundled import REFERENCE
from crnlib.runner.compose import compose_run
from crnlib.runner.execute import offered
from crnlib.runner.paper_figures import paper_items
from crnlib.runner.typeset import to_latex
from crnlib.study import Job


def tables():
    return {path: path.stat().st_mtime_ns for path in Path("results").rglob("*.csv")}


def test_a_figure_computes_only_what_it_needs_and_only_once(cli):
    cli("figure", "lazarova-figure-3", "-o", "a.pdf", "figure.width=4", "figure.height=3")
    assert b"/MediaBox [ 0 0 288 216 ]" in Path("a.pdf").read_bytes()
    assert b"/Type3" not in Path("a.pdf").read_bytes()
    computed = tables()
    assert {path.name for path in computed} == {"courses.csv", "marks.csv", "measures.csv"}
    courses = pd.read_csv(next(path for path in computed if path.name == "courses.csv"))
    assert set(courses.figure) == {"figure_3"}

    cli("figure", "lazarova-figure-3", "-o", "a.png", "figure.width=5", "figure.dpi=200")
    assert imread("a.png").shape[1] == 1000
    cli("figure", "lazarova-figure-3", "-o", "a.svg")
    assert "concentration" in Path("a.svg").read_text()
    assert tables() == computed


def test_a_finished_run_serves_its_figures_and_is_left_as_it_is(cli):
    settings = ("scale=ci", "lla_vs_em.datasets=2", "lla_vs_em.estimators=lla")
    cli("run", "study=lla_vs_em", *settings)
    cli("check", "--update")
    computed = tables()
    cli("figure", "framba-figure-3", *settings, "-o", "a.svg")
    assert tables() == computed
    labels = re.findall(r"<!-- (.*?) -->", Path("a.svg").read_text())
    assert {"jump", "10", "30", "LLA", r"$\beta_{1}$ = log $\theta_{1}$"} <= set(labels)
    assert not any("jump_" in label for label in labels)
    cli("figure", "framba-figure-2", "seed=2", *settings, "-o", "b.svg")
    assert cli.json("check")["passed"]


def test_a_table_alone_is_that_of_the_whole_study(cli):
    cli("figure", "choi-table-3", "-o", "t.csv")
    cli("figure", "choi-table-3", "-o", "t.tex")
    marks = pd.read_csv("t.csv").set_index("Reaction")
    assert marks.loc["S + I -> 2 I", ["SIR: S", "SIR: I"]].tolist() == ["+", "+"]
    assert set(marks.data) == {"synthetic"}
    assert r"S + I $\to$ 2 I & + & + &  & $\surd$ \\" in Path("t.tex").read_text()

    ours = pd.read_csv(next(path for path in tables() if path.name == "metrics.csv"))
    whole = pd.read_csv(REFERENCE / "paper/identification/metrics.csv")
    both = (
        ours.query("metric == 'z'").merge(whole, on=["metric", "setting"]).dropna(subset="value_x")
    )
    assert len(both) >= 12
    assert both.value_x.tolist() == pytest.approx(both.value_y.tolist(), abs=0.01)


@pytest.mark.parametrize("name", paper_items())
def test_each_listed_item_is_one_that_its_study_makes(name, monkeypatch):
    monkeypatch.setattr(Job, "read", lambda *_: None)
    item = paper_items()[name]
    settings = compose_run([f"study={item.study}"], item.narrow).plan[item.study]["settings"]
    makers = offered(Job(item.study, settings), "figures" if item.figure else "tables")
    assert (item.figure or item.table) in makers


def test_a_users_text_stays_text_in_latex():
    table = pd.DataFrame({"a_b": [r"\input{x} 5% & $"], "n": [-1234.5678]})
    assert r"\textbackslash{}input\{x\} 5\% \& \$ & $-$1235 \\" in to_latex(table, "#")
    assert r"a\_b & n \\" in to_latex(table, "#")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "See --list"),
        ("choi-tabel-1 -o t.tex", "Did you mean 'choi-table-1'"),
        ("choi-table-1", "-o choi-table-1.tex"),
        ("choi-table-1 -o t.pdf", "is a table. Use .tex or .csv"),
        ("choi-figure-1 -o none/t.pdf", "does not exist"),
        ("choi-figure-1 seed=1,2 -o t.pdf", "one value of seed"),
        ("choi-figure-1 study=growth -o t.pdf", "the ID chooses the study"),
        ("choi-table-1 identification.seeds=5 -o t.tex", "changes nothing"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(cli, arguments, message):
    assert message in cli.error("figure", *arguments.split())
    assert not Path("results").exists()
