# When does an infection take off? In SIR, R0 is beta S / gamma. Below 1 every outbreak is minor,
# and above 1 the share of minor ones is about (1 / R0)^I, for I infectious people at the start.
title: The outbreak threshold of SIR
network: sir
set: {S: 998, I: 2}
scan:
  until: 400
  runs: 200
  grid:
    beta: {from: 1e-4, to: 1e-3, steps: 20, log: true}
    gamma: {from: 0.1, to: 0.4, steps: 7}
  summaries:
    minor: last(R) < 100
    peak: max(I)
    size: last(R)
