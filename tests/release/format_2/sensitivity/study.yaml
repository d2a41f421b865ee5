title: Which rate sets the peak of a synthetic outbreak?
network: sir
scan:
  until: 100
  method: ode
  jobs: 1
  sample: {points: 16, beta: "uniform(4e-4, 1e-3)", gamma: "lognormal(0.25, 0.1)"}
  summaries: {peak: max(I)}
