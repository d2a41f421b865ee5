jump: 20  # events between two snapshots; `every: DT` gives a time grid
