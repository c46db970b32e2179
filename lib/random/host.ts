/** Draws on the host, for samplers that take one step after another. Each comes from a stream of uniform ones. */

import { normalCdf } from "../statistics/distributions.ts";
import { child, type Key, normalFrom, wordsOf } from "./key.ts";

/** Gives uniform draws from (0, 1). */
export type Stream = () => number;

/** A stream ten times as fast as `uniformStream`, which no device has to match: xoshiro128** (Blackman and Vigna 2021). */
export function quickStream(key: Key): Stream {
  const s = Int32Array.of(...wordsOf(child(key, 0)), ...wordsOf(child(key, 1)));
  return () => {
    const [product, shifted] = [Math.imul(s[1], 5), s[1] << 9];
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = s[3] << 11 | s[3] >>> 21;
    return ((Math.imul(product << 7 | product >>> 25, 9) >>> 0) + 0.5) / 2 ** 32;
  };
}

/** `count` standard normal draws, by Marsaglia's polar method. */
export function normalsFrom(next: Stream, count: number): Float64Array {
  const draws = new Float64Array(count + 1);
  for (let i = 0; i < count;) {
    const u = 2 * next() - 1, v = 2 * next() - 1, s = u * u + v * v;
    if (s >= 1) continue;
    const scale = Math.sqrt(-2 * Math.log(s) / s);
    draws[i++] = u * scale;
    draws[i++] = v * scale;
  }
  return draws.subarray(0, count);
}

/** The logarithm of a gamma draw of unit scale (Marsaglia and Tsang 2000). For a tiny shape, the draw itself underflows. */
function logGammaFrom(next: Stream, shape: number): number {
  if (shape < 1) return logGammaFrom(next, shape + 1) + Math.log(next()) / shape;
  for (const d = shape - 1 / 3;;) {
    const z = normalFrom(next);
    const v = (1 + z / Math.sqrt(9 * d)) ** 3;
    if (v > 0 && Math.log(next()) < z * z / 2 + d * (1 - v + Math.log(v))) return Math.log(d * v);
  }
}

/** A gamma draw. */
export function gammaFrom(next: Stream, shape: number, rate: number): number {
  return Math.exp(logGammaFrom(next, shape)) / rate;
}

/** log Σ exp, over the entries from `first` up to `end`. */
export function logTotal(logs: ArrayLike<number>, first = 0, end: number = logs.length): number {
  let peak = -Number.MAX_VALUE;
  for (let i = first; i < end; i++) peak = Math.max(peak, logs[i]);
  let total = 0;
  for (let i = first; i < end; i++) total += logs[i] === peak ? 1 : Math.exp(logs[i] - peak);
  return peak + Math.log(total);
}

/** The logarithms of a Dirichlet draw. */
export function logDirichletFrom(next: Stream, concentrations: Float64Array): Float64Array {
  const logs = concentrations.map((shape) => logGammaFrom(next, shape));
  const total = logTotal(logs);
  return logs.map((value) => value - total);
}

/** An index, with probability in proportion to the exponential of its entry. */
export function indexFrom(next: Stream, logs: ArrayLike<number>): number {
  const total = logTotal(logs);
  let [index, left] = [0, next()];
  while (index < logs.length - 1 && (left -= Math.exp(logs[index] - total)) > 0) index++;
  return index;
}

/** Where the Pólya–Gamma sampler's two envelopes meet. */
const JOIN = 0.64;

/** A draw from the inverse Gaussian of mean 1 / z and shape 1, below the join. */
function inverseGaussianBelow(next: Stream, z: number): number {
  while (true) {
    if (z < 1 / JOIN) {
      const e = -Math.log(next());
      if (e * e > -2 * Math.log(next()) / JOIN) continue;
      const x = JOIN / (1 + JOIN * e) ** 2;
      if (next() < Math.exp(-z * z * x / 2)) return x;
    } else {
      const [mean, y] = [1 / z, normalFrom(next) ** 2 / z];
      const root = mean * (1 + y / 2 - Math.sqrt(y + y * y / 4));
      const x = next() < mean / (mean + root) ? root : mean * mean / root;
      if (x < JOIN) return x;
    }
  }
}

/** A draw from PG(1, c), by an alternating series (Polson et al. 2013). */
export function polyaGammaFrom(next: Stream, c: number): number {
  const z = Math.min(Math.abs(c) / 2, 300);
  const [rate, root] = [Math.PI ** 2 / 8 + z * z / 2, Math.sqrt(JOIN)];
  const above = Math.PI / (2 * rate) * Math.exp(-rate * JOIN);
  const below = 2 * (Math.exp(-z) * normalCdf(root * z - 1 / root) + Math.exp(z) * normalCdf(-root * z - 1 / root));
  while (true) {
    const x = next() * (above + below) < above ? JOIN - Math.log(next()) / rate : inverseGaussianBelow(next, z);
    const term = (n: number): number =>
      (2 * n + 1) * Math.exp(-n * (n + 1) * (x > JOIN ? Math.PI ** 2 * x / 2 : 2 / x));
    for (let [n, total, level] = [1, 1, next()];; n++) {
      total += n % 2 ? -term(n) : term(n);
      if (n % 2 && level <= total) return x / 4;
      if (n % 2 === 0 && level > total) break;
    }
  }
}
