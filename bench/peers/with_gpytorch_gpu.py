"""The GPU's workloads in GPyTorch and PyTorch, in float32: on CUDA, or on CPU tensors where there is none."""

import itertools
import json
import math
from functools import wraps

import gpytorch
import numpy as np
import torch
import with_gpytorch as common
from gpytorch import constraints, settings
from with_gpytorch import on_device, total

PACKAGES = common.PACKAGES
DEVICE = common.DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
STEPS_PER_WAIT = 50  # the most that Covary takes between readbacks
PREDICTIVE_DRAWS = 100

torch.set_default_dtype(torch.float32)
torch.set_float32_matmul_precision("highest")  # no TF32, which WebGPU does not have
torch.distributions.Distribution.set_default_validate_args(False)  # each check would wait for the device
settings.linalg_dtypes(torch.float32).__enter__()  # the inducing points' factor would be in float64
settings.cholesky_max_tries(5).__enter__()  # jitter of up to 0.01, as in Covary


def synchronized(workload, repeats=1):
    """`workload`, whose timed function does the work `repeats` times and then waits for the device."""

    @wraps(workload)
    def prepare(**arrays):
        check, work, _ = workload(**arrays)

        def run():
            for _ in range(repeats):
                work()
            if DEVICE.type == "cuda":
                torch.cuda.synchronize()

        return check, run, repeats

    return prepare


rbf = synchronized(common.rbf)
batched = synchronized(common.batched)
predict = synchronized(common.predict)
exact = synchronized(common.exact)
svgp = synchronized(common.svgp, STEPS_PER_WAIT)
deep = synchronized(common.deep, STEPS_PER_WAIT)


@synchronized
def matmul(a, b):
    a, b = on_device(a), on_device(b)
    return [total((a @ b).abs())], lambda: a @ b, 1


@synchronized
def cholesky(a):
    a = on_device(a)
    return [total(torch.linalg.cholesky(a))], lambda: torch.linalg.cholesky_ex(a), 1


def with_log_scales(model):
    """`model` on the device, with its positive parameters trained as logarithms, so that Adam moves them as Covary's."""
    for module in list(model.modules()):
        for name in ("lengthscale", "outputscale", "noise"):
            if f"raw_{name}" in module._parameters:
                value = getattr(module, name).detach()
                floor = 1e-6 if name == "noise" else 0.0
                module.register_constraint(f"raw_{name}", constraints.GreaterThan(floor, torch.exp, torch.log))
                setattr(module, name, value)
    return model.to(DEVICE)


def train(model, objective, batches, steps, rate):
    """Adam, whose rate falls to a fifth after each third of the steps."""
    adam = torch.optim.Adam(model.parameters(), lr=float(rate), fused=True)
    thirds = [math.ceil(int(steps) * k / 3) for k in (1, 2)]
    schedule = torch.optim.lr_scheduler.MultiStepLR(adam, thirds, 0.2)
    for _, (x, y) in zip(range(int(steps)), batches):
        adam.zero_grad()
        (-objective(model(x), y)).backward()
        adam.step()
        schedule.step()
    return model


def minibatches(x, y, size):
    while True:
        for rows in torch.randperm(len(y), device=DEVICE).split(int(size)):
            yield x[rows], y[rows]


@torch.no_grad()
def scores(model, marginals, test_x, test_y):
    """The RMSE and the NLL of an equal mixture, from the latent `marginals` [components, rows]."""
    f, y = marginals(model.eval(), on_device(test_x)), on_device(test_y)
    mean, variance = (own.reshape(-1, len(y)) for own in (f.mean, f.variance + model.likelihood.noise))
    densities = torch.distributions.Normal(mean, variance.sqrt()).log_prob(y)
    return [(mean.mean(0) - y).square().mean().sqrt(), math.log(len(mean)) - densities.logsumexp(0).mean()]


def at_prior(inducing, scale=1.0):
    return {"inducing": inducing, "mean": np.zeros(len(inducing)), "factor": scale * np.eye(len(inducing))}


@synchronized
def fit_exact(x, y, steps, rate, **test):
    x, y = on_device(x), on_device(y)

    def run():
        model = common.Exact(x, y)
        model.level = gpytorch.means.ConstantMean()
        model = with_log_scales(model)
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        return train(model, evidence, itertools.repeat((x, y)), steps, rate)

    return scores(run(), lambda model, x: model(x), **test), run, 1


@synchronized
def fit_svgp(x, y, inducing, batch, steps, rate, **test):
    x, y = on_device(x), on_device(y)

    def run():
        torch.manual_seed(0)
        model = with_log_scales(common.Sparse(**at_prior(inducing)))
        bound = gpytorch.mlls.VariationalELBO(model.likelihood, model, num_data=len(y))
        return train(model, bound, minibatches(x, y, batch), steps, rate)

    return scores(run(), lambda model, x: model(x), **test), run, 1


@synchronized
def fit_deep(x, y, inducing, batch, steps, rate, **test):
    x, y = on_device(x), on_device(y)
    settings.num_likelihood_samples(1).__enter__()

    def run():
        torch.manual_seed(0)
        model = common.Deep(**at_prior(inducing))
        model.hidden = common.Layer(**at_prior(inducing, 1e-5), width=8)  # it starts nearly free of noise
        model = with_log_scales(model)
        bound = gpytorch.mlls.VariationalELBO(model.likelihood, model, num_data=len(y))
        return train(model, gpytorch.mlls.DeepApproximateMLL(bound), minibatches(x, y, batch), steps, rate)

    def marginals(model, x):
        f = model.hidden.variational_strategy(x)
        epsilon = torch.randn(PREDICTIVE_DRAWS, *f.mean.shape, device=DEVICE)
        return model.last(x + (f.mean + f.stddev * epsilon).mT, are_samples=True)

    return scores(run(), marginals, **test), run, 1


if __name__ == "__main__":  # what the workloads would run on
    identity = torch.eye(64, device=DEVICE)
    torch.linalg.cholesky(identity @ identity)  # reads CUDA's libraries from disk, before any row needs them
    cuda = DEVICE.type == "cuda"
    name = f"cuda ({torch.cuda.get_device_name()}, CUDA {torch.version.cuda})" if cuda else "cpu"
    print(json.dumps({"name": name, "isGpu": cuda, "tf32": torch.backends.cuda.matmul.allow_tf32}))
