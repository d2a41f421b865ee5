"""The likelihoods that `fit` maximises, with their compiled kernels."""
