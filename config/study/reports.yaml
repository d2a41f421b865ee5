# @package reports
# Fits and forecasts of reported cases. Run it by name: crnlib run study=reports
order: 8
scales:
  paper: {datasets: 200, origins: null, only_by_name: true}  # too slow for the default run
  ci: {datasets: 3, origins: 2}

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

# Real daily cases. Each file is looked for at its `data`, in $CRNLIB_DATA_DIR and among earlier
# downloads. A series without its file is left out.
series:
  lombardia:
    region: Lombardia
    data: null
    file: italy/dpc-covid19-ita-regioni.csv
    sha256: 0aabdec45af1753654949920a8e5577546335e8340fc8db2c28bd07761ae0275
    credit: Dipartimento della Protezione Civile (CC BY 4.0)
    columns: {time: data, region: denominazione_regione, cases: nuovi_positivi}
    population: 10000000
    days: 730  # the first two years, of which the file has 719 days
    origin_every: 14
  seoul:
    region: Seoul
    data: null
    file: seoul/seoul_daily.csv
    sha256: 7e26b1eea2ff28722b6075b85d6b3c5859050515f94109ff45a2e759fe2e1c0c
    credit: Coronaboard (coronaboard.kr)
    columns: {time: date, region: region, cases: new_confirmed}
    population: 9700000
    days: 100  # all that the file has
    origin_every: 7

# How they are fitted and forecast. Times are in days. None of this is tuned to the scores.
real:
  latent: 3
  infectious: 5
  share_reported: 0.5  # assumed: reports alone hardly tell it from the number infected
  first_days: 100  # one fit shows the model on so many
  window: 42  # each forecast is fitted to so many, up to its origin
  horizon: 14
  origins: ${scale.reports.origins}  # only the first so many of each series; null is all

# Forecast bands come from Markov chains, which rounding can send another way.
tolerances:
  error: {relative: 0.05}  # a median of few fits, which jumps if one ends on another peak
  covered: {relative: 0.02, absolute: 1}  # the truth may lie at the very end of an interval
  interval_coverage: {absolute: 2}  # in points; one interval of a small run
  band_coverage: {absolute: 5}  # in points; a report or two of a small run
  coverage_50: {absolute: 8}  # in points; two of the 28 days of a small run
  coverage_95: {absolute: 8}
  wis: {relative: 0.1}
  wis_ratio: {relative: 0.1}
