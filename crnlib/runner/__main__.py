"""Starts a job: python -m crnlib.runner SPEC INPUTS -- OUTPUTS."""

import os
import sys

from crnlib.startup import quick_start

if __name__ == "__main__":
    quick_start()
    # A job has one core. Snakemake says so to the libraries too, but not through every executor.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from crnlib.runner.execute import main

    main(*sys.argv[1:])
