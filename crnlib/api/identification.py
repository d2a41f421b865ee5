"""The result of `identify`."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.api.result import Result, TableMakers, about_unit, text_table
from crnlib.caller import option
from crnlib.discovery.identified import FoundReaction, Identified, found_network
from crnlib.discovery.logit.reference_kind import THRESHOLD
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.files import FilePath
from crnlib.io.network_file import save_network
from crnlib.model.equations import conservation_laws, signed_sum
from crnlib.model.network import Network, change_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crnlib.discovery.from_snapshots.network_score import SnapshotFit

SHOWN_DIGITS = 4


class DataOutline(NamedTuple):
    """What a result keeps of its data."""

    source: str
    size: str  # in words, such as "1,200 events"
    clock: str  # the unit of time, if anything names it
    column_roles: dict[str, str]  # by heading
    initial: dict[str, float]  # the first run's first counts
    # The rows that the figure shows:
    runs: np.ndarray
    times: np.ndarray
    counts: np.ndarray  # rows by species


class Identification(Result):
    """The reactions found in snapshots or in a record of events. Made by `identify`.

    Attributes
    ----------
    method : str
        "snapshots", "mass-action" or "logistic".
    alternatives : list of dict
        The best rival networks. Each is the one found, `without` some reactions and `with` others.
        It has a `probability`, its `score` above the best, and is `tied` if it fits as well.
    lack_of_fit : list of str
        What the network does not explain, and the likely cause. These are among the warnings too.
    coefficients : pandas.DataFrame or None
        The logit's table, or else None. It has a row for each `event` other than the
        reference and each `species`. The coefficient's `estimate` comes with its standard error
        `se`, Wald's `z` and a one-sided `p`. `reactant` is true if z > 3.09 or if the event never
        fires without the species, which `structural_zero` marks. `status` is "ok", or else
        "separated" or "unidentified" for a coefficient that has no estimate.
    warnings : list of str
        What should not be trusted, and why.
    tables : mapping of str to pandas.DataFrame
        "reactions", "alternatives", "coefficients" for the logit, and "diagnostics".

    Examples
    --------
    >>> import crnlib
    >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
    >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
    >>> found.method
    'mass-action'
    >>> found.warnings
    []
    """

    def __init__(self, found: Identified, data: DataOutline, notes: list[Diagnostic]) -> None:
        super().__init__([*notes, *found.lack_of_fit, *found.warnings])
        self.method = found.method
        self.coefficients = found.logit.coefficients if found.logit else None
        self.lack_of_fit = [each.message for each in found.lack_of_fit]
        self.alternatives: list[dict[str, Any]] = [
            {
                "without": each.dropped,
                "with": each.added,
                "probability": each.probability,
                "score": each.score,
                "tied": each.is_tied,
            }
            for each in found.alternatives
        ]
        self._found = found
        self._data = data

    def _tables(self) -> TableMakers:
        tables: TableMakers = {"reactions": self.to_frame, "alternatives": self._alternatives_table}
        if self.coefficients is not None:
            tables["coefficients"] = self.coefficients.copy
        return tables

    def _alternatives_table(self) -> pd.DataFrame:
        rows = [
            each | {"without": "; ".join(each["without"]), "with": "; ".join(each["with"])}
            for each in self.alternatives
        ]
        types = {"without": str, "with": str, "probability": float, "score": float, "tied": bool}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    def to_frame(self) -> pd.DataFrame:
        """The reactions as a table.

        Returns
        -------
        pandas.DataFrame
            A row per `reaction`. `rate` is its mass-action rate constant, and `low` and `high`
            are the ends of a 95% confidence interval; all three are NaN if there is no rate.
            `events` counts the events of its kind, which it may share with other reactions.
            `probability` is that of its being in the network, if that is among the candidates.
            `law` is mass-action, michaelis-menten or hill. The last two have their `propensity`,
            in which `rate` is the highest.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> found.to_frame()[["reaction", "rate"]].round()
          reaction  rate
        0   A -> 0   1.0
        1   0 -> A  10.0
        """
        numbers = ["rate", "low", "high", "events", "probability"]
        rows = [_entry(each) | {"reaction": each.equation} for each in self._found.reactions]
        frame = pd.DataFrame(rows, columns=["reaction", *numbers, "law", "propensity"])
        return frame.astype(
            {name: float for name in numbers if name != "events" or frame.events.isna().any()}
        )

    def to_network(self) -> Network:
        """The reactions as a network, to simulate, analyze or fit.

        Returns
        -------
        Network
            It has a parameter for each estimated rate, and starts from the data's first counts.

        Raises
        ------
        InputError
            If a reaction has no rate, as when the data has no times.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> [reaction.equation for reaction in found.to_network().reactions]
        ['A -> 0', '0 -> A']
        """
        for found in self._found.reactions:
            if found.rate is None:
                raise InputError(
                    f"{self._data.source}: there is no rate for {quote(found.equation)}, so "
                    "there is no network to write. Give the events' times and use "
                    f"{option('method', 'mass-action')}."
                )
        return found_network(self._data.initial, self._found.reactions)

    def score_of(self, network: Network) -> float:
        """Score another network on the same snapshots, as the search scored its own.

        Parameters
        ----------
        network
            A network of mass-action reactions among the data's species, from `load_network`. Its
            rates are fitted, starting from the values that it has.

        Returns
        -------
        float
            Its -2 log-likelihood plus its penalties, under the errors that were chosen for the
            network found. Lower is better. That network's own is `to_dict()["score"]`.

        Raises
        ------
        InputError
            If the data was no snapshots, or if the network has other species or other laws.

        Examples
        --------
        >>> import crnlib
        >>> found = crnlib.identify(crnlib.simulate("sir", until=40, every=2, runs=10, rng=1))
        >>> abs(found.score_of(crnlib.load_network("sir")) - found.to_dict()["score"]) < 0.1
        True
        """
        if self._found.snapshots is None:
            raise InputError(
                f"{self._data.source}: only snapshots give a whole network a score. For events, "
                f"compare networks with fit and {option('rivals')}."
            )
        return self._found.snapshots.score_of(network)

    def save(self, path: FilePath) -> None:
        """Write the network file, with any warnings as comments.

        Parameters
        ----------
        path
            The file to write, which `load_network` can read.

        Raises
        ------
        InputError
            If a reaction has no rate, or the file cannot be written.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(f"{folder}/found.yaml")
        ...     len(crnlib.load_network(f"{folder}/found.yaml").reactions)
        2
        """
        notes = [f"Identified from {self._data.size} ({self.method})."]
        notes += [f"Warning: {warning}" for warning in self.warnings]
        save_network(self.to_network(), path, comment="\n".join(notes))

    def summary(self) -> str:
        """The text that `crnlib identify` prints.

        Returns
        -------
        str
            The table of reactions and, for the logit, that of its coefficients.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> found.summary().startswith("2 reactions from")
        True
        """
        found = self._found
        table = self.to_frame().drop(columns="law").dropna(axis="columns", how="all")
        noun = "reactions" if len(table) > 1 else "reaction"
        method = found.snapshots.likelihood if found.snapshots else self.method
        title = f"{len(table)} {noun} from {self._data.size} ({method})"
        if "probability" in table:
            table["probability"] = table.probability.round(2)
        if any(each.is_doubtful for each in found.reactions):
            table["note"] = ["doubtful" if each.is_doubtful else "" for each in found.reactions]
        if "propensity" in table:
            table["propensity"] = table.pop("propensity").fillna("")
        if "rate" in table:
            parts = [
                f"{title}, with 95% intervals",
                text_table(table),
                about_unit(self._data.clock),
            ]
        else:
            parts = [title, text_table(table)]
        if found.snapshots:
            parts.append(self._about_snapshots(found.snapshots))
        if self.alternatives:
            parts += ["Rival networks", _alternatives_text(self._alternatives_table())]
        if found.logit:
            parts.append(
                f"Coefficients against the reference {quote(found.logit.reference)} "
                f"(+ is z > {THRESHOLD}; p is one-sided)"
            )
            parts.append(_coefficient_text(found.logit.coefficients))
        return "\n\n".join(parts)

    def _about_snapshots(self, fit: "SnapshotFit") -> str:
        kind = "counts, with chance in the reactions" if fit.noise.are_counts else "concentrations"
        growth = {0: "", 0.5: " times the value's root", 1: " times the value"}[fit.noise.power]
        sds = fit.error_sds()
        listed = ", ".join(f"{name} {sd:.3g}" for name, sd in sds.items())
        if len(set(sds.values())) == 1:
            listed = f"{max(sds.values()):.3g}"
        errors = f"with errors of SD {listed}{growth}" if sds else "without error"
        lines = [f"The values were taken for {kind}, and {errors}."]
        if laws := self._conservation():
            lines.append(f"The network conserves {'; '.join(map(signed_sum, laws))}.")
        lines.append(f"Log-likelihood {-fit.best.deviance / 2:,.2f}, score {fit.best.score:,.2f}.")
        return "\n".join(lines)

    def _conservation(self) -> list[dict[str, int]]:
        laws = conservation_laws(change_matrix(self.to_network()))
        species = list(self._data.initial)
        return [{species[a]: int(law[a]) for a in np.flatnonzero(law)} for law in laws]

    def plot(self) -> "Figure":
        """Draw the network, its rates and the fit beside the data, or the logit's table of z.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that `crnlib identify --plot` saves.

        Examples
        --------
        >>> import crnlib
        >>> network = {"species": {"A": 0}, "reactions": ["0 -> A @ 10", "A -> 0 @ 1"]}
        >>> found = crnlib.identify(crnlib.simulate(network, until=500, rng=1))
        >>> figure = found.plot()
        """
        from crnlib.plots.discovery_figure import plot_found, plot_z_table

        found, data = self._found, self._data
        if found.logit:
            return plot_z_table(found.logit.coefficients, found.logit.reference)
        species = dict(zip(data.initial, data.counts.T, strict=True))
        table = pd.DataFrame({"run": data.runs, "time": data.times} | species)
        has_rates = all(each.rate for each in found.reactions)
        return plot_found(found, self.to_network() if has_rates else None, table)

    def _document(self) -> dict[str, Any]:
        found = self._found
        document: dict[str, Any] = {
            "method": self.method,
            "species": list(self._data.initial),
            "reactions": [_entry(each) for each in found.reactions],
            "alternatives": self.alternatives,
            "lack_of_fit": self.lack_of_fit,
            "time_unit": self._data.clock or None,
            "columns": self._data.column_roles,
        }
        if found.logit:
            document["reference"] = found.logit.reference
            document["coefficients"] = _records(found.logit.coefficients)
        if fit := found.snapshots:
            document |= {
                "conservation": self._conservation(),
                "likelihood": fit.likelihood,
                "noise": fit.error_sds(),
                "noise_power": fit.noise.power,
                "log_likelihood": -fit.best.deviance / 2,
                "score": fit.best.score,
            }
        return document


def _entry(reaction: FoundReaction) -> dict[str, Any]:
    entry = {name: getattr(reaction, name) for name in ("reactants", "products", "event", "events")}
    entry["rate"], entry["low"], entry["high"] = reaction.rate or (None, None, None)
    entry |= {"probability": reaction.probability, "law": reaction.law, "name": reaction.name}
    if saturation := reaction.saturation:
        constants = entry["rate"], saturation.half, saturation.coefficient
        entry |= {
            "propensity": reaction.propensity(*(f"{each:.{SHOWN_DIGITS}g}" for each in constants)),
            "regulator": saturation.regulator,
            "half": saturation.half,
            "coefficient": saturation.coefficient,
        }
    return entry


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The same as `table.to_dict("records")`, which on a small table is many times slower."""
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def _alternatives_text(alternatives: pd.DataFrame) -> str:
    table = alternatives[["probability", "without", "with"]].round(3)
    if alternatives.tied.any():
        table["note"] = np.where(alternatives.tied, "the data cannot tell it from the best", "")
    return text_table(table)


def _coefficient_text(coefficients: pd.DataFrame) -> str:
    table = coefficients.drop(columns=["structural_zero", "status"])
    table["reactant"] = coefficients.reactant.map({True: "+", False: ""})
    notes = coefficients.status.replace("ok", "")
    table["note"] = notes.mask(coefficients.structural_zero, "never fires without it")
    return text_table(table)
