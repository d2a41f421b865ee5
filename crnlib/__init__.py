"""Simulate, identify and fit stochastic reaction networks.

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crnlib.api.analyze import Analysis, analyze
    from crnlib.api.fit import fit
    from crnlib.api.fit_result import Fit
    from crnlib.api.identification import Identification
    from crnlib.api.identify import identify
    from crnlib.api.outbreak import Outbreak, outbreak
    from crnlib.api.simulate import Trajectories, simulate
    from crnlib.errors import InputError
    from crnlib.io.network_file import load_network, save_network
    from crnlib.model.network import Network

__version__ = "0.3.0"

__all__ = [
    "Analysis",
    "Fit",
    "Identification",
    "InputError",
    "Network",
    "Outbreak",
    "Trajectories",
    "analyze",
    "fit",
    "identify",
    "load_network",
    "outbreak",
    "save_network",
    "simulate",
]

# Imported on first use, because numba and pandas take a second that `crnlib --help` should not.
_HOMES = {
    "Analysis": "api.analyze",
    "Fit": "api.fit_result",
    "Identification": "api.identification",
    "InputError": "errors",
    "Network": "model.network",
    "Outbreak": "api.outbreak",
    "Trajectories": "api.simulate",
    "analyze": "api.analyze",
    "fit": "api.fit",
    "identify": "api.identify",
    "load_network": "io.network_file",
    "outbreak": "api.outbreak",
    "save_network": "io.network_file",
    "simulate": "api.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crnlib' has no attribute '{name}'")
    return getattr(importlib.import_module(f"crnlib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
