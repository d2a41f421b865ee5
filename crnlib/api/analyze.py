"""What do this network's equations imply?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.api.options import check_choice, check_positive
from crnlib.api.result import Result, text_table
from crnlib.dynamics.course import follow
from crnlib.dynamics.curves import course_tables
from crnlib.dynamics.growth import MEASURES, growth_measures
from crnlib.dynamics.reproduction import basic_reproduction_number
from crnlib.model.conservation import conservation_laws
from crnlib.model.equations import equations, signed_sum
from crnlib.model.network import Network, change_matrix
from crnlib.model.network_file import NetworkLike, load_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(Result):
    """The deterministic behaviour of a network. Made by `analyze`.

    Attributes
    ----------
    equations
        The right-hand side of each species' ODE.
    conservation
        The whole-number weights of each conserved total.
    equilibrium, r0
        The amounts at which the ODE settles, and the basic reproduction number. Either may be None.
    """

    def __init__(self, network: Network, until: float | None) -> None:
        self._network, self._until, self._course = network, until, follow(network, until)
        self._growth = growth_measures(self._course, until)
        self._r0 = basic_reproduction_number(network)
        self.equations, self.r0 = equations(network), self._r0.value
        self.conservation = [
            {name: int(weight) for name, weight in zip(network.species, law, strict=True) if weight}
            for law in conservation_laws(change_matrix(network))
        ]
        self.equilibrium, warnings = None, []
        if (state := self._course.equilibrium) is not None:
            self.equilibrium = dict(zip(network.species, state.tolist(), strict=True))
            jacobian = self._course.ode.jacobian(0, state)
            growing = np.linalg.eigvals(jacobian).real.max() > 1e-6 * np.abs(jacobian).max()
            if growing and not self._course.ode.varies:
                warnings.append("the equilibrium is unstable: a small disturbance would grow.")
        super().__init__(warnings)

    def to_frame(self) -> pd.DataFrame:
        """A row per species: its initial amount, its equilibrium and its growth measures."""
        rows = [
            (name, start, (self.equilibrium or {}).get(name), *(m.value for m in own.values()))
            for (name, own), start in zip(self._growth.items(), self._course.states[0], strict=True)
        ]
        frame = pd.DataFrame(rows, columns=["species", "initial", "equilibrium", *MEASURES])
        return frame.astype(dict.fromkeys(frame.columns[1:], float))

    def summary(self) -> str:
        network = self._network
        system = [f"d{name}/dt = {side}" for name, side in self.equations.items()]
        system += [f"{name} = {each.text}" for name, each in network.inputs.items()]
        totals = [
            f"{signed_sum(law)} = {sum(w * network.species[name] for name, w in law.items()):.10g}"
            for law in self.conservation
        ]
        missing: dict[str, list[str]] = {}
        for name, reasons in self._reasons()["growth"].items():
            for measure, reason in reasons.items():
                missing.setdefault(f"{measure} of {{}}: {reason}", []).append(name)
        undefined = [f"equilibrium: {self._course.reason}"] * (self.equilibrium is None)
        undefined += [line.format(", ".join(names)) for line, names in sorted(missing.items())]
        return "\n\n".join(
            [
                "\n  ".join(["Equations", *system]),
                "\n  ".join(["Conservation laws", *(totals or ["none"])]),
                f"R0 is undefined: {self._r0.reason}."
                if self.r0 is None
                else f"R0 = {self.r0:.6g}",
                text_table(self.to_frame(), digits=6),
                *(["\n  ".join(["Undefined", *undefined])] if undefined else []),
            ]
        )

    def plot(self) -> "Figure":
        from crnlib.plots.growth import plot_courses

        tables = course_tables(self._course, self._growth, self._until)
        return plot_courses([("ODE solution", *tables)], "amount")

    def _reasons(self) -> dict[str, Any]:
        growth = {
            name: {key: each.reason for key, each in own.items() if each.value is None}
            for name, own in self._growth.items()
        }
        reasons = {"equilibrium": self._course.reason, "r0": self._r0.reason}
        return {key: reason for key, reason in reasons.items() if reason} | {"growth": growth}

    def _document(self) -> dict[str, Any]:
        return {
            "equations": self.equations,
            "conservation": self.conservation,
            "equilibrium": self.equilibrium,
            "r0": self.r0,
            "growth": self.to_frame().set_index("species")[list(MEASURES)].to_dict("index"),
            "reasons": self._reasons(),
        }


def analyze(
    network: NetworkLike, *, until: float | None = None, infected: Sequence[str] | None = None
) -> Analysis:
    """The ODE's conservation laws, equilibrium, R0 and growth measures.

    Parameters
    ----------
    network
        A Network, or anything that `load_network` takes.
    until
        Look for the growth measures, and draw the curves, up to this time.
    infected
        The infected species, for R0, in place of those that the network lists.
    """
    network = load_network(network)
    check_positive("until", until)
    for name in infected or []:
        check_choice("species", name, network.species)
    return Analysis(replace(network, infected=tuple(infected or network.infected)), until)
