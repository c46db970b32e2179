"""The workloads in GPJax and JAX, jitted. Each gives its check values, a function to time, and its repeats."""

import equinox as eqx
import gpjax as gpx
import jax
import jax.numpy as jnp
import optax

PACKAGES = ["gpjax", "jax"]
LENGTHSCALE, NOISE, JITTER = 5.0, 0.1, 1e-4

jax.config.update("jax_enable_x64", True)


def timed(f, *arguments):
    compiled, arguments = jax.jit(f), jax.device_put(arguments)
    return lambda: jax.block_until_ready(compiled(*arguments))


def joint(kernel, mean, jitter, noise=NOISE):
    prior = gpx.gps.Prior(kernel=kernel, mean_function=mean, jitter=jitter)
    return prior * gpx.likelihoods.Gaussian(obs_stddev=jnp.sqrt(noise))


def sparse(inducing, mean, factor):
    kernel = gpx.kernels.RBF(lengthscale=jnp.full(inducing.shape[1], LENGTHSCALE))
    model = joint(kernel, gpx.mean_functions.Constant(), JITTER)
    family = gpx.variational_families.WhitenedVariationalGaussian
    return family(model, jnp.asarray(inducing), jnp.asarray(mean)[:, None], jnp.asarray(factor))


def svgp(x, y, batch, **q):
    x, y, batch, model, adam, steps = (
        jnp.asarray(x),
        jnp.asarray(y)[:, None],
        int(batch),
        sparse(**q),
        optax.adam(0.01),
        5,
    )

    def loss(model, x_batch, y_batch):
        expected = gpx.objectives.variational_expectation(model, gpx.Dataset(x_batch, y_batch))
        return model.prior_kl() - len(y) * expected.mean()

    @eqx.filter_jit
    def advance(state, x, y):
        def step(state, _):
            model, moments, key = state
            key, own = jax.random.split(key)
            rows = jax.random.randint(own, (batch,), 0, len(y))
            updates, moments = adam.update(eqx.filter_grad(loss)(model, x[rows], y[rows]), moments)
            return (eqx.apply_updates(model, updates), moments, key), None

        return jax.lax.scan(step, state, length=steps)[0]

    state = [(model, adam.init(eqx.filter(model, eqx.is_array)), jax.random.key(0))]

    def run():
        state[0] = jax.block_until_ready(advance(state[0], x, y))

    # GPJax adds the jitter to each row's variance too, which lowers each row's term by jitter / (2 noise).
    return [len(y) * JITTER / (2 * NOISE) - loss(model, x[:batch], y[:batch])], run, steps


def exact(x, y):
    def evidence(point, x, y):
        lengthscale, variance, noise = point
        model = joint(
            gpx.kernels.Matern52(lengthscale=lengthscale, variance=variance), gpx.mean_functions.Zero(), 0, noise
        )
        return gpx.objectives.conjugate_mll(model, gpx.Dataset(x, y))

    run = timed(jax.value_and_grad(evidence), (jnp.full(x.shape[1], LENGTHSCALE), 1.0, NOISE), x, y[:, None])
    value, gradient = run()
    return [value, gradient[0].sum()], run, 1


def predict(x, **q):
    def marginals(model, x):
        posterior = model.condition(None)

        def chunk(rows):  # chunks that stay in cache are faster than one call
            p = posterior(rows, covariance="diagonal")
            return p.mean, p.variance

        return jax.lax.map(chunk, x.reshape(-1, 2000, x.shape[1]))

    run = timed(marginals, sparse(**q), x)
    mean, variance = run()
    return [mean.sum(), (variance - JITTER).sum()], run, 1


def rbf(x, z):
    run = timed(lambda x, z: gpx.kernels.RBF(lengthscale=LENGTHSCALE).cross_covariance(x, z), x, z)
    return [run().sum()], run, 1


def batched(a, weights):
    run = timed(jax.value_and_grad(lambda a, weights: (weights * jnp.linalg.cholesky(a)).sum()), a, weights)
    value, gradient = run()
    return [value, gradient.sum()], run, 1
