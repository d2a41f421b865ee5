"""The words and symbols that figures show in place of the config's names."""

import re

from crnlib.plots.theme import literal

_METHODS = {
    "lla": "LLA",
    "em": "EM",
    "poisson_em": "Poisson EM",
    "lna": "LNA",
    "logit_log": "logit on log counts",
    "logit_identity": "logit on counts",
    "logit_log_1e8": "logit on log counts, $10^{-8}$ for 0",
    "mass_action": "mass action",
    "logistic": "the paper's algorithm 1",
    "exact": "exact likelihood",
}
_NETWORKS = {"sir": "SIR", "sis": "SIS", "seis": "SEIS", "lv": "Lotka-Volterra"}
_GREEK = ("alpha", "beta", "gamma", "delta", "theta", "kappa", "lambda", "mu", "nu", "rho", "sigma")


def method_label(name: str) -> str:
    return _METHODS.get(name, literal(name.replace("_", " ")))


def setting_label(name: str) -> str:
    """sir_noisy_hidden becomes 'SIR, noisy, hidden'."""
    return literal(", ".join(_NETWORKS.get(word, word) for word in name.split("_")))


def symbol(name: str) -> str:
    """A parameter as a paper would print it: beta as a Greek letter, k1 with a subscript."""
    found = re.fullmatch(r"([a-z]+)(\d*)", name)
    if not found or (len(found[1]) > 1 and found[1] not in _GREEK):
        return literal(name)
    letter = f"\\{found[1]}" if found[1] in _GREEK else found[1]
    return f"${letter}_{{{found[2]}}}$" if found[2] else f"${letter}$"
