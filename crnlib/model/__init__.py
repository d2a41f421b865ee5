"""Reaction networks, from the text of a file to the plain form that solvers take.

parse.py makes a `Network` from a file's sections, and lowering.py makes that plain. New syntax
goes into lowering.py. Nothing here imports another package of crnlib.
"""
