# @package seoul
# Choi, Kang and Rempala: an outbreak from its infections and removals alone. Their data is
# private, so the outbreaks are simulated at the means of their table 4.
order: 5
scales:
  paper: {outbreaks: 200}
  ci: {outbreaks: 10}

seed: ${seed}
outbreaks: ${scale.seoul.outbreaks}
network: sir_demography
truth: {beta: 0.3221, gamma: 0.25, rho: 0.0024, n: 27570}
first_day: "2020-10-17"
until: 100  # days
demography: {births: 0.013, deaths: 0.004333333333, population: 1.0e+7}
iterations: 4000  # half are burn-in
chains: 4  # for the outbreak that is drawn; the coverage uses one, as the paper does

methods:
  logistic:
    estimator: outbreak_logistic
    options:
      initial_n: 30000
      priors: {beta: "gamma(1e-3, 1e-3)", gamma: "gamma(2500, 1e4)", rho: "beta(1, 1)"}
  exact: {estimator: outbreak_exact}
  exact_daily: {estimator: outbreak_exact, rounded: true}

tolerances:  # rounding can make a chain take another turn
  posterior_mean: {relative: 0.03}
  bias: {relative: 0.05, absolute: 0.5}  # in per cent
  covered: {relative: 0.02, absolute: 1}
