"""`fit` chooses the method that it chose in a release, refuses the same, and gives its numbers.

choices/ has a table for each release, and the synthetic data that its cases name. Never edit them:
if a test fails, mend the code.
"""

from pathlib import Path

import pytest
from ruamel.yaml import YAML

import crnlib

CHOICES = Path(__file__).parent / "choices"

# Relative, for the log-likelihood and the estimates. The default allows for another CPU.
TOLERANCES = {"ode": 1e-4, "lna": 1e-4, "master": 1e-6}
ROUNDING = 1e-8

# How far an estimate may move in any case, in standard errors. These methods search with the ODE's
# sensitivities, or start where such a search ended, and a search stops only so near the peak. The
# least change in that start gives a particle filter other random numbers.
SLACK = {"ode": 0.01, "lna": 0.01, "master": 0.01, "particle": 0.5}
MONTE_CARLO_SLACK = 6  # for the log-likelihood at such an estimate, in its Monte Carlo errors


def released_cases():
    for path in sorted(CHOICES.glob("*.yaml")):
        table = YAML(typ="safe").load(path)
        for name, case in table["cases"].items():
            yield pytest.param(table["networks"][case["network"]], case, id=f"{path.stem}-{name}")


def test_the_tables_are_found():
    assert list(released_cases())


@pytest.mark.parametrize(("network", "case"), list(released_cases()))
def test_a_fit_is_as_released(network, case):
    network = crnlib.load_network(network)
    data = CHOICES / case["data"]
    assert data.exists()  # or a refusal would prove nothing
    options = case.get("options", {})
    if case["method"] is None:
        with pytest.raises(crnlib.InputError):
            crnlib.fit(network, data, **options)
        return

    fit = crnlib.fit(network, data, **options)
    assert fit.method == case["method"]

    tolerance = TOLERANCES.get(fit.method, ROUNDING)
    if "log_likelihood" in case:
        error = case.get("log_likelihood_se", 0) if "estimates" in case else 0
        expected = pytest.approx(case["log_likelihood"], tolerance, MONTE_CARLO_SLACK * error)
        assert fit.log_likelihood == expected
    if "estimates" in case:
        assert fit.converged
        found = fit.to_dict()["parameters"]
        assert set(found) == set(case["estimates"])  # with any noise or dispersion that was added
        for name, (estimate, se) in case["estimates"].items():
            expected = pytest.approx(estimate, tolerance, SLACK.get(fit.method, 0) * se)
            assert found[name]["estimate"] == expected, name
