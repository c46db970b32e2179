"""The workloads in tinygp. Each gives its check values, a function to time, and its repeats."""

import jax
import jax.numpy as jnp
from tinygp import GaussianProcess, kernels

jax.config.update("jax_enable_x64", True)

PACKAGES = ["tinygp", "jax"]


def kalman(x, y, **_):
    @jax.jit
    def evidence(lengthscale, variance, noise, x, y):
        kernel = kernels.quasisep.Matern32(scale=lengthscale, sigma=jnp.sqrt(variance))
        return GaussianProcess(kernel, x, diag=noise, assume_sorted=True).log_probability(y)

    arguments = (1.0, 1.0, 0.04, jnp.asarray(x), jnp.asarray(y))

    def run():
        return evidence(*arguments).block_until_ready()

    return [run()], run, 1


def product(x, v):
    times = jax.jit(lambda x, v: kernels.Matern32(scale=1.0, distance=kernels.L2Distance()).matmul(x, y=v))
    arguments = (jnp.asarray(x), jnp.asarray(v))

    def run():
        return times(*arguments).block_until_ready()

    return [jnp.abs(run()).sum()], run, 1
