/** Distribution functions on plain numbers, for quantiles and scores. */

import { TAIL } from "../tensor/special.ts";

/** Φ(x). */
export function normalCdf(x: number): number {
  const shifted = Math.min(Math.abs(x), 1e18) + 5;
  const along = 1 - 10 / shifted;
  let series = 0;
  for (let i = TAIL.length - 1; i >= 0; i--) series = series * along + TAIL[i];
  const tail = series / shifted * Math.exp(-x * x / 2);
  return x < 0 ? tail : 1 - tail;
}

/** log Γ(x) for x > 0, by Stirling's series. */
export function logGamma(x: number): number {
  let rising = 1;
  for (; x < 12; x++) rising *= x;
  const s = 1 / (x * x);
  const tail = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x;
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + tail - Math.log(rising);
}

const [ACCURACY, MAX_TERMS] = [1e-14, 100_000];

/** 1 / (1 + a(1) / (1 + a(2) / …)), by Lentz's method. */
function fraction(a: (term: number) => number): number {
  let [value, c, d] = [1, 1, 0];
  for (let term = 1; term < MAX_TERMS; term++) {
    const numerator = a(term);
    d = 1 / (1 + numerator * d || 1e-300);
    c = 1 + numerator / c || 1e-300;
    value *= c * d;
    if (!(Math.abs(c * d - 1) > ACCURACY)) break;
  }
  return 1 / value;
}

/** The distribution function of the gamma distribution with unit scale. */
export function gammaCdf(x: number, shape: number): number {
  if (x <= 0 || x === Infinity) return x <= 0 ? 0 : 1;
  const front = Math.exp(shape * Math.log(x) - x - logGamma(shape));
  if (x > shape + 1) {
    const b = (k: number): number => x + 2 * k + 1 - shape;
    return 1 - front / b(0) * fraction((k) => k * (shape - k) / (b(k - 1) * b(k)));
  }
  let total = 0;
  for (let [k, term] = [1, 1 / shape]; term > ACCURACY * total && k < MAX_TERMS; term *= x / (shape + k++)) {
    total += term;
  }
  return front * total;
}

/** The distribution function of the beta distribution. */
export function betaCdf(x: number, a: number, b: number): number {
  if (x <= 0 || x >= 1) return x <= 0 ? 0 : 1;
  return x * (a + b + 2) > a + 1 ? 1 - lowerBeta(1 - x, b, a) : lowerBeta(x, a, b);
}

function lowerBeta(x: number, a: number, b: number): number {
  const front = Math.exp(a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a + 1) - logGamma(b));
  return front * fraction((k) => {
    const m = k >> 1;
    return x * (k % 2 ? -(a + m) * (a + b + m) : m * (b - m)) / ((a + k - 1) * (a + k));
  });
}

/** The distribution function of Student's t. */
export function studentCdf(t: number, freedom: number): number {
  const tail = betaCdf(freedom / (freedom + t * t), freedom / 2, 0.5) / 2;
  return t < 0 ? tail : 1 - tail;
}

/** The least x at which `cdf` reaches p, searched for from `guess` in steps of about `scale`, to a relative `accuracy` in p. */
export function invert(
  cdf: (x: number) => number,
  p: number,
  guess: number,
  scale: number,
  whole = false,
  accuracy = 1e-11,
): number {
  const snap = whole ? Math.floor : (x: number): number => x;
  let [low, high, step] = [snap(guess), snap(guess), whole ? Math.ceil(scale) : Math.max(scale / 4, 1e-300)];
  let below = cdf(low) - p, above = below;
  for (; below >= 0 && step < Infinity; step *= 2) {
    [high, above, low, below] = [low, below, low - step, cdf(low - step) - p];
  }
  for (; above < 0 && step < Infinity; step *= 2) {
    [low, below, high, above] = [high, above, high + step, cdf(high + step) - p];
  }
  // False position, with the weight of an end that stays put halved each time (the Illinois rule).
  for (let side = 0, tries = 0; tries < 300 && (!whole || high - low > 1); tries++) {
    const x = whole || tries > 40 ? snap((low + high) / 2) : (low * above - high * below) / (above - below);
    const gap = cdf(x) - p;
    if (!whole && (Math.abs(gap) < accuracy * Math.min(p, 1 - p) || x <= low || x >= high)) return x;
    if (gap < 0) [low, below, above, side] = [x, gap, side < 0 ? above / 2 : above, -1];
    else [high, above, below, side] = [x, gap, side > 0 ? below / 2 : below, 1];
  }
  return high;
}

/** Φ⁻¹(p). */
export function normalQuantile(p: number): number {
  return invert(normalCdf, p, 0, 1);
}
