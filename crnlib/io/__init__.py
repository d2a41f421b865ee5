"""Files in and out: tables as people save them, network files, SBML, PEtab and draws."""
