# What `crnlib.fit(network, data, **options)` gave in crnlib 0.2.0, at commit 6869741.
# All data is synthetic. Never edit this file; test_auto_choices.py reads it.
#
# method     The one that was used, or null if the fit was refused with an InputError.
# reason     Why `auto` chose it. This tells the cases apart, and is not compared.
# estimates  For each parameter, its estimate and its standard error. A short chain's are left out.
cases:
  each row is an event:
    network: small sir
    data: synthetic/sir_events.csv
    method: events
    reason: each row is one event
    log_likelihood: 0.417635581084
    estimates:
      beta: [0.0207834162327, 0.00433]
      gamma: [0.402096207951, 0.0899]
  events, watched until later:
    network: small sir
    data: synthetic/sir_events.csv
    options: {until: 9}
    method: events
    reason: each row is one event
    log_likelihood: -5.1852467421
    estimates:
      beta: [0.0188910530983, 0.00394]
      gamma: [0.339113293256, 0.0758]
  events of scarce copies:
    network: scarce decay
    data: synthetic/scarce_events.csv
    method: events
    reason: each row is one event
    log_likelihood: -33.7819439619
    estimates:
      birth: [0.812087117162, 0.203]
      death: [0.470008052536, 0.118]
  events with hidden species:
    network: small sir
    data: synthetic/sir_events_without_s.csv
    method: lna
    reason: each row is one event, and there are no counts of S
    log_likelihood: -8.73149966896
    estimates:
      beta: [0.0164036901078, 0.00377]
      gamma: [0.359804357964, 0.0907]
  events with the network's prior:
    network: small sir with a prior
    data: synthetic/sir_events.csv
    method: lna
    reason: gamma has a prior
    log_likelihood: -8.74683577477
    estimates:
      beta: [0.0165154219172, 0.0038]
      gamma: [0.375484289579, 0.07]
  events with a posterior:
    network: small sir
    data: synthetic/sir_events.csv
    options: {posterior: true, iterations: 40, chains: 2}
    method: events
    reason: each row is one event
    log_likelihood: 0.417635581084
  events with a prior as an option:
    network: small sir
    data: synthetic/sir_events.csv
    options:
      priors: {gamma: 'gamma(2, 10)'}
      iterations: 40
      chains: 2
    method: offset
  close counts:
    network: sir
    data: synthetic/sir_close.csv
    method: poisson-em
    reason: "the counts are complete and close: at most 24.8% of any species is replaced between two rows.
      Each rate was averaged over a gap's two ends"
    log_likelihood: -142.547756788
    estimates:
      beta: [0.00178914327359, 0.000102]
      gamma: [0.362931035544, 0.025]
  close counts, evaluated:
    network: sir
    data: synthetic/sir_close.csv
    options: {evaluate: true}
    method: poisson-em
    reason: "the counts are complete and close: at most 27.6% of any species is replaced between two rows.
      Each rate was averaged over a gap's two ends"
    log_likelihood: -145.681204526
  close counts from a start:
    network: sir with a start
    data: synthetic/sir_close.csv
    method: poisson-em
    reason: "the counts are complete and close: at most 24.8% of any species is replaced between two rows.
      Each rate was averaged over a gap's two ends"
    log_likelihood: -142.547756788
    estimates:
      beta: [0.00178914327359, 0.000102]
      gamma: [0.362931035544, 0.025]
  close counts with a prior:
    network: sir with a prior
    data: synthetic/sir_close.csv
    method: lna
    reason: gamma has a prior
    log_likelihood: -143.975595465
    estimates:
      beta: [0.00176150066126, 9.72e-05]
      gamma: [0.354221798668, 0.0234]
  close counts with a prior and a posterior:
    network: sir with a prior
    data: synthetic/sir_close.csv
    options: {posterior: true, iterations: 40, chains: 2}
    method: poisson-em
    reason: "the counts are complete and close: at most 24.8% of any species is replaced between two rows.
      Each rate was averaged over a gap's two ends"
    log_likelihood: -142.547756788
  close counts whose events cancel:
    network: decay
    data: synthetic/decay_close.csv
    method: poisson-em
    reason: "the counts are complete and close: at most 3.9% of any species is replaced between two rows.
      Each rate was averaged over a gap's two ends"
    log_likelihood: -139.570322605
    estimates:
      birth: [85.4271646272, 11.1]
      death: [0.390271193159, 0.0787]
  less close counts whose events cancel:
    network: decay
    data: synthetic/decay_less_close.csv
    method: lna
    reason: the gaps between rows are wide, so the counts change a lot within each
    log_likelihood: -93.20342339
    estimates:
      birth: [96.2714010102, 12.9]
      death: [0.467813231257, 0.0752]
  wide gaps:
    network: sir
    data: synthetic/sir_wide.csv
    method: lna
    reason: the gaps between rows are wide, so the counts change a lot within each
    log_likelihood: -48.3200075369
    estimates:
      beta: [0.0018979428728, 9.48e-05]
      gamma: [0.386535238323, 0.0203]
  wide gaps with a slip: {network: sir, data: synthetic/sir_with_a_slip.csv, method: null}
  hidden species:
    network: sir
    data: synthetic/sir_without_s.csv
    method: lna
    reason: there are no counts of S
    log_likelihood: -87.144609784
    estimates:
      beta: [0.00158547973759, 0.000239]
      gamma: [0.325602322844, 0.0522]
  empty cells:
    network: sir
    data: synthetic/sir_with_empty_cells.csv
    method: lna
    reason: some cells are empty
    log_likelihood: -143.971354833
    estimates:
      beta: [0.0017615010391, 9.72e-05]
      gamma: [0.352003854128, 0.024]
  too large for poisson-em:
    network: 200 reactions
    data: synthetic/long.csv
    method: lna
    reason: the data is too large for poisson-em
    log_likelihood: -1436.13586426
    estimates:
      birth: [0.484951833155, 0.0302]
      death: [0.479361996938, 0.0304]
  too large for lna, with an error:
    network: 41 species
    data: synthetic/curve_with_error.csv
    method: ode
    reason: the values are not whole, so they have measurement error, and the network or the data is
      too large for lna
    log_likelihood: -38.7220226004
    estimates:
      birth: [100.776263869, 1.74]
      death: [0.504346600655, 0.00926]
      noise: [1.67726237193, 0.28]
  too large for lna, without an error: {network: 41 species, data: synthetic/decay_wide.csv, method: 
      null}
  a given error:
    network: decay
    data: synthetic/curve_with_error.csv
    options: {noise: 3}
    method: lna
    reason: the counts have measurement error
    log_likelihood: -67.3342198921
    estimates:
      birth: [87.0553531732, 14.8]
      death: [0.431576862315, 0.0804]
  an error to estimate:
    network: decay
    data: synthetic/curve_with_error.csv
    options: {noise: estimate}
    method: ode
    reason: the counts have measurement error, and the values scatter about a smooth curve, with no 
      sign of chance in the reactions
    log_likelihood: -38.7220226005
    estimates:
      birth: [100.776263869, 1.74]
      death: [0.504346600656, 0.00926]
      noise: [1.67726237194, 0.28]
  fractions about a smooth curve:
    network: decay
    data: synthetic/curve_with_error.csv
    method: ode
    reason: the values are not whole, so they have measurement error, and the values scatter about a
      smooth curve, with no sign of chance in the reactions
    log_likelihood: -38.7220226005
    estimates:
      birth: [100.776263869, 1.74]
      death: [0.504346600656, 0.00926]
      noise: [1.67726237194, 0.28]
  fractions with chance in the reactions:
    network: decay
    data: synthetic/decay_with_error.csv
    method: lna
    reason: the values are not whole, so they have measurement error, and chance in the reactions 
      themselves fits the data better than a smooth curve
    log_likelihood: -291.70308866
    estimates:
      birth: [99.3089050644, 15.0]
      death: [0.483792730305, 0.0801]
      noise: [4.17810639543, 0.84]
  fractions, evaluated without an error:
    network: decay
    data: synthetic/curve_with_error.csv
    options: {evaluate: true}
    method: null
  replicates:
    network: decay
    data: synthetic/replicates.csv
    method: ode
    reason: rows with the same time are replicates, so they have measurement error, and the values 
      scatter about a smooth curve, with no sign of chance in the reactions
    log_likelihood: -36.8157128772
    estimates:
      birth: [100.389349004, 1.52]
      death: [0.503257446714, 0.00902]
      noise: [1.67989374709, 0.288]
  rounded counts that do not add up:
    network: sir
    data: synthetic/sir_rounded.csv
    method: lna
    reason: the values do not add up exactly, so they have measurement error, and chance in the 
      reactions themselves fits the data better than a smooth curve
    log_likelihood: -74.9906933394
    estimates:
      beta: [0.00188629371625, 0.000103]
      gamma: [0.382637641001, 0.0213]
      noise: [3.30636623842, 0.865]
  concentrations:
    network: dilute decay
    data: synthetic/concentrations.csv
    method: ode
    reason: the values are not whole, so they have measurement error, and values so small are 
      concentrations or shares, not numbers of molecules
    log_likelihood: 20.4563933488
    estimates:
      birth: [0.994907957831, 0.0396]
      death: [0.494791572687, 0.023]
      noise: [0.0312863417445, 0.00782]
  shares with a given error:
    network: dilute decay
    data: synthetic/shares.csv
    options: {noise: 0.03}
    method: ode
    reason: the counts have measurement error, and values so small are concentrations or shares, not
      numbers of molecules
    log_likelihood: 24.5117529588
    estimates:
      birth: [0.498172123656, 0.034]
      death: [0.4956927914, 0.0395]
  overdispersed by an error:
    network: decay
    data: synthetic/decay_with_whole_error.csv
    method: lna
    reason: the gaps between rows are wide, so the counts change a lot within each, and measurement 
      error best explains the scatter
    log_likelihood: -279.015382193
    estimates:
      birth: [96.8513527206, 26.2]
      death: [0.475352397796, 0.134]
      noise: [22.8339390651, 2.49]
  overdispersed by bursts:
    network: decay
    data: synthetic/bursts.csv
    method: lna
    reason: the gaps between rows are wide, so the counts change a lot within each
    log_likelihood: -174.983750684
    estimates:
      birth: [69.6290821672, 23.2]
      death: [0.335085937746, 0.128]
      dispersion: [6.60792686046, 2.54]
  a net rate:
    network: decay with a net rate
    data: synthetic/decay_wide.csv
    method: ode
    reason: A changes smoothly, by a rate rule or by a stoichiometry that is no fixed whole number, 
      and not in single events
    log_likelihood: -82.1493622564
    estimates:
      birth: [93.2591308645, 13.0]
      death: [0.453128761593, 0.0677]
      noise: [14.7098804555, 2.45]
  a start at rest:
    network: decay from rest
    data: synthetic/decay_wide.csv
    method: ode
    reason: it starts from a steady state, which only its ODE has
    log_likelihood: -89.4024416535
    estimates:
      birth: [92.8789472555, 8.53]
      death: [0.451585886081, 0.0447]
  a change point:
    network: decay with a change point
    data: synthetic/change_point.csv
    method: lna
    reason: the change point tc is to be estimated
    log_likelihood: -50.4263252884
    estimates:
      birth: [105.141780954, 16.8]
      death: [0.540056696324, 0.103]
      tc: [5.54638935677, 0.17]
  a column that sets a parameter:
    network: decay with a dose
    data: synthetic/doses.csv
    method: lna
    reason: it takes a column that sets dose
    log_likelihood: -47.5831228667
    estimates:
      birth: [91.1775206058, 8.95]
      death: [0.445630030996, 0.0614]
  a rate per run:
    network: decay with a rate per run
    data: synthetic/two_runs.csv
    method: lna
    reason: it takes a value of birth for each run
    log_likelihood: -50.23813926
    estimates:
      birth[0]: [103.127872587, 14.6]
      birth[1]: [108.949617895, 15.1]
      death: [0.546614468374, 0.0953]
  an unknown initial count:
    network: decay from an unknown count
    data: synthetic/late_start.csv
    method: lna
    reason: it takes an unknown initial count, a0
    log_likelihood: -49.0676974228
    estimates:
      birth: [100.539144449, 21.1]
      death: [0.506301175151, 0.0868]
      a0: [595.485325619, 39.3]
  an output as the measurement:
    network: decay with an output
    data: synthetic/output.csv
    method: lna
    reason: it takes the output twice as a measurement
    log_likelihood: -61.6126581758
    estimates:
      birth: [96.6212180741, 14.4]
      death: [0.457888747164, 0.0801]
  an event at a time:
    network: decay with a pulse
    data: synthetic/pulse.csv
    method: lna
    reason: it takes the network's events
    log_likelihood: -47.4639073084
    estimates:
      birth: [84.5563169295, 11.8]
      death: [0.408023947475, 0.0606]
  censored cells:
    network: decay
    data: synthetic/censored.csv
    method: lna
    reason: it takes the censored cells of A
    log_likelihood: -60.5390825666
    estimates:
      birth: [101.522026716, 15.3]
      death: [0.498505669329, 0.0827]
  an exact observation:
    network: decay seen exactly
    data: synthetic/decay_wide.csv
    method: lna
    reason: it takes the network's observations
    log_likelihood: -86.6628885051
    estimates:
      birth: [104.464345634, 15.0]
      death: [0.509544933794, 0.0799]
  observed counts:
    network: decay seen as counts
    data: synthetic/reports.csv
    method: lna
    reason: counts have chance in them, and a smooth curve fits little or no better
    log_likelihood: -88.4749416773
    estimates:
      birth: [93.3624025865, 18.4]
      death: [0.451295369647, 0.0973]
  few copies:
    network: scarce decay
    data: synthetic/scarce.csv
    method: master
    reason: lna would be rough for the few copies of A
    log_likelihood: -43.1435082029
    estimates:
      birth: [0.958855696612, 0.346]
      death: [0.423675684624, 0.157]
  few copies, evaluated:
    network: scarce decay
    data: synthetic/scarce.csv
    options: {evaluate: true}
    method: master
    reason: lna would be rough for the few copies of A
    log_likelihood: -43.3004857491
  few copies, observed:
    network: scarce decay seen as counts
    data: synthetic/scarce_reports.csv
    method: master
    reason: lna would be rough for the few copies of A
    log_likelihood: -45.6370142838
    estimates:
      birth: [0.825222323234, 0.478]
      death: [0.42217677114, 0.251]
  few copies, overdispersed:
    network: scarce decay
    data: synthetic/scarce_bursts.csv
    method: master
    reason: lna would be rough for the few copies of A
    log_likelihood: -116.955026979
    estimates:
      birth: [0.693613900158, 0.154]
      death: [1.21357681759, 0.255]
  few founders:
    network: sir from two cases
    data: synthetic/sir_from_two.csv
    options:
      fix: [gamma]
    method: master
    reason: lna would be rough for a start from 2 of I
    log_likelihood: -23.434050261
    estimates:
      beta: [0.0637213048456, 0.0167]
  few copies, too large for master:
    network: two scarce and two plenty
    data: synthetic/chain.csv
    method: particle
    reason: lna would be rough for the few copies of G
    log_likelihood: -37.4244964101
    log_likelihood_se: 0.108
    estimates:
      birth: [27.5028450714, 3.8]
  few copies, too many events for particle:
    network: one gene, very many copies
    data: synthetic/very_many_copies.csv
    method: lna
    reason: it takes the network's observations
    log_likelihood: -108.560300987
    estimates:
      birth: [49997601.7851, 3190.0]
  an event at a threshold:
    network: decay with a threshold
    data: synthetic/threshold.csv
    method: particle
    reason: lna would be rough for the event when 'A > 15', whose time is up to chance
    log_likelihood: -26.0673040769
    log_likelihood_se: 0.112
    estimates:
      birth: [9.0701800582, 1.64]
  particles as an option:
    network: scarce decay seen as counts
    data: synthetic/scarce_reports.csv
    options: {particles: 64, evaluate: true}
    method: particle
    log_likelihood: -45.992107208
    log_likelihood_se: 0.218
  a step as an option:
    network: scarce decay seen as counts
    data: synthetic/scarce_reports.csv
    options: {step: 0.25, evaluate: true}
    method: particle
    log_likelihood: -45.7680137434
    log_likelihood_se: 0.0913
  cells:
    network: scarce decay
    data: synthetic/cells.csv
    options:
      cells: true
      fix: [death]
    method: master
    reason: each row is another cell
    log_likelihood: -68.7100805441
    estimates:
      birth: [0.792780878367, 0.14]
  cells at steady state:
    network: scarce decay
    data: synthetic/steady_cells.csv
    options:
      cells: true
      fix: [death]
    method: master
    reason: each row is another cell
    log_likelihood: -65.9197365248
    estimates:
      birth: [1.07500006501, 0.116]
  cells, too large for master:
    network: huge decay
    data: synthetic/huge_cells.csv
    options: {cells: true}
    method: lna
    reason: each row is another cell, but master cannot take them, or not quickly
    log_likelihood: -171.281459346
    estimates:
      birth: [1000100.00161, 1640.0]
      death: [0.500369883556, 0.00104]
  cells at steady state, too large for master:
    network: huge decay
    data: synthetic/huge_steady_cells.csv
    options:
      cells: true
      fix: [death]
    method: null
  cells from an unknown count:
    network: decay from an unknown count
    data: synthetic/plenty_cells.csv
    options:
      cells: true
      fix: [death]
    method: lna
    reason: each row is another cell, but master cannot take them, or not quickly
    log_likelihood: -76.0395322624
    estimates:
      birth: [100.764386462, 3.25]
      a0: [594.699783106, 9.56]
  cells at steady state under seasons:
    network: seasonal decay
    data: synthetic/steady_cells.csv
    options:
      cells: true
      fix: [death]
    method: null
  events refuses hidden species:
    network: small sir
    data: synthetic/sir_events_without_s.csv
    options: {method: events}
    method: null
  events refuses observations:
    network: decay seen as counts
    data: synthetic/reports.csv
    options: {method: events}
    method: null
  poisson-em refuses hidden species:
    network: sir
    data: synthetic/sir_without_s.csv
    options: {method: poisson-em}
    method: null
  poisson-em refuses an error:
    network: sir
    data: synthetic/sir_close.csv
    options: {method: poisson-em, noise: 2}
    method: null
  poisson-em refuses what is too large:
    network: 200 reactions
    data: synthetic/long.csv
    options: {method: poisson-em}
    method: null
  poisson-em refuses a change point alone:
    network: decay with a switch alone
    data: synthetic/change_point.csv
    options: {method: poisson-em}
    method: null
  master refuses the network's events:
    network: decay with a pulse
    data: synthetic/pulse.csv
    options: {method: master}
    method: null
  master refuses an unknown initial count:
    network: decay from an unknown count
    data: synthetic/late_start.csv
    options: {method: master}
    method: null
  master refuses a row for each event:
    network: small sir
    data: synthetic/sir_events.csv
    options: {method: master}
    method: null
  master refuses cells that differ at the start:
    network: scarce decay
    data: synthetic/unequal_cells.csv
    options: {method: master, cells: true}
    method: null
  ode refuses cells at steady state:
    network: scarce decay
    data: synthetic/steady_cells.csv
    options: {method: ode, cells: true}
    method: null
  lna refuses cells at steady state:
    network: scarce decay
    data: synthetic/steady_cells.csv
    options: {method: lna, cells: true}
    method: null
  particle refuses cells at steady state:
    network: scarce decay
    data: synthetic/steady_cells.csv
    options: {method: particle, cells: true}
    method: null
  ode refuses an exact observation:
    network: decay seen exactly
    data: synthetic/decay_wide.csv
    options: {method: ode}
    method: null
  ode refuses to evaluate without an error:
    network: decay
    data: synthetic/decay_wide.csv
    options: {method: ode, evaluate: true}
    method: null
  lna refuses 41 species:
    network: 41 species
    data: synthetic/decay_wide.csv
    options: {method: lna}
    method: null
  particle refuses 16 parameters:
    network: 16 parameters
    data: synthetic/scarce.csv
    options: {method: particle}
    method: null
  particle refuses a row for each event:
    network: small sir
    data: synthetic/sir_events.csv
    options: {method: particle}
    method: null
  lla refuses hidden species:
    network: sir
    data: synthetic/sir_without_s.csv
    options: {method: lla}
    method: null
  em refuses hidden species:
    network: sir
    data: synthetic/sir_without_s.csv
    options: {method: em}
    method: null
  em refuses to evaluate:
    network: sir
    data: synthetic/sir_close.csv
    options: {method: em, evaluate: true}
    method: null
  an error to estimate, with chance in the reactions:
    network: decay
    data: synthetic/decay_with_whole_error.csv
    options: {noise: estimate}
    method: lna
    reason: the counts have measurement error, and counts have chance in them, and a smooth curve 
      fits little or no better
    log_likelihood: -279.015382193
    estimates:
      birth: [96.8510736465, 26.2]
      death: [0.47535073514, 0.134]
      noise: [22.8339639618, 2.49]
  observed amounts about a smooth curve:
    network: one gene, many copies
    data: synthetic/many_copies.csv
    method: ode
    reason: the values scatter about a smooth curve, with no sign of chance in the reactions
    log_likelihood: -82.5525829804
    estimates:
      birth: [100056.746545, 81.5]
  few copies, too slow for particle without steps:
    network: one gene, counted exactly
    data: synthetic/exact_copies.csv
    method: lna
    reason: it takes the network's observations
    log_likelihood: -75.4625051952
    estimates:
      birth: [100086.654618, 143.0]
  few copies, too slow for particle even in steps:
    network: slow chain
    data: synthetic/slow_chain.csv
    method: lna
    reason: the gaps between rows are wide, so the counts change a lot within each
    log_likelihood: -353.129763684
    estimates:
      birth: [1.98064915597, 0.256]
  few copies, where the exact methods fail:
    network: scarce decay with a law that turns negative
    data: synthetic/scarce.csv
    method: lna
    reason: the gaps between rows are wide, so the counts change a lot within each
    log_likelihood: -43.2317580614
    estimates:
      birth: [0.855997585173, 0.303]
      death: [0.402436644996, 0.16]
  fractions, where lna fails:
    network: unstable balance
    data: synthetic/curve_with_error.csv
    method: ode
    reason: the values are not whole, so they have measurement error, and the values scatter about a
      smooth curve, with no sign of chance in the reactions
    log_likelihood: -38.8461382881
    estimates:
      birth: [99.9662343699, 0.207]
      noise: [1.68770296972, 0.274]
  poisson-em refuses priors without a posterior:
    network: sir
    data: synthetic/sir_close.csv
    options:
      method: poisson-em
      priors: {gamma: 'gamma(2, 10)'}
    method: null
  poisson-em by name:
    network: sir
    data: synthetic/sir_close.csv
    options: {method: poisson-em}
    method: poisson-em
    log_likelihood: -143.420391817
    estimates:
      beta: [0.00180316992287, 0.000102]
      gamma: [0.370925111216, 0.0256]
  lla by name:
    network: sir
    data: synthetic/sir_close.csv
    options: {method: lla}
    method: lla
    estimates:
      beta: [0.00180026626519, 0.000102]
      gamma: [0.370044052863, 0.0255]
  em by name:
    network: sir
    data: synthetic/sir_close.csv
    options: {method: em}
    method: em
    estimates:
      beta: [0.00179504012942, 9.96e-05]
      gamma: [0.359612662976, 0.0242]
  ode by name:
    network: sir
    data: synthetic/sir_wide.csv
    options: {method: ode}
    method: ode
    log_likelihood: -85.1681123688
    estimates:
      beta: [0.0016499596052, 7.03e-05]
      gamma: [0.335071416105, 0.0312]
      noise: [13.9668421254, 4.77]
  lna by name, for few copies:
    network: scarce decay
    data: synthetic/scarce.csv
    options: {method: lna}
    method: lna
    log_likelihood: -43.576579257
    estimates:
      birth: [0.875659384487, 0.292]
      death: [0.399660739325, 0.16]
  master by name:
    network: scarce decay
    data: synthetic/scarce.csv
    options: {method: master}
    method: master
    log_likelihood: -43.1435082029
    estimates:
      birth: [0.958855696612, 0.346]
      death: [0.423675684624, 0.157]
  few copies from a count that is not whole:
    network: scarce decay from half a copy
    data: synthetic/scarce_reports.csv
    method: master
    reason: lna would be rough for the few copies of A
    log_likelihood: -45.6370142838
    estimates:
      birth: [0.825222314726, 0.478]
      death: [0.422176766782, 0.251]
