/**
 * Special functions, composed from the primitive operations so that they fuse and run on every back end. A GPU's driver
 * may reorder sums and products, so only a `minimum`, a `maximum` or a `where` can guard against overflow.
 */

import { abs, add, div, exp, less, log, maximum, minimum, mul, neg, sqrt, square, sub, where } from "./elementwise.ts";
import { customGradient } from "./markers.ts";
import { lift, type Operand, type Tensor } from "./tensor.ts";

const HALF_LOG_2PI = 0.5 * Math.log(2 * Math.PI);

/** Σ coefficients[i] xⁱ by Horner's rule. */
export function polynomialAt(x: Tensor, coefficients: readonly number[]): Tensor {
  return coefficients.slice(0, -1).reduceRight((total, c) => add(mul(total, x), c), lift(coefficients.at(-1)!));
}

/** `value` as a function of x alone, with a slope in closed form. */
export function withSlope(value: Tensor, x: Operand, slope: () => Tensor): Tensor {
  return customGradient(value, [lift(x)], (g) => [mul(g, slope())]);
}

/** baseᵉˣᵖᵒⁿᵉⁿᵗ. The base must be positive unless the exponent is a whole number given as a number. */
export function pow(base: Operand, exponent: Operand): Tensor {
  if (typeof exponent !== "number" || !Number.isInteger(exponent)) return exp(mul(exponent, log(base)));
  if (exponent < 0) return div(1, pow(base, -exponent));
  if (exponent < 2) return exponent === 1 ? lift(base) : where(base, 1, 1);
  const even = square(pow(base, Math.floor(exponent / 2)));
  return exponent % 2 === 0 ? even : mul(even, base);
}

/** log(1 + x), accurate for small x. */
export function log1p(x: Operand): Tensor {
  const s = div(x, add(2, x)); // log(1 + x) = 2 artanh s
  const series = mul(s, polynomialAt(square(s), [1, 3, 5, 7, 9, 11, 13].map((k) => 2 / k)));
  return withSlope(where(less(abs(x), 0.125), series, log(add(1, x))), x, () => div(1, add(1, x)));
}

/** eˣ − 1, accurate for small x. */
export function expm1(x: Operand): Tensor {
  const series = mul(x, polynomialAt(lift(x), [1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800].map((k) => 1 / k)));
  return withSlope(where(less(abs(x), 0.125), series, sub(exp(x), 1)), x, () => exp(x));
}

/** 1 / (1 + e⁻ˣ). */
export function sigmoid(x: Operand): Tensor {
  const small = exp(neg(abs(x)));
  return withSlope(div(where(less(x, 0), small, 1), add(1, small)), x, () => mul(sigmoid(x), sigmoid(neg(x))));
}

/** log(1 + eˣ), without overflow. */
export function softplus(x: Operand): Tensor {
  return withSlope(add(maximum(x, 0), log1p(exp(neg(abs(x))))), x, () => sigmoid(x));
}

/** The hyperbolic tangent. */
export function tanh(x: Operand): Tensor {
  const t = expm1(mul(-2, abs(x)));
  return withSlope(div(where(less(x, 0), t, neg(t)), add(2, t)), x, () => sub(1, square(tanh(x))));
}

/** The arc tangent. Three halvings of the angle leave a short series. */
export function atan(x: Operand): Tensor {
  const halved = (t: Tensor): Tensor => div(t, add(1, sqrt(add(1, square(t)))));
  const t = halved(halved(halved(maximum(minimum(x, 1e17), -1e17))));
  const series = polynomialAt(square(t), Array.from({ length: 11 }, (_, k) => 8 * (-1) ** k / (2 * k + 1)));
  return withSlope(mul(t, series), x, () => div(1, add(1, square(x))));
}

/** From here on, six terms of Stirling's series give all the digits of float64. */
const STIRLING_FROM = 10;
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360];

/** log Γ(x) for x > 0, by Stirling's series. Below 10 that is taken at x + 10, and brought back by the recurrence. */
export function logGamma(x: Operand): Tensor {
  const isSmall = less(x, STIRLING_FROM);
  const small = minimum(x, STIRLING_FROM);
  const shifted = add(small, STIRLING_FROM);
  const z = where(isSmall, shifted, x);
  const inverse = div(1, minimum(z, 1e9)); // beyond that, the series is lost in rounding
  const series = mul(inverse, polynomialAt(square(inverse), STIRLING));
  // (x + 1) … (x + 9) / z⁹. Every factor is between 1 and 20, so no order of them can overflow or underflow.
  const factors = Array.from({ length: STIRLING_FROM - 1 }, (_, k) => add(small, k + 1));
  const rising = where(isSmall, div(mul(1, ...factors), pow(shifted, factors.length)), 1);
  return add(sub(mul(add(x, 0.5), log(z)), z), HALF_LOG_2PI, sub(series, add(log(x), log(rising))));
}

/** log Φ(x), the logarithm of the standard normal distribution function, accurate far into both tails. */
export function logNormalCdf(x: Operand): Tensor {
  const lowerTail = sub(log(scaledTail(abs(x))), mul(0.5, square(x)));
  const value = where(less(x, 0), lowerTail, log1p(neg(exp(lowerTail))));
  return withSlope(value, x, () => {
    const above = maximum(x, 0);
    // φ/Φ, with the Gaussian factors cancelled by hand where both vanish.
    const left = div(Math.exp(-HALF_LOG_2PI), scaledTail(where(less(x, 0), neg(x), 0)));
    return where(less(x, 0), left, div(normalDensity(above), normalCdf(above)));
  });
}

/** Φ(x), the standard normal distribution function. */
export function normalCdf(x: Operand): Tensor {
  const tail = mul(scaledTail(abs(x)), exp(mul(-0.5, square(x))));
  return withSlope(where(less(x, 0), tail, sub(1, tail)), x, () => normalDensity(x));
}

function normalDensity(x: Operand): Tensor {
  return exp(sub(mul(-0.5, square(x)), HALF_LOG_2PI));
}

/** Φ(−x) exp(x²/2) for x ≥ 0, as a polynomial in (x − 5)/(x + 5) over x + 5, after Shepherd and Laframboise (1981). */
function scaledTail(x: Tensor): Tensor {
  const shifted = add(minimum(x, 1e18), 5);
  return div(polynomialAt(sub(1, div(10, shifted)), TAIL), shifted);
}

/** The polynomial of `scaledTail`: the interpolant at 23 Chebyshev nodes, worked out to 50 digits by `tests/references/special.py`. */
// deno-fmt-ignore
export const TAIL = [
  0.769193049750063, -0.6653825028900577, 0.4953056159699768, -0.3135331566712138,
  0.16502036617034282, -0.06911863870881432, 0.020795066800941616, -0.00299337673822322,
  -0.0007978694094808063, 0.00054489883090093, -5.9375673286488655e-5, -4.976177118979218e-5,
  1.6681099115863468e-5, 3.977912640593242e-6, -2.769337871043854e-6, -3.310698071526862e-7,
  4.340262594829775e-7, 3.581840051543223e-8, -6.782555313291156e-8, -5.015649939857857e-9,
  9.446827519677366e-9, 5.037302126379857e-10, -8.166192624428987e-10,
];
