/**
 * The default trend, by generalised least squares. Only the few rows that come first say much of it, so an optimiser
 * that weighs it against all the rows would stop long before it got there.
 */

import { type Hyperparameter, measuredFrom } from "../../../../kernels/hyperparameter.ts";
import { full, tensor } from "../../../../lib/tensor/create.ts";
import { div, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, choleskySolve, matmul } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { mapOver } from "../../../../lib/tensor/scan.ts";
import { concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Mean } from "../../../process/means.ts";
import { blocksOf, lastGiven, lastOf, type Local, sitesOf, valuesAt } from "./conditionals.ts";

interface Line extends Mean {
  readonly level: Hyperparameter;
  readonly slope: Hyperparameter;
  readonly origin: Hyperparameter;
}

/** The prior variance of the level. That of a slope is one over the number of inputs. Both are in standardised units. */
const LEVEL_VARIANCE = 100;

/** `model` with its linear mean at the most probable values, given its kernel. On the sphere, longitude has no slope. */
export function withBestTrend<M extends Local>(model: M, data: Dataset): M {
  const line = model.mean as Line;
  const [, columns] = data.x.shape;
  const [sites] = sitesOf(model, data);
  const sloping = tensor(Array.from({ length: columns }, (_, j) => Number(j !== model.geometry!.sphere?.columns[0])));
  const products = mapOver(({ rows, weights: counts }) => {
    const points = gather(data.x, rows);
    const { weights, variance } = lastGiven(model.kernel, points, rows, valuesAt(sites.noise, rows));
    const targets = expandDims(gather(sites.targets, rows), -1);
    const table = concat([targets, full(targets.shape, 1), mul(sloping, measuredFrom(line.origin, points))], -1);
    const errors = sub(lastOf(table), sum(mul(expandDims(weights, -1), slice(table, 0, weights.shape[1], 1)), 1));
    return matmul(transpose(mul(errors, expandDims(div(counts, variance), 1))), errors);
  }, blocksOf(model, data.x));
  const sums = slice(sum(products, 0), 1, columns + 2);
  const precisions = tensor([1 / LEVEL_VARIANCE, ...new Array(columns).fill(columns)]);
  const L = cholesky(addToDiagonal(slice(sums, 1, columns + 2, 1), precisions));
  const best = choleskySolve(L, slice(sums, 0, 1, 1));
  const level = { ...line.level, value: reshape(slice(best, 0, 1), []) };
  const slope = { ...line.slope, value: reshape(slice(best, 1, columns + 1), line.slope.value.shape) };
  return { ...model, mean: { ...line, level, slope } };
}
