"""The workloads in SciPy and NumPy. Each gives its check values, a function to time, and its repeats."""

from functools import partial

import numpy as np
import scipy.linalg

PACKAGES = ["scipy", "numpy"]


def cholesky(a):
    # The transpose of a symmetric matrix is itself in the order that LAPACK wants, which spares SciPy a reordering.
    run = partial(scipy.linalg.cholesky, a.T, lower=True, check_finite=False)
    return [run().sum()], run, 1


def matmul(a, b):
    run = partial(np.matmul, a, b)
    return [np.abs(run()).sum()], run, 1