networks:
  small sir:
    species: {S: 35, I: 5, R: 0}
    parameters: {beta: 0.03, gamma: 0.4}
    reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
  scarce decay:
    species: {A: 2}
    parameters: {birth: 1, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
  small sir with a prior:
    species: {S: 35, I: 5, R: 0}
    parameters:
      beta: 0.03
      gamma: {value: 0.4, prior: 'lognormal(0.4, 0.3)'}
    reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
  sir:
    species: {S: 480, I: 20, R: 0}
    parameters: {beta: 0.002, gamma: 0.4}
    reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
  sir with a start:
    species: {S: 480, I: 20, R: 0}
    parameters: {beta: 0.002, gamma: 0.4}
    reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
    start: 0
  sir with a prior:
    species: {S: 480, I: 20, R: 0}
    parameters:
      beta: 0.002
      gamma: {value: 0.4, prior: 'lognormal(0.4, 0.3)'}
    reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
  decay:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
  200 reactions:
    species: {A: 40}
    parameters: {birth: 0.5, death: 0.5}
    reactions: [0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 ->
        A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0
        -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth, 0 -> A @ birth,
      0 -> A @ birth, 0 -> A @ birth, A -> 0 @ death]
  41 species:
    species: {A: 40, X0: 1, X1: 1, X2: 1, X3: 1, X4: 1, X5: 1, X6: 1, X7: 1, X8: 1, X9: 1, X10: 1, 
        X11: 1, X12: 1, X13: 1, X14: 1, X15: 1, X16: 1, X17: 1, X18: 1, X19: 1, X20: 1, X21: 1, X22: 
        1, X23: 1, X24: 1, X25: 1, X26: 1, X27: 1, X28: 1, X29: 1, X30: 1, X31: 1, X32: 1, X33: 1, 
        X34: 1, X35: 1, X36: 1, X37: 1, X38: 1, X39: 1}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
  dilute decay:
    species: {A: 0.4}
    parameters: {birth: 1, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
  decay with a net rate:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions:
    - {reaction: 0 <-> A, net_rate: birth - death * A}
  decay from rest:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    events:
    - at: steady_state
      set: {A: A / 5}
    observations: {A: 'normal(A, 10)'}
  decay with a change point:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5, tc: 5.5}
    reactions: [0 -> A @ birth * (1 + step(t - tc)), A -> 0 @ death]
  decay with a dose:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5, dose: 1}
    reactions: [0 -> A @ birth * dose, A -> 0 @ death]
  decay with a rate per run:
    species: {A: 40}
    parameters:
      birth: {value: 100, per_run: true}
      death: 0.5
    reactions: [0 -> A @ birth, A -> 0 @ death]
  decay from an unknown count:
    species: {A: a0}
    parameters: {birth: 100, death: 0.5, a0: 500}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    start: 0
  decay with an output:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    outputs: {twice: 2 * A}
  decay with a pulse:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    events:
    - at: 4.5
      set: {A: A + 100}
  decay seen exactly:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    observations: {A: exact(A)}
  decay seen as counts:
    species: {A: 40}
    parameters: {birth: 100, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    observations: {y: poisson(A)}
  scarce decay seen as counts:
    species: {A: 2}
    parameters: {birth: 1, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    observations: {y: poisson(5 * A)}
  sir from two cases:
    species: {S: 18, I: 2, R: 0}
    parameters: {beta: 0.07, gamma: 0.4}
    reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
  two scarce and two plenty:
    species: {G: 1, A: 60, B: 60, C: 60}
    parameters: {birth: 30}
    reactions: [G -> G + A @ birth, A -> B @ 0.5, B -> C @ 0.5, C -> 0 @ 0.5]
    observations: {y: poisson(C)}
  one gene, very many copies:
    species: {G: 1, A: 100000000}
    parameters:
      birth: 50000000
      death: {value: 0.5, fixed: true}
    reactions: [G -> G + A @ birth, A -> 0 @ death]
    observations: {y: exact(A)}
  decay with a threshold:
    species: {A: 5}
    parameters:
      birth: 10
      death: {value: 0.5, fixed: true}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    events:
    - when: A > 15
      set: {A: A + 10}
      once: true
    observations: {y: poisson(A)}
  huge decay:
    species: {A: 1000000}
    parameters: {birth: 1000000, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
  seasonal decay:
    species: {A: 2}
    parameters: {birth: 1, death: 0.5}
    reactions: [0 -> A @ birth * (1 + 0.5 * sin(t)), A -> 0 @ death]
  decay with a switch alone:
    species: {A: 40}
    parameters: {tc: 5.5}
    reactions: [0 -> A @ 100 * (1 + step(t - tc)), A -> 0 @ 0.5]
  16 parameters:
    species: {A: 2}
    parameters: {k0: 0.1, k1: 0.1, k2: 0.1, k3: 0.1, k4: 0.1, k5: 0.1, k6: 0.1, k7: 0.1, k8: 0.1, k9: 
        0.1, k10: 0.1, k11: 0.1, k12: 0.1, k13: 0.1, k14: 0.1, k15: 0.1}
    reactions: [0 -> A @ k0, 0 -> A @ k1, 0 -> A @ k2, 0 -> A @ k3, 0 -> A @ k4, 0 -> A @ k5, 0 -> A
        @ k6, 0 -> A @ k7, 0 -> A @ k8, 0 -> A @ k9, 0 -> A @ k10, 0 -> A @ k11, 0 -> A @ k12, 0 -> 
        A @ k13, 0 -> A @ k14, 0 -> A @ k15, A -> 0 @ 0.5]
  one gene, many copies:
    species: {G: 1, A: 200000}
    parameters:
      birth: 100000
      death: {value: 0.5, fixed: true}
    reactions: [G -> G + A @ birth, A -> 0 @ death]
    observations: {y: 'normal(A, 447)'}
  one gene, counted exactly:
    species: {G: 1, A: 200000}
    parameters:
      birth: 100000
      death: {value: 0.5, fixed: true}
    reactions: [G -> G + A @ birth, A -> 0 @ death]
    observations: {y: exact(A)}
  slow chain:
    species: {G: 1, A: 5, B: 5, C: 5, D: 5, E: 5}
    parameters: {birth: 2}
    reactions: [G -> G + A @ birth, A -> B @ 0.4, B -> C @ 0.4, C -> D @ 0.4, D -> E @ 0.4, E -> 0 @
        0.4]
  scarce decay with a law that turns negative:
    species: {A: 2}
    parameters: {birth: 1, death: 0.5}
    reactions:
    - {reaction: 0 -> A, propensity: birth * (7.5 - A) / 5}
    - A -> 0 @ death
  unstable balance:
    species: {A: 40, B: 100}
    parameters: {birth: 100}
    reactions:
    - 0 -> A @ birth
    - A -> 0 @ 0.5
    - B -> 2 B @ 128
    - {reaction: B -> 0, propensity: '12800'}
  scarce decay from half a copy:
    species: {A: 1.5}
    parameters: {birth: 1, death: 0.5}
    reactions: [0 -> A @ birth, A -> 0 @ death]
    observations: {y: poisson(5 * A)}
