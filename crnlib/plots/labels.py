"""The words and symbols that figures show in place of the config's names."""

from crnlib.plots.theme import literal, symbol

__all__ = ["method_label", "setting_label", "symbol"]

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


def method_label(name: str) -> str:
    return _METHODS.get(name, literal(name.replace("_", " ")))


def setting_label(name: str) -> str:
    """sir_noisy_hidden becomes 'SIR, noisy, hidden'."""
    return literal(", ".join(_NETWORKS.get(word, word) for word in name.split("_")))
