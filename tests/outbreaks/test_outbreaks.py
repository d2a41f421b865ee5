import numpy as np
import pandas as pd
import pytest
from outbreak_transcription import PRIORS, posterior
from scipy import special, stats

from crnlib import load_network, outbreak, simulate
from crnlib.outbreaks.band import PATHS, envelope, prevalence_curves
from crnlib.outbreaks.logistic import OffsetModel, outbreak_parameters
from crnlib.outbreaks.sir_model import Demography
from crnlib.runner.compose import compose_config
from crnlib.runner.study_folders import study_module


def outbreaks(*overrides):
    settings = compose_config(["study=seoul", *overrides])["seoul"]
    study = study_module("seoul", "outbreaks").Outbreaks
    return study(load_network("sir_demography"), settings, {"outbreak_exact": outbreak})


def test_algorithm_1_has_the_posterior_of_its_plain_transcription():
    study = outbreaks()
    record = study.fit("exact", 0, 1)._record
    points = np.log([[0.3221, 0.25, 0.0024], [0.31, 0.245, 0.004], [0.33, 0.25, 0.001]])
    model = OffsetModel(
        record,
        Demography(**study.settings["demography"]),
        outbreak_parameters(record, 3e4, PRIORS),
        np.full(3, 3e4),
        None,
    )
    values, taus = np.transpose([posterior(record, point, 3e4) for point in points])
    assert np.allclose(np.diff(model.density(points)), np.diff(values), 0, 0.03)
    assert np.allclose(model.proposed_tau, taus, 1e-4)


def test_the_exact_posterior_agrees_with_a_grid_over_beta_and_n():
    study = outbreaks(
        "seoul.truth={n:400,rho:0.02,beta:0.5}", "seoul.demography={births:0,deaths:0}"
    )
    found = study.fit("exact", 0, 4)
    record = found._record
    infected, at_risk = np.append(0, np.cumsum(record.step > 0)), record.prevalence * record.waits
    n, beta = np.arange(infected[-1], 900.0, 0.25), np.linspace(0.2, 0.9, 700)[:, None]
    s = 1 - infected / n[:, None]
    logs = np.log(s[:, :-1][:, record.step > 0]).sum(axis=1) - beta * (s @ at_risk)
    weights = special.softmax(logs + (infected[-1] - 1) * np.log(beta) - 2 * np.log(n))
    for name, values in {"n": n, "beta": beta}.items():
        draws = found.draws[name]
        assert abs(draws.mean() - (weights * values).sum()) < 4 * draws.std() / np.sqrt(draws.size)


@pytest.mark.parametrize("method", ["exact", "exact_daily"])
def test_the_exact_intervals_hold(method):
    study = outbreaks(
        "seoul.outbreaks=80",
        "seoul.truth={n:3000,rho:0.01,beta:0.45}",
        "seoul.demography.population=3e4",
    )
    table = study_module("seoul", "jobs").coverage(pd.DataFrame(study.intervals(method)))
    assert (table.covered >= stats.binom.ppf(1e-3, 80, 0.95)).all()


def test_the_band_holds_whole_paths_as_often_as_it_says():
    runs = simulate("sir", until=80, every=0.5, runs=4000, rng=0).to_frame()
    paths, fresh = np.split(runs.I.to_numpy().reshape(4000, -1), [PATHS])
    low, high = envelope(paths)
    inside = ((low <= fresh) & (fresh <= high)).all(axis=1).mean()
    assert abs(inside - 0.95) < 4 * np.sqrt(0.95 * 0.05 * (1 / len(paths) + 1 / len(fresh)))


def test_an_outbreak_lies_in_its_band_although_it_leaves_the_odes():
    network = load_network("sir", values={"S": 3000, "I": 5, "beta": 0.4 / 3000})
    inside = {"": [], "ode_": []}
    for _, run in simulate(network, until=120, runs=16, rng=1).to_frame().groupby("run"):
        if run.R.max() > 300:
            fit = outbreak(run[["time", "I"]], columns={"prevalence": "I"}, iterations=400)
            curves = prevalence_curves(fit._record, fit._posterior, Demography())
            path = run.I.to_numpy()[np.searchsorted(run.time, curves.time, side="right") - 1]
            for band, hits in inside.items():
                hits.append((curves[f"{band}low"].le(path) & curves[f"{band}high"].ge(path)).all())
    assert sum(inside[""]) >= stats.binom.ppf(0.001, len(inside[""]), 0.95)
    assert sum(inside["ode_"]) < len(inside[""]) / 2
