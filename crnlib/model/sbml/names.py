"""Keeping identifiers distinct, in SBML that is read or written."""


def claim_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, with underscores after it until it is free. The result is added to `taken`."""
    name = wanted
    while name in taken:
        name += "_"
    taken.add(name)
    return name
