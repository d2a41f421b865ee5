"""From a row of PEtab's table of parameters to an entry of a network's `parameters`."""

import math
from typing import Any

from crnlib.io.petab.petab_files import PetabRow
from crnlib.model.prior_distributions import parse_distribution

# A nominal value that was written with fewer digits than its bound may lie this far beyond it.
ROUNDING = 1e-6
_BASES = {"lin": 0, "log": math.e, "log10": 10}  # of each scale's logarithm, or 0 for none
_PRIORS = ("parameterScaleUniform", "uniform", "parameterScaleNormal", "normal", "logNormal")


def parameter_entry(row: PetabRow) -> dict[str, Any]:
    if row.choice("estimate", ("1", "0", "1.0", "0.0")).startswith("0"):
        return {"value": row.number("nominalValue"), "fixed": True}
    row.required("estimate")
    base = _BASES[row.choice("parameterScale", tuple(_BASES))]
    low, high = row.number("lowerBound"), row.number("upperBound")
    if not low < high or (base and low < 0):
        problem = "must be below the upper one, and on a log scale above 0"
        raise row.error("lowerBound", f"the lower bound {problem}. Correct the bounds.")
    prior = _distribution(row, "objective", base)
    flat = None
    if prior and "uniform" in prior:  # it only narrows the bounds, and must not move the peak
        flat, prior = prior, None
        lowest, highest = parse_distribution(flat).support()
        low, high = max(low, float(lowest)), min(high, float(highest))
    entry = {"min": low, "max": high}
    search = _distribution(row, "initialization", base) or flat or _between(low, high, base)

    middle = math.sqrt(low * high) if base and low else (low + high) / 2
    value = row.number("nominalValue", middle if math.isfinite(middle) else None)
    inside = min(max(value, low), high)
    if not (flat or math.isclose(value, inside, rel_tol=ROUNDING)):
        raise row.error("nominalValue", "this is outside the bounds. Move it, or widen them.")
    return {"value": inside, **entry, "search": search, "prior": prior}


def _between(low: float, high: float, base: float) -> str | None:
    """The distribution that is even on the parameter's scale, if that scale has ends."""
    if not math.isfinite(high - low) or (base and low == 0):
        return None
    return f"{'loguniform' if base else 'uniform'}({low!r}, {high!r})"


def _distribution(row: PetabRow, purpose: str, base: float) -> str | None:
    """Read the prior for a purpose, "objective" or "initialization", in crnlib's terms."""
    column = f"{purpose}PriorParameters"
    if not row[column]:
        return None
    family = row.choice(f"{purpose}PriorType", _PRIORS)
    match row.entries(column):
        case [float(first), float(second)] if math.isfinite(first + second):
            pass
        case _:
            raise row.error(column, "this needs two numbers, as in 0;1.")
    if family == "logNormal":
        base = math.e
    elif not family.startswith("parameterScale"):
        base = 0
    if family.casefold().endswith("uniform"):
        return _between(base**first, base**second, base) if base else _between(first, second, 0)
    if base:
        return f"lognormal({base**first!r}, {second * math.log(base)!r})"
    return f"normal({first!r}, {second!r})"
