/**
 * Learning a student's coordinates and inducing points by variable projection (Golub and Pereyra 1973): each step
 * solves for the weights on a minibatch, and moves the rest along the gradient of what that leaves.
 */

import { basisAt } from "../../inference/compose/distilled/student.ts";
import { isCurve, type Term } from "../../inference/compose/distilled/terms.ts";
import { maximize, type MaximizeOptions } from "../../inference/maximize.ts";
import { scalingOf } from "../../inference/model/units.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { minibatch } from "../../lib/random/draws.ts";
import { normalsFrom, quickStream } from "../../lib/random/host.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { full, tensor } from "../../lib/tensor/create.ts";
import { add, div, exp, log, mul, square, sub } from "../../lib/tensor/elementwise.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { cholesky, matmul, solveLower } from "../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../lib/tensor/matrix.ts";
import { real } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, transpose } from "../../lib/tensor/views.ts";
import { type Heads, tableFrom } from "./heads.ts";
import type { Basis, WeightedRows } from "./least_squares.ts";
import { rampCount, rampsAt } from "./ramps.ts";
import { TUNING } from "./tuning.ts";

const EMBEDDING = TUNING.embedding;

/** The ramps of one curve share a direction in the coordinates. Each level has its own, and so has each ramp of a season. */
interface Directions {
  /** For each ramp: the number of its direction, and how far it goes along that at the start. */
  readonly owners: number[];
  readonly lengths: number[];
}

/** A number starts as a mixture of its value and its rank, with a standard deviation of about 1. */
function directionsOf(terms: readonly Term[]): Directions {
  const all: Directions = { owners: [], lengths: [] };
  for (const term of terms) {
    const first = (all.owners.at(-1) ?? -1) + 1;
    const count = rampCount(term);
    for (let k = 0; k < count; k++) {
      if (isCurve(term) && term.range) {
        const { knots, range: [low, high] } = term;
        const width = (knots[k + 1] - knots[k]) / (high - low);
        const isInside = knots[k] >= low && knots[k + 1] <= high;
        all.owners.push(first);
        all.lengths.push(isInside ? 2 * (width + 1 / Math.max(1, count - 2 * TUNING.knots.outside.length)) : 1);
      } else {
        all.owners.push(first + k);
        all.lengths.push(isCurve(term) ? 1 / count : 1);
      }
    }
  }
  return all;
}

/** [directions, dimensions]: along the axes if there are enough of those, and else at random. */
function startingDirections(count: number, terms: number, key: Key): Tensor {
  const dimensions = Math.min(count, EMBEDDING.dimensions);
  const entries = count === dimensions
    ? new Float64Array(count * count).map((_, at) => Number(at % (count + 1) === 0))
    : normalsFrom(quickStream(key), count * dimensions).map((value) => value / Math.sqrt(dimensions));
  return constant(entries.map((value) => 0.5 * value / Math.sqrt(terms)), [count, dimensions]);
}

/** How far a step moves each kind of parameter, beside the logarithms. */
const SPEEDS = { directions: 0.5, effects: 0.03 };
/** How far the points start from their anchors, in steps of that speed. Anchors can be rows where inputs are discrete. */
const OFFSET = 0.3;
/** It keeps the noise of a minibatch's objective well below what counts as divergence. */
const OBJECTIVE_SCALE = 0.1;

/** The basis in which the `targets` of the rows are best fitted. `effects` [ramps, targets] are their main effects. */
export async function learnedBasis(
  terms: readonly Term[],
  { x, weights }: WeightedRows,
  targets: Heads,
  effects: Tensor,
  options: MaximizeOptions & { readonly key: Key },
): Promise<Basis> {
  const { points, batch, ridge, learningRate } = EMBEDDING;
  const rows = Math.min(x.shape[0], EMBEDDING.rows);
  const ramps = rampsAt(terms, rowRange(x, 0, rows));
  const roots = constant(weights.subarray(0, rows).map(Math.sqrt), [rows, 1]);
  const y = rowRange(tableFrom(targets), 0, rows);
  const { offset, scale } = scalingOf(y);
  const { owners, lengths } = directionsOf(terms);
  const directions = startingDirections(owners.at(-1)! + 1, terms.length, child(options.key, 0));
  const [count, dimensions] = directions.shape;
  const speed = SPEEDS.directions / Math.sqrt(terms.length);
  const offsets = normalsFrom(quickStream(child(options.key, 1)), points * dimensions).map((value) => OFFSET * value);
  const start = {
    turns: real(full(directions.shape, 0)),
    logScales: real(full([count, 1], 0)),
    logStretches: real(full([owners.length], 0)),
    effects: real(full(effects.shape, 0)),
    offsets: real(constant(offsets, [points, dimensions])),
    logPrecisions: real(full([points], 0)),
  };
  type Values = Record<keyof typeof start, Tensor>;

  // Each point is tied to an anchor row, so that it stays among the rows as the coordinates change.
  const basisOf = (values: Values): Omit<Basis, "terms"> => {
    const each = mul(exp(values.logScales), add(directions, mul(speed, values.turns)));
    const embedding = mul(expandDims(mul(tensor(lengths), exp(values.logStretches)), 1), gather(each, tensor(owners)));
    const inducing = add(matmul(rowRange(ramps, 0, points), embedding), mul(speed, values.offsets));
    return { embedding, inducing, precisions: exp(values.logPrecisions) };
  };
  const objective = (values: Values, key: Key): Tensor => {
    const chosen = minibatch(key, rows, batch);
    const [design, root, observed] = [ramps, roots, y].map((all) => gather(all, chosen));
    const basis = basisOf(values);
    const main = matmul(design, add(effects, mul(SPEEDS.effects * Math.max(...scale), values.effects)));
    const residuals = mul(root, sub(sub(observed, tensor(offset)), main));
    const features = mul(root, concat([basisAt(basis, matmul(design, basis.embedding)), full(root.shape, 1)], 1));
    const factor = cholesky(addToDiagonal(matmul(transpose(features), features), ridge));
    const explained = sum(square(solveLower(factor, matmul(transpose(features), residuals))));
    const error = div(sub(sum(square(residuals)), explained), batch * targets.length);
    return mul(-OBJECTIVE_SCALE, log(add(TUNING.negligible, error)));
  };
  const { values } = await maximize(objective, start, {
    ...options,
    device: "cpu",
    learningRate,
    schedule: "cosine",
  });
  return { terms, ...(await materialize(basisOf(values), { device: "cpu" })).value };
}
