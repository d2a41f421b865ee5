jump: 10  # events between two snapshots; `every: DT` gives a time grid
