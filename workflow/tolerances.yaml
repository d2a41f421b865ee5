# `crnlib check` lets a number move by `absolute` plus `relative` times its reference value.
#
# The same seed gives the same events on any CPU, so Monte Carlo error needs no allowance. These
# cover rounding: an optimiser stops elsewhere, a chain takes another turn, or a borderline fit
# changes sides.
default: {relative: 0.002, absolute: 1.0e-7}
z: {relative: 0.002, absolute: 0.01}
kl: {relative: 0.02, absolute: 0}
beta: {relative: 0, absolute: 0.02}
posterior_mean: {relative: 0.03, absolute: 0}
# In per cent.
bias: {relative: 0.05, absolute: 0.5}
error: {relative: 0.05, absolute: 0.5}
# A count of data sets.
covered: {relative: 0.02, absolute: 1}
