/** Variational Fourier features of one-dimensional Matérn kernels (Hensman et al. 2018), for many columns at once. */

import { arange } from "../lib/tensor/create.ts";
import {
  abs,
  add,
  cos,
  div,
  equal,
  exp,
  maximum,
  minimum,
  mul,
  neg,
  sin,
  sqrt,
  square,
  sub,
  where,
} from "../lib/tensor/elementwise.ts";
import { cholesky, solveLower } from "../lib/tensor/linalg.ts";
import { addToDiagonal, diagonal } from "../lib/tensor/matrix.ts";
import { lift, type Operand, type Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, pad, reshape, slice, transpose } from "../lib/tensor/views.ts";

/** A Matérn kernel on an interval of each of d columns. Tensors are [d]. */
export interface Harmonics {
  readonly kind: string;
  readonly lengthscale: Tensor;
  readonly variance: Tensor;
  readonly low: Tensor;
  readonly high: Tensor;
  /** F. There are 2F + 1 features: cosines from frequency 0, and then sines from frequency 1. */
  readonly frequencies: number;
}

/** With λ = √(2ν) / ℓ, formulas take the frequencies as w = ω / λ, and the distance outside the interval as s = λ r. */
interface Order {
  /** ν + 1/2. */
  readonly power: number;
  /** The spectral density is this times σ² / (λ (1 + w²)^power). */
  readonly height: number;
  /** Vectors whose outer products, over σ², the ends of the interval add to the cosines' and the sines' blocks. */
  ends(w: Tensor): { cosines: Operand[]; sines: Operand[] };
  /** Outside, a cosine is e⁻ˢ times the first, and a sine is ±w s e⁻ˢ times the second. */
  tails(w: Tensor, s: Tensor): [Operand, Operand];
}

export const ORDERS: Readonly<Record<string, Order>> = {
  matern12: { power: 1, height: 2, ends: () => ({ cosines: [1], sines: [] }), tails: () => [1, 0] },
  matern32: { power: 2, height: 4, ends: (w) => ({ cosines: [1], sines: [w] }), tails: (_, s) => [add(1, s), 1] },
  matern52: {
    power: 3,
    height: 16 / 3,
    ends: (w) => ({ cosines: [1, div(sub(mul(3, square(w)), 1), Math.sqrt(8))], sines: [mul(Math.sqrt(3), w)] }),
    tails: (w, s) => [add(1, s, mul(0.5, sub(1, square(w)), square(s))), add(1, s)],
  },
};

/** λ [d, 1], the width [d, 1], and ω [d, F + 1]. */
function spectrum({ kind, lengthscale, low, high, frequencies }: Harmonics): [Tensor, Tensor, Tensor] {
  const width = expandDims(sub(high, low), 1);
  const decay = div(Math.sqrt(2 * ORDERS[kind].power - 1), expandDims(lengthscale, 1));
  return [decay, width, div(mul(2 * Math.PI, arange(frequencies + 1)), width)];
}

/** The covariance of the features with each other: [d, 2F + 1, 2F + 1]. */
export function harmonicGram(harmonics: Harmonics): Tensor {
  const [{ power, height, ends }, F] = [ORDERS[harmonics.kind], harmonics.frequencies];
  const [decay, width, omega] = spectrum(harmonics);
  const w = div(omega, decay);
  const [all, later] = [(v: Operand) => broadcastTo(lift(v), w.shape), (v: Tensor) => slice(v, 1, F + 1, 1)];
  const falling = mul(1, ...new Array(power).fill(add(1, square(w))));
  const weights = mul(where(equal(arange(F + 1), 0), 1, 0.5), width, decay, falling, 1 / height);
  const { cosines, sines } = ends(w);
  const vectors = [...cosines.map((v) => pad(all(v), 0, F, 1)), ...sines.map((v) => pad(later(all(v)), F + 1, 0, 1))];
  const outer = add(0, ...vectors.map((v) => mul(expandDims(v, 2), expandDims(v, 1))));
  return div(addToDiagonal(outer, concat([weights, later(weights)], 1)), reshape(harmonics.variance, [-1, 1, 1]));
}

/** Their covariance with the function at the rows of x [n, d]: [d, 2F + 1, n]. */
export function harmonicCovariance(harmonics: Harmonics, x: Tensor): Tensor {
  const { kind, low, high, frequencies } = harmonics;
  const [decay, , omega] = spectrum(harmonics).map((own) => expandDims(own, 2));
  const inside = minimum(maximum(x, low), high);
  const [along, beyond] = [sub(inside, low), sub(x, inside)].map((own) => expandDims(transpose(own), 1));
  const [angle, s] = [mul(omega, along), mul(decay, abs(beyond))];
  const [level, slope] = ORDERS[kind].tails(div(omega, decay), s);
  const sines = add(sin(angle), mul(omega, beyond, slope, exp(neg(s))));
  return concat([mul(cos(angle), level, exp(neg(s))), slice(sines, 1, frequencies + 1, 1)], 1);
}

/** The same for whitened features, which are independent and standard normal under the prior. */
export function harmonicLoadings(harmonics: Harmonics, x: Tensor): Tensor {
  // The Gram matrix spans many orders of magnitude, and is well conditioned once its diagonal is 1.
  const gram = harmonicGram(harmonics);
  const scale = expandDims(div(1, sqrt(diagonal(gram))), 2);
  return solveLower(cholesky(mul(scale, gram, transpose(scale))), mul(scale, harmonicCovariance(harmonics, x)));
}
