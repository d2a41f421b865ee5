# crnlib run -- --profile slurm. Each rule states its own memory and run time.
executor: slurm
jobs: 50
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
