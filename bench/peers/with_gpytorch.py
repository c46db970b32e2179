"""The workloads in GPyTorch and PyTorch. Each gives its check values, a function to time, and its repeats."""

import sys

import gpytorch
import torch
from gpytorch import kernels, settings, variational
from gpytorch.models import deep_gps

PACKAGES = ["gpytorch", "torch"]
LENGTHSCALE, NOISE, JITTER = 5.0, 0.1, 1e-4

# `with_gpytorch_gpu.py` replaces these. A default device would slow every call, so tensors and models are moved.
DEVICE = torch.device("cpu")
torch.set_default_dtype(torch.float64)
# Iterative solves only estimate the evidence. A Cholesky factor gives the same numbers as the other libraries.
settings.max_cholesky_size(10**6).__enter__()
settings.debug(False).__enter__()


def parameter(array):
    return torch.tensor(array, dtype=torch.get_default_dtype())


def on_device(array):
    return torch.as_tensor(array, dtype=torch.get_default_dtype(), device=DEVICE)


def total(values):
    return values.sum(dtype=torch.float64)


def scaled(base):
    kernel = kernels.ScaleKernel(base)
    kernel.base_kernel.lengthscale, kernel.outputscale = LENGTHSCALE, 1.0
    return kernel


def noise():
    likelihood = gpytorch.likelihoods.GaussianLikelihood()
    likelihood.noise = NOISE
    return likelihood


class Sparse(gpytorch.models.ApproximateGP):
    def __init__(self, inducing, mean, factor):
        q = variational.CholeskyVariationalDistribution(len(inducing))
        super().__init__(variational.VariationalStrategy(self, parameter(inducing), q, jitter_val=JITTER))
        self.variational_strategy.variational_params_initialized.fill_(1)
        q.variational_mean.data, q.chol_variational_covar.data = parameter(mean), parameter(factor)
        self.level, self.likelihood = gpytorch.means.ConstantMean(), noise()
        self.kernel = scaled(kernels.RBFKernel(ard_num_dims=inducing.shape[1]))

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(self.level(x), self.kernel(x))


class Exact(gpytorch.models.ExactGP):
    def __init__(self, x, y):
        super().__init__(x, y, noise())
        self.level, self.kernel = gpytorch.means.ZeroMean(), scaled(kernels.MaternKernel(ard_num_dims=x.shape[1]))

    forward = Sparse.forward


def svgp(x, y, batch, **q):
    x, y, batch, model = on_device(x), on_device(y), int(batch), Sparse(**q).to(DEVICE)
    bound = gpytorch.mlls.VariationalELBO(model.likelihood, model, num_data=len(y))
    adam = torch.optim.Adam(model.parameters(), lr=0.01, fused=True)

    def run():
        rows = torch.randint(len(y), (batch,), device=DEVICE)
        adam.zero_grad()
        (-bound(model(x[rows]), y[rows])).backward()
        adam.step()

    # GPyTorch adds the jitter to each row's variance too, which lowers each row's term by jitter / (2 noise).
    return [len(y) * (bound(model(x[:batch]), y[:batch]).item() + JITTER / (2 * NOISE))], run, 1


class Layer(deep_gps.DeepGPLayer):
    """Its functions share one kernel and one set of inducing points, as Covary's do."""

    def __init__(self, inducing, mean, factor, width=None):
        q = variational.CholeskyVariationalDistribution(len(inducing), torch.Size([width] if width else []))
        strategy = variational.VariationalStrategy(self, parameter(inducing), q, jitter_val=JITTER)
        super().__init__(strategy, inducing.shape[1], width)
        strategy.variational_params_initialized.fill_(1)
        q.variational_mean.data[:], q.chol_variational_covar.data[:] = parameter(mean), parameter(factor)
        self.level = gpytorch.means.ZeroMean() if width else gpytorch.means.ConstantMean()
        self.kernel = scaled(kernels.RBFKernel(ard_num_dims=inducing.shape[1]))

    forward = Sparse.forward


class Deep(deep_gps.DeepGP):
    def __init__(self, **q):
        super().__init__()
        self.hidden, self.last, self.likelihood = Layer(**q, width=8), Layer(**q), noise()

    def forward(self, x, epsilon=None):
        # Called as a layer, it would copy x for each function and factor eight equal matrices, which is slower.
        f = self.hidden.variational_strategy(x)
        variance = f.variance if epsilon is None else f.variance - JITTER
        epsilon = torch.randn_like(f.mean) if epsilon is None else epsilon
        return self.last(x + (f.mean + variance.sqrt() * epsilon).T)


def deep(x, y, epsilon, **q):
    x, y, batch, model = on_device(x), on_device(y), epsilon.shape[-1], Deep(**q).to(DEVICE)
    settings.num_likelihood_samples(1).__enter__()
    bound = gpytorch.mlls.DeepApproximateMLL(gpytorch.mlls.VariationalELBO(model.likelihood, model, num_data=len(y)))
    adam = torch.optim.Adam(model.parameters(), lr=0.01, fused=True)

    def run():
        rows = torch.randint(len(y), (batch,), device=DEVICE)
        adam.zero_grad()
        (-bound(model(x[rows]), y[rows])).backward()
        adam.step()

    value = bound(model(x[:batch], on_device(epsilon[0])), y[:batch]).item()
    return [len(y) * (value + JITTER / (2 * NOISE))], run, 1


def exact(x, y):
    x, y = on_device(x), on_device(y)
    model = Exact(x, y).to(DEVICE)
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)

    def run():
        model.zero_grad()
        value = len(y) * evidence(model(x), y)
        value.backward()
        return value.item()

    raw = model.kernel.base_kernel.raw_lengthscale
    return [run(), (raw.grad / raw.detach().sigmoid()).sum()], run, 1


def predict(x, **q):
    x, model = on_device(x), Sparse(**q).to(DEVICE).eval()
    chunk = len(x) if DEVICE.type == "cuda" else 2048  # on a CPU, chunks that stay in cache are faster than one call

    @torch.no_grad()
    def run():
        parts = [(p.mean, p.variance) for p in map(model, x.split(chunk))]
        return [torch.cat(column) for column in zip(*parts)]

    mean, variance = run()
    return [total(mean), total(variance - JITTER)], run, 1


def rbf(x, z):
    x, z, kernel = on_device(x), on_device(z), scaled(kernels.RBFKernel()).base_kernel.to(DEVICE)

    @torch.no_grad()
    def run():
        return kernel(x, z).to_dense()

    return [total(run())], run, 1


def batched(a, weights):
    a, weights = on_device(a).requires_grad_(), on_device(weights)

    def run():
        value = (weights * torch.linalg.cholesky(a)).sum()
        return value.item(), torch.autograd.grad(value, a)[0]

    value, gradient = run()
    return [value, total(gradient)], run, 1


if __name__ == "__main__":  # from the start of a process to a first prediction, in the given number of steps
    x = torch.linspace(0, 6, 100)[:, None]
    y = torch.sin(x[:, 0]) + 0.1 * torch.sin(1000 * x[:, 0] ** 2)
    model = Exact(x, y)
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    optimizer = torch.optim.LBFGS(model.parameters(), max_iter=int(sys.argv[1]), line_search_fn="strong_wolfe")

    def closure():
        optimizer.zero_grad()
        loss = -evidence(model(x), y)
        loss.backward()
        return loss

    optimizer.step(closure)
    print(model.eval()(torch.tensor([[1.5]])).mean.item(), flush=True)
