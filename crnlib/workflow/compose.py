"""Composing the Hydra config once, checking it, and freezing it in the run's folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from crnlib.bundled import CONFIG, group_files
from crnlib.errors import InputError
from crnlib.files import write_if_changed
from crnlib.model.document import read_document
from crnlib.model.network_file import parse_network
from crnlib.workflow.digest import versions
from crnlib.workflow.run import Run

# Studies name entries of these groups, so all of their files are in every config.
CATALOGUE = ("network", "estimator")


def compose_run(overrides: Sequence[str]) -> Run:
    config = compose_config(overrides)
    run = Run(Path(str(config["results"]), str(config["name"])).resolve(), config)
    _check(run)
    try:
        run.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{run.folder}: cannot be created ({error.strerror}). Choose another with results=DIR."
        ) from None
    for name, content in (("config.json", config), ("versions.json", versions())):
        write_if_changed(run.folder / name, json.dumps(content, indent=2) + "\n")
    return run


def compose_config(overrides: Sequence[str]) -> dict[str, Any]:
    # Our own reader, because Hydra's would take the species NO or On for a Boolean.
    catalogue = {
        group: {name: read_document(path) for name, path in group_files(group).items()}
        for group in CATALOGUE
    }
    ConfigStore.instance().store("catalogue", json.loads(json.dumps(catalogue)))
    try:
        with hydra.initialize_config_dir(str(CONFIG), version_base="1.3"):
            composed = hydra.compose("config", list(overrides))
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"config: {str(error).split('Config search path')[0].strip()}") from None
    return config


def _check(run: Run) -> None:
    for name, network in run.config["network"].items():
        parse_network(network, f"network.{name}")
