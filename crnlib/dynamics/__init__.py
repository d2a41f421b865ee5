"""What a network does over time: its runs of whole counts, its ODE, and its distribution.

Everything here takes a lowered network, of plain species and reactions. `Kinetics` holds what
follows from its structure, and keeps the machine code that the solvers make of it.
"""
