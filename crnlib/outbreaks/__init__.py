"""An SIR outbreak from its cases alone."""
