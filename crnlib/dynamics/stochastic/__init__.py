"""Runs of whole counts: single events, exactly, or many at a time in leaps.

ssa.py is the way in. Its `Ensemble` chooses a kernel: direct_method.py, thinning.py,
adaptive_leaps.py or fixed_leaps.py, each with a `make_kernel` as kernel.py describes. Many runs of
the direct method go through side_by_side.py instead, each in a *lane* of the vector units.
"""
