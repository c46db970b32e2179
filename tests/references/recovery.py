"""The errors of scikit-learn, and of a constant and a line, on the problems of `deno task bench:recovery`.

deno run bench/recovery/export.ts | python tests/references/recovery.py > tests/references/recovery.json
"""

import json
import sys
import warnings

import numpy as np
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.gaussian_process import GaussianProcessClassifier, GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, ExpSineSquared, Matern, WhiteKernel
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.preprocessing import StandardScaler

warnings.simplefilter("ignore")


def errors(problem):
    """Each model's root mean squared error against the truth. Inputs and targets are standardised for it."""
    scaler = StandardScaler().fit(problem["train"]["x"])
    x = scaler.transform(problem["train"]["x"])
    z = scaler.transform(problem["test"]["x"])
    y = np.array(problem["train"]["y"])
    shape = ExpSineSquared() if problem["kind"] == "periodic" else Matern(np.ones(x.shape[1]), nu=2.5)
    kernel = ConstantKernel() * shape
    if problem["kind"] == "classes":
        models = [GaussianProcessClassifier(kernel), DummyClassifier(), LogisticRegression()]
        answers = [model.fit(x, y).predict_proba(z).ravel() for model in models]
    else:
        models = [GaussianProcessRegressor(kernel + WhiteKernel()), DummyRegressor(), RidgeCV(np.logspace(-6, 3, 10))]
        answers = [y.mean() + y.std() * model.fit(x, (y - y.mean()) / y.std()).predict(z) for model in models]
    sizes = [float(f"{np.sqrt(np.mean((answer - problem['truth']) ** 2)):.4g}") for answer in answers]
    return dict(zip(["sklearn", "constant", "line"], sizes))


print(json.dumps({problem["name"]: errors(problem) for problem in map(json.loads, sys.stdin)}, separators=(",", ":")))
