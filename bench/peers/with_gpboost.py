"""The Vecchia workload in GPBoost. As a script, with a training and a test file, it fits a map and prints its scores."""

import json
import logging
import sys
import time

import gpboost
import numpy as np

PACKAGES = ["gpboost"]

# Otherwise it logs to standard output, which carries the results.
gpboost.register_logger(logging.getLogger("gpboost"))


def vecchia(x, y):
    model = gpboost.GPModel(gp_coords=x, cov_function="exponential", gp_approx="vecchia", num_neighbors=30)

    def run():
        return -model.neg_log_likelihood(cov_pars=np.array([0.04, 1.0, 1.0]), y=y)

    return [run()], run, 1


def fit_map(train_path, test_path):
    train, test = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (train_path, test_path))
    known, asked = (np.column_stack([np.ones(len(rows)), rows[:, :2]]) for rows in (train, test))
    start = time.perf_counter()
    model = gpboost.GPModel(gp_coords=train[:, :2], cov_function="exponential", gp_approx="vecchia", num_neighbors=20)
    # GPBoost reads the targets' memory as it lies, so a column of a matrix must be copied.
    model.fit(y=train[:, 2].copy(), X=known)
    predicted = model.predict(gp_coords_pred=test[:, :2], X_pred=asked, predict_var=True, predict_response=True)
    seconds = time.perf_counter() - start
    errors = np.abs(test[:, 2] - predicted["mu"])
    reach = 1.959964 * np.sqrt(predicted["var"])
    return {
        "seconds": seconds,
        "rmse": np.sqrt(np.mean(errors**2)),
        "interval": np.mean(2 * reach + 40 * np.maximum(errors - reach, 0)),
        "coverage": np.mean(errors <= reach),
    }


if __name__ == "__main__":
    print(json.dumps(fit_map(*sys.argv[1:])))
