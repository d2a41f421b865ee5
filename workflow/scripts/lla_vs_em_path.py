from crnlib.dynamics.stochastic.ssa import simulate_paths
from crnlib.runner.job import Job
from crnlib.studies.outlines import outline_table

EVENTS = 1500  # those of the longest data set: 50 intervals of 30


def main(job: Job) -> None:
    run = simulate_paths(job.network(job.settings), events=EVENTS, rng=job.settings["seed"])
    job.write("path.csv", outline_table(run))
