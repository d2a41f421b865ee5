start: 2021-03-01
species: {S: n - i0, I: i0, V: 0}
parameters:
  beta: {value: 0.5, prior: "lognormal(0.5, 0.4)"}
  gamma: {value: 0.2, fixed: true}
  n: {value: 5000, fixed: true}
  i0: {value: 20, per_run: true}
  rho: {value: 0.6, min: 0, max: 1}
  k: {value: 15, search: "loguniform(1, 1000)"}
  share: {value: 1, fixed: true}
  town: {value: 2, fixed: true}
compartments: {town: [S, I, V]}
inputs:
  mobility: {file: mobility.csv, interpolate: linear}
  holiday: {times: [0, 10, 15, 60], values: [1, 0.75, 1, 1], interpolate: step}
  season: 1 + 0.1 * sin(t / 5)
outputs: {safe: V / n}
infected: [I]
reactions:
  - infection: S + I -> 2 I @ share * mobility * holiday * season * beta / n
  - recovery: I -> 0 @ gamma
  - {reaction: V -> S, propensity: 5 * V / (100 + V)}
events:
  - {at: [5, 12], set: {S: 0.9 * S, V: V + 0.1 * S}}
  - {when: I > 150, set: {share: share / 2}, once: true}
  - {when: V > 2000, set: {V: 2000}, at_start: false, persistent: false, values_from_trigger: true}
observations:
  cases: negative_binomial(rho * new(infection), k)
  recovered: binomial(new(recovery), 0.5)
  in_bed: poisson(0.1 * I)
  sewage: lognormal(I + 1, 0.2)
  survey: normal(safe, 0.01)
  doses: exact(V)
cases:
  mild: {beta: 0.3}
