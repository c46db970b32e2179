/**
 * Expectations of cosine features under Gaussian inputs (Föll et al. 2019). A feature is √(2σ²/M) cos(ω · (h − u) + b).
 * All of a layer's frequencies are equally uncertain, which turns every sum over the inputs into a matrix product.
 */

import { arange } from "../../../../lib/tensor/create.ts";
import { add, cos, div, exp, log, maximum, minimum, mul, square, where } from "../../../../lib/tensor/elementwise.ts";
import { recomputed } from "../../../../lib/tensor/grad.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Marginals } from "../../../process/process.ts";

/** Waves cos(ω · h + ψ), each under a window exp(−½ Σ ρ (h − u)²) if the frequencies are uncertain. */
export interface Waves {
  /** ω, [M, Q]. */
  readonly frequencies: Tensor;
  /** ψ, [M]. */
  readonly phases: Tensor;
  /** u, [M, Q]. */
  readonly centres: Tensor;
  /** ρ, [Q]: the variance of ω. */
  readonly doubt?: Tensor;
}

/** Their means [n, M], for independent Gaussian inputs [n, Q]. */
export function expectedWaves(
  { frequencies: w, phases, centres: c, doubt }: Waves,
  { mean, variance }: Marginals,
): Tensor {
  const product = (rows: Tensor[], columns: Tensor[]): Tensor => matmul(concat(rows, 1), transpose(concat(columns, 1)));
  if (!doubt) return mul(exp(product([mul(-0.5, variance)], [square(w)])), cos(add(product([mean], [w]), phases)));
  const r = add(1, mul(doubt, variance));
  const a = div(doubt, r);
  const b = div(variance, r);
  const byRow = expandDims(mul(-0.5, sum(add(log(r), mul(a, square(mean))), 1)), 1);
  const decay = add(byRow, product([mul(a, mean), mul(-0.5, a), mul(-0.5, b)], [c, square(c), square(w)]));
  return mul(exp(decay), cos(add(product([div(mean, r), mul(doubt, b)], [w, mul(w, c)]), phases)));
}

/** Elements in the largest array of a chunk of time steps. */
const CHUNK = 2 ** 18;

/** The sum over the rows of those means. Each chunk is worked out again for the gradient, so that none has to be kept. */
function totalOf(waves: Waves, inputs: Marginals, chunk: number): Tensor {
  const n = inputs.mean.shape[0];
  const size = Math.max(64, Math.floor(chunk / waves.phases.shape[0]));
  const total = ({ waves, inputs }: { waves: Waves; inputs: Marginals }): Tensor =>
    sum(expectedWaves(waves, inputs), 0);
  if (n <= size) return total({ waves, inputs });
  const parts = Array.from({ length: Math.ceil(n / size) }, (_, i) => {
    const [mean, variance] = [inputs.mean, inputs.variance].map((all) =>
      slice(all, i * size, Math.min(n, (i + 1) * size))
    );
    return recomputed(total, { waves, inputs: { mean, variance } });
  });
  return add(0, ...parts);
}

/**
 * Σ over the rows of E[2 cos cos′] for every pair of waves: [M, M]. With `independent`, a wave's two factors count as
 * having separate frequencies, and with `level`, all frequencies and phases are 0.
 */
export function pairedWaves(
  waves: Waves,
  inputs: Marginals,
  { independent = false, level = false, chunk = CHUNK } = {},
): Tensor {
  const { frequencies, phases, centres, doubt } = waves;
  const [M] = waves.phases.shape;
  const pairs = [...new Array(M).keys()].flatMap((i) => Array.from({ length: i + 1 }, (_, j) => [i, j]));
  const [first, second] = [0, 1].map((side) =>
    constant(Float64Array.from(pairs, (pair) => pair[side]), [pairs.length])
  );
  const combined = (all: Tensor, sign: number): Tensor => add(gather(all, first), mul(sign, gather(all, second)));
  const total = (sign: number): Tensor =>
    totalOf(
      {
        frequencies: combined(frequencies, sign),
        phases: combined(phases, sign),
        centres: mul(0.5, combined(centres, 1)),
        doubt: doubt && mul(2, doubt),
      },
      inputs,
      chunk,
    );
  const overlap = doubt ? exp(mul(-0.25, sum(mul(doubt, square(combined(centres, -1))), 1))) : 1;
  const packed = mul(overlap, level ? mul(2, total(1)) : add(total(1), total(-1)));
  const i = expandDims(arange(M), 1);
  const j = arange(M);
  const place = (high: Tensor, low: Tensor): Tensor => add(mul(0.5, high, add(high, 1)), low);
  const matrix = gather(packed, place(maximum(i, j), minimum(i, j)));
  if (!doubt || independent) return matrix;
  const doubled = { frequencies: mul(2, frequencies), phases: mul(2, phases), centres, doubt: mul(4, doubt) };
  return where(eye(M), add(inputs.mean.shape[0], sum(expectedWaves(doubled, inputs), 0)), matrix);
}
