"""Writes kernels.json: kernel matrices from scikit-learn, GPyTorch and GPJax, and from numerical integration."""

import json
from pathlib import Path

import gpjax
import jax
import numpy as np
import torch
from gpytorch import kernels
from scipy import integrate, special, stats
from sklearn.gaussian_process import kernels as sk
from sklearn.metrics.pairwise import polynomial_kernel

jax.config.update("jax_enable_x64", True)
torch.set_default_dtype(torch.float64)
X = np.random.default_rng(0).uniform(-2, 2, (4, 2)).round(2)


def dense(kernel, x=X, **values):
    for name, value in values.items():
        setattr(kernel, name, torch.tensor(value))
    return kernel(torch.tensor(x)).to_dense().detach().numpy()


def arc_cosine(order):
    kernel = gpjax.kernels.ArcCosine(order=order, variance=1.7, weight_variance=0.25, bias_variance=0.6)
    return np.asarray(kernel.cross_covariance(X, X))


def gibbs(stretch):
    """Each column's factor is the overlap of two normal bumps, each scaled to have a square that integrates to 1."""

    def overlap(a, b, *lengths):
        def bump(t, centre, length):
            return np.sqrt(stats.norm.pdf(t, centre, length / 2))

        return integrate.quad(lambda t: bump(t, a, lengths[0]) * bump(t, b, lengths[1]), -20, 20, points=[a, b])[0]

    lengths = 1.5 * np.exp(stretch) * np.ones_like(X)
    return [
        [np.prod([overlap(*own) for own in zip(x, z, lx, lz)]) for z, lz in zip(X, lengths)]
        for x, lx in zip(X, lengths)
    ]


after = special.expit((X[:, 1] - 0.3) / 0.5)
values = {
    "x": X,
    "matrices": {
        "rationalQuadratic": 1.7 * sk.RationalQuadratic(0.8, 0.6)(X),
        "polynomial": 1.7 * polynomial_kernel(X, degree=3, gamma=0.25, coef0=0.6),
        **{f"arcCosine{order}": arc_cosine(order) for order in range(3)},
        "spectralMixture": dense(
            kernels.SpectralMixtureKernel(2),
            X[:, :1],
            mixture_weights=[1.7, 0.4],
            mixture_means=[[[0.1]], [[0.9]]],
            mixture_scales=[[[1 / (2 * np.pi * 0.8)]], [[1 / (2 * np.pi * 3)]]],
        ),
        "gibbsShared": gibbs(0.3 * X[:, :1]),
        "gibbsEach": gibbs(0.3 * X),
        "changePoint": np.outer(1 - after, 1 - after) * sk.RBF()(X) + np.outer(after, after) * sk.Matern(nu=0.5)(X),
        "onColumns": sk.RBF(0.8)(X[:, 1:]),
        "transformed": sk.RBF(0.8)(np.sin(X)),
        "rbfWithGradient": dense(kernels.RBFKernelGrad(ard_num_dims=2), lengthscale=[0.8, 1.5]),
        "matern52WithGradient": dense(kernels.Matern52KernelGrad(ard_num_dims=2), lengthscale=[0.8, 1.5]),
    },
}
Path(__file__).with_suffix(".json").write_text(json.dumps(values, default=lambda array: array.tolist()) + "\n")
