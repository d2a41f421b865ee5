jump: 15  # events between two snapshots; `every: DT` gives a time grid
