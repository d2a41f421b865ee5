"""Between Hydra and Snakemake: finding the studies, and composing, running and checking them."""
