"""Algorithm 1 against its plain transcription: effective samples per second, and the posterior."""

import numpy as np
from outbreak_transcription import PRIORS, plain_chain
from timing import race, report

import crnlib
from crnlib.fitting.mcmc.sampler import mixing
from crnlib.outbreaks.logistic import fit_algorithm_1
from crnlib.outbreaks.sir_model import Demography
from crnlib.runner.compose import compose_config
from crnlib.runner.study_folders import study_module

ITERATIONS = 12_000

if __name__ == "__main__":
    settings = compose_config(["study=seoul"])["seoul"]
    seoul = study_module("seoul", "outbreaks")
    study = seoul.Outbreaks(crnlib.load_network("sir_demography"), settings, {})
    rng = np.random.default_rng(1)
    cases = study.line_list(rng, in_whole_days=False)
    record = crnlib.outbreak(cases, start=0, until=settings["until"], iterations=100)._record

    def ours() -> dict[str, np.ndarray]:
        return fit_algorithm_1(
            record,
            Demography(**settings["demography"]),
            rng,
            priors=PRIORS,
            initial_n=3e4,
            iterations=ITERATIONS,
            chains=1,
        ).draws

    # The transcription is handed a tuned start. Ours finds its own within the time measured.
    pilot = np.log([each.ravel() for each in list(ours().values())[:3]])
    start, root = pilot.mean(axis=1), np.linalg.cholesky(np.cov(pilot)) * 2.38 / 3**0.5
    best = race(
        {"crnlib": ours, "plain": lambda: plain_chain(record, start, root, ITERATIONS, rng)}, 1
    )
    rows, rates = [], {}
    for name, (seconds, draws) in best.items():
        ess = {key: mixing(own).ess for key, own in draws.items() if key != "r0"}
        rates[name] = min(ess.values()) / seconds
        means = {
            key: f"{draws[key].mean():.5g} ± {draws[key].std() / ess[key] ** 0.5:.2g}"
            for key in ess
        }
        rows.append(
            {"sampler": name, "seconds": seconds, "least ESS per second": rates[name], **means}
        )
    report("Algorithm 1, one chain: posterior means with their Monte Carlo errors", rows)
    print(f"\n{rates['crnlib'] / rates['plain']:.3g} times the effective samples per second")
