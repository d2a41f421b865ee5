# @package identification
# Choi, Kang and Rempala: which reactions made a record of events?
order: 1
scales:
  paper: {seeds: 20, runs: [1, 2, 5, 10, 20, 40]}
  ci: {seeds: 3, runs: [2, 10]}

seed: ${seed}
seeds: ${scale.identification.seeds}  # the first gives the tables, and all give the shares
runs: ${scale.identification.runs}
estimators: [logit_log, logit_identity, logit_log_1e8, mass_action]

# The paper does not state its horizons. These give the event counts of its tables.
systems:
  tk_1:
    title: TK 1
    network: tk
    case: symmetric
    until: 3000
    reference: 0 -> A2
    tables: [{case: TK 1, runs: 10, paper_events: 369999}]
  tk_2:
    title: TK 2
    network: tk
    case: asymmetric
    until: 1000
    reference: 0 -> A2
    tables:
      - {case: TK 2a, runs: 10, paper_events: 813166}
      - {case: TK 2b, runs: 20, paper_events: 1639601}
  hsr_1:
    title: HSR 1
    network: hsr
    case: with_inflow
    until: 100
    reference: 0 -> P2
    tables: [{case: HSR 1, runs: 10, paper_events: 278377}]
  hsr_2:
    title: HSR 2
    network: hsr
    case: no_p2_inflow
    until: 100
    reference: 0 -> P2
    tables:
      - {case: HSR 2a, runs: 10, paper_events: 203141}
      - {case: HSR 2b, runs: 20, paper_events: 403806}
  sir:
    title: SIR
    network: sir_demography
    until: 100
    reference: 0 -> S
    keep: {event: S + I -> 2 I, at_least: 50}  # large outbreaks only
    tables: [{case: SIR, runs: 10, paper_events: 9635}]

  # Not in the paper, and not used in designing the discovery method.
  enzyme: {title: Enzyme, network: enzyme, until: 100}
  dimer: {title: Dimer, network: dimer, until: 100}
  gene_switch: {title: Gene switch, network: gene_switch, until: 100}

tolerances:
  z: {absolute: 0.01}  # z is in standard errors, and is near 0 for most coefficients
