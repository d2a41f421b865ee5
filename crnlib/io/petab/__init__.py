"""PEtab version 1: an SBML model with tables of conditions, measurements and parameters."""
