# @package reports
# Fits and forecasts of reported cases. Run it by name: crnlib run study=reports
seed: ${seed}
datasets: ${scale.reports.datasets}

# The share reported, the initial infections and the scatter are unknown, and so is transmission.
# Each forecast is made near the peak of the reports, where it is hardest.
settings:
  small_daily:
    network: &sir
      species: {S: n - i0, I: i0}
      parameters: &parameters
        beta: 0.5
        gamma: {value: 0.25, fixed: true}
        n: {value: 2000, fixed: true}
        i0: 10
        rho: {value: 0.4, min: 0, max: 1}
        k: 10
      reactions: ["infection: S + I -> 2 I @ beta / n", I -> 0 @ gamma]
      observations: {cases: "negative_binomial(rho * new(infection), k)"}
    every: 1
    until: 50
    forecast_from: 20
    horizon: 14
  large_daily:
    network: *sir
    set: {n: 1e6, i0: 50}
    every: 1
    until: 70
    forecast_from: 38
    horizon: 14
  small_weekly:
    network: *sir
    set: {n: 5000, i0: 20, beta: 0.18, gamma: 0.1}
    every: 7
    until: 168
    forecast_from: 70
    horizon: 28
  large_weekly:
    network: *sir
    set: {n: 1e6, i0: 100, beta: 0.18, gamma: 0.1}
    every: 7
    until: 210
    forecast_from: 112
    horizon: 28
  change_point:
    network:
      <<: *sir
      parameters: {<<: *parameters, after: 0.3, tc: 20}
      inputs: {transmission: beta + (after - beta) * step(t - tc)}
      reactions: ["infection: S + I -> 2 I @ transmission / n", I -> 0 @ gamma]
    set: {n: 50000, i0: 20}
    every: 1
    until: 80
    forecast_from: 40
    horizon: 14
