"""Formulas made fast: as a tape of operations, as a graph, and as machine code."""
