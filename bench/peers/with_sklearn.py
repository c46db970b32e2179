"""The workloads in scikit-learn. Each gives its check values, a function to time, and its repeats."""

from functools import partial

from sklearn.gaussian_process import GaussianProcessRegressor, kernels

PACKAGES = ["scikit-learn"]
LENGTHSCALE, NOISE = 5.0, 0.1


def exact(x, y):
    kernel = kernels.ConstantKernel() * kernels.Matern([LENGTHSCALE] * x.shape[1], nu=2.5) + kernels.WhiteKernel(NOISE)
    model = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(x, y)
    run = partial(model.log_marginal_likelihood, kernel.theta, eval_gradient=True, clone_kernel=False)
    value, gradient = run()
    return [value, gradient[1:-1].sum() / LENGTHSCALE], run, 1


def rbf(x, z):
    run = partial(kernels.RBF(LENGTHSCALE), x, z)
    return [run().sum()], run, 1
