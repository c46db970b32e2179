"""Carefully set up peer models for `accuracy.ts`: prints the test scores and the seconds that training took."""

import json
import sys
import time

import gpytorch
import numpy as np
import torch
from gpytorch import kernels, variational
from sklearn.cluster import KMeans
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

EXACT_ROWS, INDUCING, BATCH, STEPS = 3000, 512, 1024, 900


def prior(model, columns):
    model.level = gpytorch.means.ConstantMean()
    model.kernel = kernels.ScaleKernel(kernels.MaternKernel(ard_num_dims=columns))
    model.kernel.base_kernel.lengthscale, model.kernel.outputscale = columns**0.5, 1.0


def noise():
    likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=gpytorch.constraints.GreaterThan(1e-6))
    likelihood.noise = 0.1
    return likelihood


class Exact(gpytorch.models.ExactGP):
    def __init__(self, x, y):
        super().__init__(x, y, noise())
        prior(self, x.shape[1])

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(self.level(x), self.kernel(x))


class Sparse(gpytorch.models.ApproximateGP):
    def __init__(self, inducing):
        q = variational.NaturalVariationalDistribution(len(inducing))
        super().__init__(variational.VariationalStrategy(self, inducing, q))
        self.likelihood = noise()
        prior(self, inducing.shape[1])

    forward = Exact.forward


def train_exact(x, y):
    """Matérn 5/2 with a lengthscale a column, by L-BFGS on the exact evidence."""
    model = Exact(x, y)
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    optimizer = torch.optim.LBFGS(
        model.parameters(), max_iter=100, tolerance_change=1e-6, line_search_fn="strong_wolfe"
    )

    def closure():
        optimizer.zero_grad()
        loss = -evidence(model(x), y)
        loss.backward()
        return loss

    optimizer.step(closure)
    return model


def train_sparse(x, y):
    """The same kernel, with inducing points from k-means, natural gradients and Adam on a falling schedule."""
    model = Sparse(
        torch.tensor(KMeans(INDUCING, n_init=1, max_iter=10, random_state=0).fit(x[:10_000]).cluster_centers_)
    )
    bound = gpytorch.mlls.VariationalELBO(model.likelihood, model, num_data=len(y))
    optimizers = [
        gpytorch.optim.NGD(model.variational_parameters(), num_data=len(y), lr=0.1),
        torch.optim.Adam(model.hyperparameters(), lr=0.05),
    ]
    schedules = [torch.optim.lr_scheduler.StepLR(own, STEPS // 3, 0.3) for own in optimizers]
    for _ in range(STEPS):
        rows = torch.randint(len(y), (BATCH,))
        model.zero_grad()
        (-bound(model(x[rows]), y[rows])).backward()
        for stepper in optimizers + schedules:
            stepper.step()
    return model


def with_gpytorch(x, y, points):
    torch.set_default_dtype(torch.float64)
    torch.manual_seed(0)
    x, points = (torch.tensor((rows - x.mean(0)) / x.std(0)) for rows in (x, points))
    with gpytorch.settings.max_cholesky_size(10**6):
        start = time.perf_counter()
        model = (train_exact if len(y) <= EXACT_ROWS else train_sparse)(x, torch.tensor((y - y.mean()) / y.std()))
        seconds = time.perf_counter() - start
        with torch.no_grad():
            parts = [model.likelihood(model.eval()(rows)) for rows in points.split(2048)]
            mean, variance = (torch.cat([getattr(p, name) for p in parts]).numpy() for name in ("mean", "variance"))
    return y.mean() + y.std() * mean, y.var() * variance, seconds


def mauna_loa(x, y, points):
    """The kernel of Rasmussen and Williams (2006, section 5.4.3), from the same starting values as Covary's."""
    kernel = (
        2500 * sk.RBF(50)
        + 4 * sk.RBF(100) * sk.ExpSineSquared(1, 1, periodicity_bounds="fixed")
        + 0.25 * sk.RationalQuadratic(1, 1)
        + 0.01 * sk.RBF(0.1)
        + sk.WhiteKernel(0.01)
    )
    start = time.perf_counter()
    model = GaussianProcessRegressor(kernel).fit(x, y - y.mean())
    seconds = time.perf_counter() - start
    mean, deviation = model.predict(points, return_std=True)
    return y.mean() + mean, deviation**2, seconds


name, *paths = sys.argv[1:]
train, test = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
mean, variance, seconds = (mauna_loa if name == "mauna-loa" else with_gpytorch)(
    train[:, :-1], train[:, -1], test[:, :-1]
)
squares = (test[:, -1] - mean) ** 2
scores = {
    "rmse": np.sqrt(squares.mean()),
    "nll": 0.5 * np.mean(np.log(2 * np.pi * variance) + squares / variance),
    "coverage": np.mean(squares <= 1.959964**2 * variance),
}
print(json.dumps({"seconds": seconds, "test": scores}))
