"""Writes special.json, values of the special functions from mpmath, and prints the coefficients of the normal tail."""

import json
from pathlib import Path

import mpmath as mp

mp.mp.dps = 50


def scaled_tail(t):
    if t == 1:
        return mp.npdf(0)
    x = 5 * (1 + t) / (1 - t)
    return (x + 5) * mp.ncdf(-x) * mp.exp(x * x / 2)


print([float(c) for c in reversed(mp.chebyfit(scaled_tail, [-1, 1], 23))])

ANYWHERE = [-30, -8.5, -2, -0.3, -0.12, -1e-9, 0, 1e-9, 0.12, 0.13, 0.7, 3, 8, 30]
FUNCTIONS = {
    "log1p": (mp.log1p, [x for x in ANYWHERE if x > -1]),
    "expm1": (mp.expm1, ANYWHERE),
    "sigmoid": (mp.sigmoid, ANYWHERE),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), ANYWHERE),
    "tanh": (mp.tanh, ANYWHERE),
    "atan": (mp.atan, ANYWHERE),
    "logGamma": (mp.loggamma, [1e-6, 0.1, 0.5, 1.5, 3, 10.5, 170, 1e6]),
    "normalCdf": (mp.ncdf, ANYWHERE),
    "logNormalCdf": (lambda x: mp.log(mp.ncdf(x)), [-1000, *ANYWHERE[:-1]]),
}
values = {
    name: {"x": xs, "derivatives": [[float(mp.diff(f, mp.mpf(x), order)) for x in xs] for order in range(3)]}
    for name, (f, xs) in FUNCTIONS.items()
}
Path(__file__).with_suffix(".json").write_text(json.dumps(values) + "\n")
