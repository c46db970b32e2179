/** The terms of a kernel as one state-space model. The state's prior covariance is the identity at all times. */

import type { Term } from "../../../../kernels/state_space.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { child, type Key, split } from "../../../../lib/random/key.ts";
import { arange, tensor, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, log, mul, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { scan } from "../../../../lib/tensor/scan.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import {
  along,
  blockTimes,
  type Estimate,
  filterStep,
  type Innovation,
  type Smoothed,
  smootherStep,
  type Step,
} from "./kalman.ts";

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

function stepAt(terms: readonly Term[], { gap, noise, seen }: Track, h: Tensor): Step {
  const blocks = terms.map(({ transition, copies }) => ({ matrix: transition(gap), copies }));
  return { transition: { blocks }, readout: h, loading: h, noise, seen: seen ?? 1 };
}

function observe(terms: readonly Term[], last: Estimate, row: Track, h: Tensor): [Estimate, Innovation] {
  const [next, innovation] = filterStep(last, stepAt(terms, row, h), (mean) => sub(row.residual, mean));
  return [next, innovation];
}

/** The log density of one series, all of whose rows are seen. */
export function filteredEvidence(terms: readonly Term[], track: Track): Tensor {
  const [, losses] = scan(
    (last, row) => {
      const [next, { error, precision }] = observe(terms, last, row, readout(terms, row.time));
      return [next, { misfit: mul(sum(square(error)), precision), precision }];
    },
    blank(terms, track),
    track,
  );
  return mul(-0.5, sum(sub(losses.misfit, log(div(losses.precision, 2 * Math.PI)))));
}

/** The smoother's results at each row, with the posterior mean of the function less its prior mean. */
type Posterior = Omit<Smoothed, "residual"> & { readonly mean: Tensor };

/** Smooths the track. Rows that are not seen ask for the sum of the terms in `asked` alone. */
export function smoothed(terms: readonly Term[], track: Track, asked: readonly Term[] = terms): Posterior {
  const marks = terms.flatMap((term) => new Array(stateSize([term])).fill(Number(asked.includes(term))));
  const readoutOf = ({ time, seen }: Track): Tensor => mul(readout(terms, time), where(seen ?? 1, 1, tensor(marks)));
  const [, innovations] = scan((last, row) => observe(terms, last, row, readoutOf(row)), blank(terms, track), track);

  const step = (later: Estimate, [row, innovation]: readonly [Track, Innovation]): [Estimate, Posterior] => {
    const [earlier, { residual, ...rest }] = smootherStep(later, stepAt(terms, row, readoutOf(row)), innovation);
    return [earlier, { mean: sub(row.residual, residual), ...rest }];
  };
  return scan(step, blank(terms, track), [track, innovations] as const, { reverse: true })[1];
}

/** Keeps I − A Aᵀ positive definite where a gap is so short that rounding is all that is left of it. */
const JITTER = 1e-14;

/** [n, count]: draws from the prior, less its mean. */
export function priorDraws(terms: readonly Term[], { time, gap }: Track, key: Key, count: number): Tensor {
  const each = terms.map((term, i) => {
    const { size, copies } = term;
    const [opening, moving] = split(child(key, i));
    const A = term.transition(gap);
    const roots = cholesky(sub(mul(1 + JITTER, eye(size)), matmul(A, transpose(A))), { scale: lift(1) });
    // Each step makes its process noise, so that only one row's is ever in memory.
    const step = (last: Tensor, row: Record<"time" | "A" | "root" | "number", Tensor>): [Tensor, Tensor] => {
      const noise = blockTimes([{ matrix: row.root, copies }], normal(moving, last.shape, row.number));
      const state = add(blockTimes([{ matrix: row.A, copies }], last), noise);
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
