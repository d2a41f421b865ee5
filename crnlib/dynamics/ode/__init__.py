"""The one ODE solver: stiff and non-stiff, with sensitivities, switch times and events.

An `OdeSystem` holds equations as machine code. `solve` integrates one from Python. Compiled code,
such as a Kalman filter, calls `driver.advance` itself.

The solver is our own because a filter restarts it at every row of the data. The established ones
cannot be called from compiled code, and cost many times as much per restart
(benchmarks/bench_solvers.py).

Sensitivities travel as *duals*: a value, followed by its derivative in each of some directions.
Every array of states or constants has the shape (rows, width), with one dual in a row. Direction 0
stands for the value itself.
"""
