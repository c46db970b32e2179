"""NUTS by NumPyro on an exact GP's hyperparameters: reads a problem from stdin, and prints its chains and time."""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

numpyro.enable_x64()
problem = json.load(sys.stdin)
x, y = jnp.array(problem["x"]), jnp.array(problem["y"])
squares = (x[:, None, :] - x[None, :, :]) ** 2


def model():
    prior = {name: dist.LogNormal(jnp.log(median), problem["deviation"]) for name, median in problem["medians"].items()}
    lengthscale = numpyro.sample("lengthscale", prior["lengthscale"].expand([x.shape[1]]))
    variance = numpyro.sample("variance", prior["variance"])
    noise = numpyro.sample("noise", prior["noise"])
    level = numpyro.sample("level", dist.Normal(0, problem["deviation"]))
    r = jnp.sqrt(5 * squares @ lengthscale**-2 + 1e-36)
    covariance = variance * (1 + r + r**2 / 3) * jnp.exp(-r) + noise * jnp.eye(len(y))
    numpyro.sample("y", dist.MultivariateNormal(jnp.full(len(y), level), covariance), obs=y)


def chain(sampler, seed):
    sampler.run(jax.random.key(seed))
    draws = sampler.get_samples()
    return jnp.column_stack([draws[name] for name in ("lengthscale", "variance", "level", "noise")]).T.tolist()


sampler = MCMC(NUTS(model), num_warmup=problem["warmup"], num_samples=problem["draws"], progress_bar=False)
# The first chain compiles the sampler, and is not timed.
chain(sampler, 0)
started = time.perf_counter()
chains = [chain(sampler, seed + 1) for seed in range(problem["chains"])]
print(json.dumps({"seconds": time.perf_counter() - started, "chains": chains}))
