/** Finding outliers, and whether the other rows are better predicted without them. */

import { dot } from "../../../lib/optimize/vectors.ts";
import { quantileIn, winsorized } from "../../../lib/statistics/robust.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import type { Problem } from "./objectives.ts";
import { batchFor, type Context, maximized, type Stage } from "./state.ts";
import { censoredInverse } from "./target.ts";
import { TUNING } from "./tuning.ts";

/** Every row, as the rest of its block predicts it. */
export interface Screening {
  /** In the target's units. */
  readonly predictions: Float64Array;
  readonly errors: Float64Array;
  /** The standardised residuals of the transformed targets. */
  readonly scores: Float64Array;
}

const { threshold, mostShare, mostMarginalShare, firstGain, finalGain } = TUNING.outliers;
/** Blocks are screened this many rows at a time. */
const SCREENED_ROWS = 8192;
/** The median size of a standard normal variable. */
const NORMAL_MEDIAN = 0.6745;

function outliersOf({ scores }: Screening): Set<number> {
  const sizes = scores.map(Math.abs);
  const sorted = sizes.toSorted();
  const bulk = threshold * quantileIn(sorted, 0.5) / NORMAL_MEDIAN;
  const limit = Math.max(bulk, quantileIn(sorted, 1 - mostShare));
  return new Set([...sizes.keys()].filter((row) => sizes[row] > limit));
}

/**
 * Whether the errors `after` are plainly better than those `before`: smaller by a `share` in the rows that are not
 * `outliers`, and with squares that are not plainly larger over all rows. Hard rows that inform their neighbours fail this.
 */
function isBetter(before: Screening, after: Screening, outliers: ReadonlySet<number>, share: number): boolean {
  const size = ({ errors }: Screening): number =>
    errors.reduce((total, error, row) => outliers.has(row) ? total : total + error ** 2, 0);
  const changes = after.errors.map((error, row) => error ** 2 - before.errors[row] ** 2);
  const change = changes.reduce((a, b) => a + b);
  return size(after) < (1 - share) * size(before) && change < 1.5 * Math.sqrt(dot(changes, changes));
}

async function screened(context: Context, { state, all: { rows, size }, outliers }: Stage): Promise<Screening> {
  const { optimizer, optimizer: { problem } } = context;
  const { power } = await optimizer.hyperparametersAt(state);
  const transform = { ...problem.transform!, power: power.data![0] };
  const { forward } = boxCox(transform);
  const targetAt = censoredInverse(transform);
  const [predictions, errors, scores] = [0, 0, 0].map(() => new Float64Array(problem.x.shape[0]));
  const length = Math.min(rows.length, size * Math.ceil(SCREENED_ROWS / size));
  for (let next = 0; next < rows.length; next += length) {
    const first = Math.min(next, rows.length - length); // the last overlaps, so that all have one shape
    const chosen = { rows: rows.subarray(first, first + length), size };
    const { mean, variance } = await optimizer.predictionsAt(state, batchFor(context, { chosen, outliers }));
    chosen.rows.forEach((row, at) => {
      if (row < 0) return;
      const y = transform.origin + transform.unit * Math.exp(problem.targets.data![row]);
      predictions[row] = targetAt(mean.data![at]);
      errors[row] = y - predictions[row];
      scores[row] = (forward(y) - mean.data![at]) / Math.sqrt(Math.max(variance.data![at], 1e-12));
    });
  }
  return { predictions, errors, scores };
}

/** `stage` without its outliers, if the others gain by that. Each round can uncover more. */
export async function withoutOutliers(context: Context, given: Stage): Promise<Stage & { screening: Screening }> {
  const first = { ...given, screening: await screened(context, given) };
  let last: Stage & { screening: Screening } = first;
  if (!context.optimizer.problem.transform!.learnsPower) return first; // beside many tied targets, all the others would look like outliers
  const rounds = given.all === given.chosen ? TUNING.outliers.rounds : 1; // only one block is cheap enough for more
  for (let round = 0; round < rounds && !context.optimizer.stopped; round++) {
    const outliers = outliersOf(last.screening);
    if (outliers.size === last.outliers.size && [...outliers].every((row) => last.outliers.has(row))) break;
    const isNew = given.outliers.size === 0 && round === 0;
    if (isNew && !isBetter(first.screening, await screened(context, { ...last, outliers }), outliers, firstGain)) break;
    const stage = await maximized(context, { ...last, outliers, state: { ...last.state, pairs: [] } }, {
      auxiliary: true,
    });
    last = { ...stage, screening: await screened(context, stage) };
  }
  return given.outliers.size > 0 || isBetter(first.screening, last.screening, last.outliers, finalGain) ? last : first;
}

/** The rows whose targets are outliers before any fit. Training starts without them. */
export function marginalOutliers({ transform, targets }: Problem): Set<number> {
  if (!transform?.learnsPower) return new Set();
  const clipped = winsorized(targets.data!);
  const outlying = [...clipped.keys()].filter((row) => clipped[row] !== targets.data![row]);
  return new Set(outlying.length <= mostMarginalShare * clipped.length ? outlying : []);
}
