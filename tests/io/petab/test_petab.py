"""PEtab problems: the public test suite, three benchmarks, and a problem with a closed form."""

import tarfile

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy import stats

import crnlib
from crnlib import InputError

MODEL = {
    "species": {"A": 1},
    "parameters": {"made": 2, "k": 1, "twice": "2 * k"},
    "reactions": ["0 -> A @ made", "A -> 0 @ twice"],
}
FILES = {
    "problem.yaml": """format_version: 1
parameter_file: parameters.tsv
problems:
  - sbml_files: [model.xml]
    condition_files: [conditions.tsv]
    observable_files: [observables.tsv]
    measurement_files: [measurements.tsv]
""",
    "parameters.tsv": """parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate
made|log10|0.001|1000|3|1
fast|lin|0|10|1.5|1
sd|lin|0|1|0.3|0
""",
    "conditions.tsv": """conditionId|k|A
rest|0.25|
pulse|fast|
washed|0.5|0.5
""",
    "observables.tsv": """observableId|observableFormula|noiseFormula|observableTransformation
signal|observableParameter1_signal * A ** 1 + observableParameter2_signal|noiseParameter1_signal|lin
logged|A|0.1 * logged|log10
""",
    "measurements.tsv": """observableId|preequilibrationConditionId|simulationConditionId|time|measurement|observableParameters|noiseParameters
signal|rest|pulse|0.5|4.1|2;0.5|sd
signal|rest|pulse|0.5|6.9|3;0.5|0.7
logged|rest|washed|1|2.2||
logged||pulse|2|1.1||
signal||rest|inf|6.2|1;0|sd
""",  # noqa: E501
}


@pytest.fixture
def problem(tmp_path):
    def build(*edits, separator="\t", encoding="utf-8"):
        crnlib.save_network(MODEL, tmp_path / "model.xml")
        for name, text in FILES.items():
            for old, new in edits:
                text = text.replace(old, new)
            (tmp_path / name).write_text(text.replace("|", separator), encoding)
        return tmp_path / "problem.yaml"

    return build


@pytest.fixture(scope="module")
def public(public_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("petab")
    with tarfile.open(public_data / "petab.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "petab"


@pytest.mark.parametrize("saved", [{}, {"separator": ",", "encoding": "utf-16"}], ids=str)
def test_conditions_overrides_and_steady_states_have_their_closed_form(problem, saved):
    def amount(start, k, time):
        return 1.5 / k + (start - 1.5 / k) * np.exp(-2 * k * time)

    pulsed = amount(6, 1.5, 0.5)
    due = stats.norm.logpdf(
        [4.1, 6.9, 6.2], [2 * pulsed + 0.5, 3 * pulsed + 0.5, 6], [0.3, 0.7, 0.3]
    )
    medians = np.array([amount(0.5, 0.5, 1), amount(1, 1.5, 2)])
    logged = stats.lognorm.logpdf([2.2, 1.1], 0.1 * medians * np.log(10), scale=medians)
    fit = crnlib.fit(problem(**saved), evaluate=True)
    assert fit.log_likelihood == pytest.approx(due.sum() + logged.sum(), abs=1e-5)
    washed = crnlib.load_network(problem(**saved), case="washed after rest")
    course = crnlib.simulate(washed, method="ode", until=1).to_frame()
    assert course.A.iloc[-1] == pytest.approx(medians[0])


def test_headings_may_be_in_any_case_and_spaces_of_any_kind(problem):
    due = crnlib.fit(problem(), evaluate=True).log_likelihood
    edits = [("preequilibrationC", "PreEquilibrationC"), ("Id|", "ID|"), (" * ", "\xa0*\xa0")]
    assert crnlib.fit(problem(*edits), evaluate=True).log_likelihood == due


def test_only_what_the_table_marks_is_estimated(problem, cli):
    document = cli.json("fit", problem(), "--starts", 4, "-o", "fitted.yaml")
    assert document["method"] == "ode"
    assert list(document["parameters"]) == ["made", "fast"]
    fitted = crnlib.load_network("fitted.yaml").parameters
    values = [f"--set={name}={fitted[name]}" for name in ("made", "fast")]
    again = cli.json("fit", problem(), "--evaluate", *values)
    assert again["log_likelihood"] == pytest.approx(document["log_likelihood"], abs=1e-5)
    assert again["log_likelihood"] > cli.json("fit", problem(), "--evaluate")["log_likelihood"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("version: 1", "version: 2.0.0"), "PEtab version 2"),
        (("[conditions.tsv]", "[absent.tsv]"), "absent.tsv"),
        (("logged||pulse", "logged||pulsed"), r"line 5, .*'pulsed' is not in its table"),
        (("2;0.5", "2"), "line 2, column 'observableParameters': the formula of signal needs 2"),
        (("|0.7", "|sigma"), "'sigma' is not among the parameters"),
        (("0.1 * logged", "0.1 * B"), r"observables.tsv, line 3.*'B' is no species"),
        (("0.1 * logged", "0.1 × logged"), "cannot read the formula"),
        (("conditionId|k", "conditionId|kk"), "the model has no such name. Did you mean 'k'"),
        (("observableTransformation", "noiseDistribution"), "'lin' is not supported"),
        (("1000|3", "1000|3000"), "outside the bounds"),
        (("|4.1|", "||"), "line 2, column 'measurement': the value is missing"),
    ],
)
def test_a_faulty_problem_is_refused_at_its_cell(problem, edit, message):
    with pytest.raises(InputError, match=message):
        crnlib.fit(problem(edit), evaluate=True)


