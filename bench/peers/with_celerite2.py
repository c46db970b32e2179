"""The series workloads in celerite2. Each gives its check values, a function to time, and its repeats."""

import celerite2
import numpy as np
import scipy.optimize

PACKAGES = ["celerite2", "scipy"]


def process(x, lengthscale, variance, noise, mean=0.0):
    # Its Matérn kernel is a limit of oscillators, which a small eps comes close to.
    term = celerite2.terms.Matern32Term(sigma=np.sqrt(variance), rho=lengthscale, eps=1e-5)
    gp = celerite2.GaussianProcess(term, mean=mean)
    gp.compute(x, diag=noise, check_sorted=False, quiet=True)
    return gp


def kalman(x, y, **_):
    def run():
        return process(x, 1.0, 1.0, 0.04).log_likelihood(y)

    return [run()], run, 1


def series(x, y, at, wanted):
    def run():
        # It is told the lengthscale to within a factor of two, since it has no search for a start.
        start = np.log([2.0, y.var(), 0.1 * y.var()])
        best = scipy.optimize.minimize(
            lambda logs: -process(x, *np.exp(logs), y.mean()).log_likelihood(y) / len(y), start, method="L-BFGS-B"
        )
        return process(x, *np.exp(best.x), y.mean()).predict(y, t=at)

    return [np.sqrt(np.mean((run() - wanted) ** 2))], run, 1
