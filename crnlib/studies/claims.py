"""A statement of a paper beside what we get."""

from typing import NamedTuple


class Claim(NamedTuple):
    claim: str  # a short name that stays the same from run to run
    source: str
    paper_says: str
    we_get: str
    agrees: bool
    why: str = ""  # shown where we differ