@pytest.mark.parametrize("case", [f"{number:04}" for number in range(1, 21)])
def test_the_petab_test_suite(public, case):
    due = YAML().load(public / case / f"_{case}_solution.yaml")
    fit = crnlib.fit(public / case / f"_{case}.yaml", evaluate=True)
    assert fit.log_likelihood == pytest.approx(due["llh"], abs=due["tol_llh"])


@pytest.mark.parametrize(
    ("name", "amicis"),
    [
        ("Boehm_JProteomeRes2014", -138.222),
        ("Crauste_CellSystems2017", -190.965),
        ("Zheng_PNAS2012", 278.334),
    ],
)
def test_benchmark_problems_have_their_nominal_likelihoods(public, name, amicis):
    fit = crnlib.fit(public / name / f"{name}.yaml", evaluate=True)
    assert fit.log_likelihood == pytest.approx(amicis, abs=0.01)


def test_boehms_peak_is_found_from_values_that_say_nothing(public):
    path = public / "Boehm_JProteomeRes2014" / "Boehm_JProteomeRes2014.yaml"
    estimated = [name for name, each in crnlib.load_network(path).settings.items() if each.search]
    fit = crnlib.fit(crnlib.load_network(path, values=dict.fromkeys(estimated, 1000)))
    assert fit.log_likelihood == pytest.approx(-138.222, abs=0.002)
    # Two rates lie at a bound, so the intervals are Wald's. Each must hold the profile's, which
    # ends where the log-likelihood is lower by 1.92, and be less than twice as long.
    name = "Epo_degradation_BaF3"
    values = {each: fit.to_network().parameters[each] for each in estimated}
    at_end = crnlib.load_network(path, values=values | {name: fit.to_frame().high[name]})
    drop = fit.log_likelihood - crnlib.fit(at_end, fix=[name], starts=1).log_likelihood
    assert 1.92 < drop < 2**2 * 1.92


LAPLACE = [
    ("observableTransformation\n", "observableTransformation|noiseDistribution\n"),
    ("|lin\n", "|lin|laplace\n"),
]


def test_laplace_noise_has_its_density(problem):
    def log_likelihood(noise):
        edits = [*LAPLACE, ("|log10\n", "|log10|normal\n"), ("|laplace\n", f"|{noise}\n")]
        return crnlib.fit(problem(*edits), evaluate=True).log_likelihood

    pulsed = 1 + 5 * np.exp(-1.5)
    arguments = [4.1, 6.9, 6.2], [2 * pulsed + 0.5, 3 * pulsed + 0.5, 6], [0.3, 0.7, 0.3]
    due = stats.laplace.logpdf(*arguments).sum() - stats.norm.logpdf(*arguments).sum()
    assert log_likelihood("laplace") - log_likelihood("normal") == pytest.approx(due, abs=1e-5)


def test_laplace_noise_on_a_log_scale_is_refused_by_name(problem):
    with pytest.raises(InputError, match=r"line 3.*laplace noise is not supported on a log scale"):
        crnlib.load_network(problem(*LAPLACE, ("|log10\n", "|log10|laplace\n")))


def test_a_fit_says_what_each_column_is_for_and_which_value_was_missing(problem):
    fit = crnlib.fit(problem(("10|1.5|1", "10||1")), evaluate=True)
    roles = fit.to_dict()["columns"]
    assert list(roles.values()) == ["name", "run", "run", "time", "value", "parameter", "parameter"]
    assert "no-nominal-value" in [each.code for each in fit.diagnostics]
