"""The one ODE solver: stiff and non-stiff, with sensitivities, switch times and events.

A `System` holds equations as machine code. `solve` integrates one from Python, and compiled code,
such as a Kalman filter, calls `driver.advance` itself.

The solver is our own because a filter restarts it at every row of the data. The established ones
cannot be called from compiled code, and cost many times as much per restart
(benchmarks/bench_solvers.py).

Sensitivities travel in *lanes*. Every array of states or constants has the shape (rows, lanes):
lane 0 holds the values, and each further lane their derivatives in one direction.
"""
