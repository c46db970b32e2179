"""Writes peers.json: exact regression by scikit-learn, and the SVGP bound with its gradients by GPyTorch.

Run it with scikit-learn and gpytorch from PyPI. The tests read only the JSON.
"""

import json
from pathlib import Path

import gpytorch
import numpy as np
import sklearn
import torch
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

torch.set_default_dtype(torch.float64)
random = np.random.default_rng(0)
X, POINTS = random.uniform(-2, 2, (40, 2)).round(3), random.uniform(-3, 3, (7, 2)).round(3)
Y = (np.sin(2 * X[:, 0]) + 0.5 * X[:, 1] + 0.2 * random.normal(size=40)).round(3)
NOISE, LENGTHSCALE, VARIANCE = 0.05, [0.8, 1.5], 1.7


def exact(kernel, columns=2):
    model = GaussianProcessRegressor(kernel, alpha=NOISE, optimizer=None).fit(X[:, :columns], Y)
    mean, covariance = model.predict(POINTS[:, :columns], return_cov=True)
    return {"columns": columns, "evidence": model.log_marginal_likelihood(), "mean": mean, "covariance": covariance}


def optimum():
    kernel = sk.ConstantKernel() * sk.Matern([1, 1], nu=2.5) + sk.WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel, alpha=0).fit(X, Y)
    variance, *lengthscale, noise = np.exp(model.kernel_.theta)
    evidence = model.log_marginal_likelihood()
    return {"evidence": evidence, "variance": variance, "lengthscale": lengthscale, "noiseVariance": noise}


class Sparse(gpytorch.models.ApproximateGP):
    def __init__(self, inducing):
        q = gpytorch.variational.CholeskyVariationalDistribution(len(inducing))
        super().__init__(gpytorch.variational.VariationalStrategy(self, inducing, q, jitter_val=0.0))
        free = {"transform": None, "inv_transform": None}  # so that gradients are in the values themselves
        base = gpytorch.kernels.MaternKernel(
            ard_num_dims=2, lengthscale_constraint=gpytorch.constraints.Positive(**free)
        )
        self.kernel = gpytorch.kernels.ScaleKernel(base, outputscale_constraint=gpytorch.constraints.Positive(**free))
        self.level = gpytorch.means.ConstantMean()
        self.likelihood = gpytorch.likelihoods.GaussianLikelihood(
            noise_constraint=gpytorch.constraints.Positive(**free)
        )

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(self.level(x), self.kernel(x))


def variational():
    point = {
        "inducing": random.uniform(-2, 2, (9, 2)).round(3),
        "mean": random.normal(size=9).round(3),
        "factor": (np.tril(0.2 * random.normal(size=(9, 9))) + 0.7 * np.eye(9)).round(3),
        "lengthscale": LENGTHSCALE,
        "variance": VARIANCE,
        "level": 0.3,
        "noiseVariance": NOISE,
    }
    model = Sparse(torch.tensor(point["inducing"]))
    strategy = model.variational_strategy
    strategy.variational_params_initialized.fill_(1)
    parameters = {
        "inducing": strategy.inducing_points,
        "mean": strategy._variational_distribution.variational_mean,
        "factor": strategy._variational_distribution.chol_variational_covar,
        "lengthscale": model.kernel.base_kernel.raw_lengthscale,
        "variance": model.kernel.raw_outputscale,
        "level": model.level.raw_constant,
        "noiseVariance": model.likelihood.noise_covar.raw_noise,
    }
    for name, parameter in parameters.items():
        parameter.data.copy_(torch.tensor(point[name]).reshape(parameter.shape))
    rows = 1000
    results = {"point": point, "rows": rows}
    for name, objective in {
        "svgp": gpytorch.mlls.VariationalELBO,
        "ppgpr": gpytorch.mlls.PredictiveLogLikelihood,
    }.items():
        value = rows * objective(model.likelihood, model, num_data=rows)(model(torch.tensor(X)), torch.tensor(Y))
        slopes = torch.autograd.grad(value, list(parameters.values()))
        results[name] = {"value": value.item(), "gradient": {key: g.numpy() for key, g in zip(parameters, slopes)}}
    return results


values = {
    "versions": {"scikit-learn": sklearn.__version__, "gpytorch": gpytorch.__version__},
    "x": X,
    "y": Y,
    "points": POINTS,
    "noiseVariance": NOISE,
    "exact": {
        "rbf": exact(VARIANCE * sk.RBF(LENGTHSCALE)),
        "matern12": exact(VARIANCE * sk.Matern(LENGTHSCALE, nu=0.5)),
        "matern32": exact(VARIANCE * sk.Matern(LENGTHSCALE, nu=1.5)),
        "matern52": exact(VARIANCE * sk.Matern(LENGTHSCALE, nu=2.5)),
        "periodic": exact(VARIANCE * sk.ExpSineSquared(0.8, 2.5), columns=1),
        "linear": exact(VARIANCE * sk.DotProduct(0)),
        "composite": exact(sk.RBF(2.0) * sk.DotProduct(0) + sk.Matern(0.8, nu=1.5) + sk.WhiteKernel(0.1)),
    },
    "optimum": optimum(),
    "variational": variational(),
}
Path(__file__).with_suffix(".json").write_text(json.dumps(values, default=lambda array: array.tolist()) + "\n")
