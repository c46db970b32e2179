"""Writes values of the special functions from mpmath, and prints the coefficients of the normal tail."""

import json
import struct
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


def magnitudes(low, high):
    """Numbers from low to high, evenly spread in their logarithms, which float32 holds exactly."""
    ends = [mp.log(low), mp.log(high)]
    return [struct.unpack("f", struct.pack("f", mp.exp(at)))[0] for at in mp.linspace(*ends, 24)]


def positive(high):
    return [*magnitudes(1e-30, 0.01), *magnitudes(0.02, 20), *magnitudes(25, high)]


def signed(high):
    return [sign * x for sign in (-1, 1) for x in positive(high)[::2]]


def log_normal_cdf(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


# Each function and its derivative, over most of the range in which float32 holds them.
WIDE = {
    "sin": (mp.sin, mp.cos, signed(5e4)),
    "cos": (mp.cos, lambda x: -mp.sin(x), signed(5e4)),
    "log1p": (mp.log1p, lambda x: 1 / (1 + x), [*(-x for x in magnitudes(1e-30, 0.9999)), *positive(1e30)]),
    "expm1": (mp.expm1, mp.exp, signed(80)),
    "sigmoid": (mp.sigmoid, lambda x: mp.sigmoid(x) * mp.sigmoid(-x), signed(1e30)),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), mp.sigmoid, signed(1e30)),
    "tanh": (mp.tanh, lambda x: mp.sech(x) ** 2, signed(1e30)),
    "atan": (mp.atan, lambda x: 1 / (1 + x * x), signed(1e30)),
    "logGamma": (mp.loggamma, mp.digamma, [*positive(1e35), 10, 7000, 7200]),
    "normalCdf": (mp.ncdf, mp.npdf, signed(1e18)),
    "logNormalCdf": (log_normal_cdf, lambda x: mp.npdf(x) / mp.ncdf(x), signed(1e18)),
}
mp.mp.dps = 100
wide = {
    name: {"x": xs, "value": [float(f(mp.mpf(x))) for x in xs], "slope": [float(slope(mp.mpf(x))) for x in xs]}
    for name, (f, slope, xs) in WIDE.items()
}
Path(__file__).with_name("special_wide.json").write_text(json.dumps(wide) + "\n")
