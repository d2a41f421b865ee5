"""Between Hydra and Snakemake: composing a run, its jobs and its report."""
