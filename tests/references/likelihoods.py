"""Writes likelihoods.json: SciPy's distributions, integrated over a Gaussian function value by adaptive quadrature."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import integrate, special, stats

# Each case is the function's mean and variance, and a target. The last of each has a likelihood far sharper than f.
REAL = [(0.2, 0.01, 0.5), (-1.0, 0.1, 2.0), (0.5, 9.0, -1.5)]
COUNTS = [(0.2, 0.05, 0), (2.0, 0.2, 11), (4.0, 1.5, 300)]
FAMILIES = {
    "gaussian": (lambda f: stats.norm(f, 0.3), REAL, lambda y: y),
    "studentT": (lambda f: stats.t(3.5, f, 0.3), REAL, lambda y: y),
    "laplace": (lambda f: stats.laplace(f, 0.3), REAL, lambda y: y),
    "poisson": (lambda f: stats.poisson(np.exp(f)), COUNTS, lambda y: np.log(y + 0.5)),
    "negativeBinomial": (lambda f: stats.nbinom(7, 7 / (7 + np.exp(f))), COUNTS, lambda y: np.log(y + 0.5)),
    "gamma": (lambda f: stats.gamma(7, scale=np.exp(f) / 7), [(0.2, 0.01, 0.3), (1, 0.1, 4), (0, 2, 20)], np.log),
    "beta": (
        lambda f: stats.beta(7 * special.expit(f), 7 * special.expit(-f)),
        [(0.2, 0.05, 0.3), (-2, 0.2, 0.01), (0, 3, 0.9)],
        special.logit,
    ),
}


def expect(g, mean, variance, peak=0.0):
    deviation = variance**0.5
    low, high = mean - 12 * deviation, mean + 12 * deviation
    points = [at for at in (mean, peak) if low < at < high]
    weighted = lambda f: g(f) * np.exp(-0.5 * (f - mean) ** 2 / variance) / np.sqrt(2 * np.pi * variance)
    return integrate.quad(weighted, low, high, points=points, limit=400, epsabs=1e-13, epsrel=1e-10)[0]


def scalar(family, mean, variance, y, peak):
    def log_density(f):
        return family(f).logpdf(y) if hasattr(family(f).dist, "pdf") else family(f).logpmf(y)

    centre = expect(lambda f: family(f).mean(), mean, variance)
    return {
        "mean": mean,
        "variance": variance,
        "y": y,
        "expected": expect(log_density, mean, variance, peak),
        "logDensity": np.log(expect(lambda f: np.exp(log_density(f)), mean, variance, peak)),
        "cdf": expect(lambda f: family(f).cdf(y), mean, variance, peak),
        "moments": [centre, expect(lambda f: family(f).var() + (family(f).mean() - centre) ** 2, mean, variance)],
    }


def ordered(edges, mean, variance):
    pairs = list(pairwise(edges))

    def chance(f, low, high):
        return (
            special.ndtr(high - f) - special.ndtr(low - f)
            if f > low
            else special.ndtr(f - low) - special.ndtr(f - high)
        )

    return {
        "mean": [mean],
        "variance": [variance],
        "probabilities": [expect(lambda f, pair=pair: chance(f, *pair), mean, variance) for pair in pairs],
        "expected": [expect(lambda f, pair=pair: np.log(chance(f, *pair)), mean, variance) for pair in pairs],
    }


def several(mean, variance):
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    f = np.stack(np.meshgrid(*[m + v**0.5 * nodes for m, v in zip(mean, variance)], indexing="ij"))
    weights = np.einsum("i,j,k", weights, weights, weights) / weights.sum() ** 3
    logs = special.log_softmax(f, axis=0)
    wins = []
    for k in range(3):
        gaps = np.delete(np.eye(3) - np.eye(3)[k], k, axis=0)
        joint = stats.multivariate_normal(gaps @ mean, gaps @ np.diag(variance) @ gaps.T, seed=0, abseps=1e-9)
        wins.append(joint.cdf([0, 0]))
    common, wins = {"mean": mean, "variance": variance}, np.array(wins)
    return {
        "softmax": {
            **common,
            "probabilities": (weights * np.exp(logs)).sum((1, 2, 3)),
            "expected": (weights * logs).sum((1, 2, 3)),
        },
        "robustMax": {
            **common,
            "probabilities": wins * 0.999 + (1 - wins) * 0.0005,
            "expected": wins * np.log(0.999) + (1 - wins) * np.log(0.0005),
        },
    }


def heteroscedastic(mean=0.2, variance=0.3, y=1.5, log_mean=0.4, log_variance=0.8):
    def over_noise(g):
        return expect(lambda second: g(0.09 * np.exp(second)), log_mean, log_variance)

    return {
        "expected": over_noise(lambda noise: stats.norm.logpdf(y, mean, noise**0.5) - variance / (2 * noise)),
        "logDensity": np.log(over_noise(lambda noise: stats.norm.pdf(y, mean, (variance + noise) ** 0.5))),
        "cdf": over_noise(lambda noise: stats.norm.cdf(y, mean, (variance + noise) ** 0.5)),
        "variance": over_noise(lambda noise: variance + noise),
    }


values = {
    "scalar": {
        name: [scalar(family, *case, peak(case[2])) for case in cases]
        for name, (family, cases, peak) in FAMILIES.items()
    },
    "classes": {
        "bernoulli": ordered([-np.inf, 0, np.inf], 0.7, 1.3),
        "ordinal": ordered([-np.inf, -1, 0, 1, np.inf], -0.4, 0.8),
        **several([0.5, -0.3, 1.0], [0.6, 1.2, 0.9]),
    },
    "heteroscedastic": heteroscedastic(),
}
Path(__file__).with_suffix(".json").write_text(json.dumps(values, default=lambda array: array.tolist()) + "\n")
