"""The time courses of the SBML Test Suite, from sbml-semantic.tar.xz in CRNLIB_DATA_DIR."""

import logging
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from needs import PUBLIC_DATA, needed
from sbml_suite import outcome
from timing import report

if __name__ == "__main__":
    archive = needed(PUBLIC_DATA / "sbml-semantic.tar.xz", "The SBML Test Suite is not run")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
        cases = pd.read_csv(Path(folder, "sbml-semantic", "index.csv"), dtype=str)
        outcomes = [outcome(Path(folder, "sbml-semantic", name)) for name in cases.file]
    cases[["outcome", "cause"]] = outcomes
    counts = cases.value_counts(["in_scope", "outcome"]).sort_index().reset_index()
    report("The SBML Test Suite", counts.to_dict("records"))
    missed = cases[(cases.in_scope == "yes") & (cases.outcome != "passed")]
    report("In scope, and not passed", missed[["case", "cause"]].to_dict("records"))
