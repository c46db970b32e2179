/** The Kalman filter and smoother for the terms of a kernel. The state's prior covariance is the identity at all times. */

import type { Term } from "../../../../kernels/state_space.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { child, type Key, split } from "../../../../lib/random/key.ts";
import { arange, tensor, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, log, maximum, mul, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { scan } from "../../../../lib/tensor/scan.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import { absorbed, along, type Estimate, expectation, hindsight, type Innovation } from "./rows.ts";

/** Rows in time order. Each tensor has one row for each. */
export interface Track {
  readonly time: Tensor;
  /** The time since the row before. */
  readonly gap: Tensor;
  /** [n, c]: the targets less their prior mean, for c series at once. */
  readonly residual: Tensor;
  readonly noise: Tensor;
  /** 0 where the function is only asked for. Left out, every row is seen. */
  readonly seen?: Tensor;
}

/** How many numbers the state has. */
export function stateSize(terms: readonly Term[]): number {
  return terms.reduce((total, { copies, size }) => total + copies * size, 0);
}

/** Each term's block of `matrices` [size, size], times each of its copies' rows of x [d, c]. */
function blockTimes(terms: readonly Term[], matrices: readonly Tensor[], x: Tensor): Tensor {
  let end = 0;
  return concat(terms.map(({ copies, size }, i) => {
    const own = reshape(slice(x, end, end += copies * size), [copies, 1, size, -1]);
    const columns = Array.from(
      { length: size },
      (_, k) => mul(slice(matrices[i], k, k + 1, 1), reshape(slice(own, k, k + 1, 2), [copies, 1, -1])),
    );
    return reshape(add(0, ...columns), [copies * size, -1]);
  }));
}

/** A mean [d, c] and a symmetric matrix [d, d], taken through the block-diagonal A. */
function through(terms: readonly Term[], A: readonly Tensor[], { mean, explained }: Estimate): Estimate {
  return {
    mean: blockTimes(terms, A, mean),
    explained: blockTimes(terms, A, transpose(blockTimes(terms, A, explained))),
  };
}

/** [d]: the function at a time, as a combination of the state. */
function readout(terms: readonly Term[], time: Tensor): Tensor {
  return concat(terms.map(({ weights, size }) => reshape(mul(expandDims(weights(time), 1), firstOf(size)), [-1])));
}

function firstOf(size: number): Tensor {
  return constant(new Float64Array(size).fill(1, 0, 1), [size]);
}

function blank(terms: readonly Term[], { residual }: Pick<Track, "residual">): Estimate {
  const size = stateSize(terms);
  return { mean: zeros([size, residual.shape[1]]), explained: zeros([size, size]) };
}

function filterStep(terms: readonly Term[], last: Estimate, row: Track, h: Tensor): [Estimate, Innovation] {
  const prior = through(terms, terms.map(({ transition }) => transition(row.gap)), last);
  const { mean, ...expected } = expectation(prior, h, h, row.noise, row.seen ?? 1);
  const innovation = { ...expected, error: sub(row.residual, mean) };
  return [absorbed(prior, innovation), innovation];
}

/** The log density of one series, all of whose rows are seen. */
export function filteredEvidence(terms: readonly Term[], track: Track): Tensor {
  const [, losses] = scan(
    (last, row) => {
      const [next, { error, precision }] = filterStep(terms, last, row, readout(terms, row.time));
      return [next, { misfit: mul(sum(square(error)), precision), precision }];
    },
    blank(terms, track),
    track,
  );
  return mul(-0.5, sum(sub(losses.misfit, log(div(losses.precision, 2 * Math.PI)))));
}

/** What all the rows say of each. */
export interface Smoothed {
  /** [n, c] and [n], at the rows that are not seen: the posterior of the function, less its prior mean. */
  readonly mean: Tensor;
  readonly variance: Tensor;
  /** [n, c] and [n], at those that are: K⁻¹ times the residuals, and the diagonal of K⁻¹. */
  readonly weights: Tensor;
  readonly precision: Tensor;
}

/** The smoother's results. Rows that are not seen ask for the sum of the terms in `asked` alone. */
export function smoothed(terms: readonly Term[], track: Track, asked: readonly Term[] = terms): Smoothed {
  const marks = terms.flatMap((term) => new Array(stateSize([term])).fill(Number(asked.includes(term))));
  const readoutOf = ({ time, seen }: Track): Tensor => mul(readout(terms, time), where(seen ?? 1, 1, tensor(marks)));
  const [, innovations] = scan((last, row) => filterStep(terms, last, row, readoutOf(row)), blank(terms, track), track);

  const step = (later: Estimate, [row, own]: readonly [Track, Innovation]): [Estimate, Smoothed] => {
    const { here, pulled, narrowed, weights, precision } = hindsight(later, readoutOf(row), own);
    const mean = add(sub(row.residual, own.error), pulled);
    const variance = maximum(sub(own.variance, narrowed), 0);
    const back = terms.map(({ transition }) => transpose(transition(row.gap)));
    return [through(terms, back, here), { mean, variance, weights, precision }];
  };
  return scan(step, blank(terms, track), [track, innovations] as const, { reverse: true })[1];
}

/** Keeps I − A Aᵀ positive definite where a gap is so short that rounding is all that is left of it. */
const LEAST_SHOCK = 1e-14;

/** [n, count]: draws from the prior, less its mean. */
export function priorDraws(terms: readonly Term[], { time, gap }: Track, key: Key, count: number): Tensor {
  const each = terms.map((term, i) => {
    const { size, copies } = term;
    const [opening, moving] = split(child(key, i));
    const A = term.transition(gap);
    const roots = cholesky(sub(mul(1 + LEAST_SHOCK, eye(size)), matmul(A, transpose(A))), { scale: lift(1) });
    // Each step makes its own noise, so that only one row's is ever in memory.
    const step = (last: Tensor, row: Record<"time" | "A" | "root" | "number", Tensor>): [Tensor, Tensor] => {
      const shocks = blockTimes([term], [row.root], normal(moving, last.shape, row.number));
      const state = add(blockTimes([term], [row.A], last), shocks);
      return [state, along(readout([term], row.time), state)];
    };
    return scan(step, normal(opening, [copies * size, count]), {
      time,
      A,
      root: roots,
      number: arange(gap.shape[0]),
    })[1];
  });
  return add(0, ...each);
}
