/** What a process can be conditioned on, checked. Tensors come out with their outputs first, as processes have them. */

import type { Numbers } from "../../kernels/hyperparameter.ts";
import { checkNonNegative, checkOptions } from "../../lib/check.ts";
import type { Gaussian } from "../../lib/optimize/natural.ts";
import { toTensor } from "../../lib/tensor/create.ts";
import { lowerTriangle } from "../../lib/tensor/matrix.ts";
import { broadcastShapes, sameShape, showShape } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, moveAxis, reshape } from "../../lib/tensor/views.ts";
import { outputCountOf } from "../process/batches.ts";
import { columnsOf, type Process } from "../process/process.ts";
import {
  checkData,
  type Data,
  type Dataset,
  type Inputs,
  toBatchedInputs,
  toColumn,
  toInputs,
  toNoise,
} from "./data.ts";

/** Noisy values of a function. */
export interface Observations extends Data {
  /** One value for each row of x, or for several outputs one row of values. Leading axes of x and y are batches. */
  readonly y: Inputs;
  /** The variance of the noise: one number, or one for each row. It may be 0. */
  readonly noiseVariance: Numbers;
}

/** A Gaussian over the values of a function at inducing points. Leading axes of all three arrays are batches. */
export interface InducingValues {
  /** The m points. */
  readonly inducing: Inputs;
  /** The mean of the values: m numbers, or for several outputs m rows. */
  readonly mean: Inputs;
  /** The lower-triangular Cholesky factor of their covariance: [m, m], or one for each output, [outputs, m, m]. */
  readonly factor: Inputs;
  /** Whether the Gaussian is over v instead, where the values are their prior mean plus chol(K) v. Default: false. */
  readonly whitened?: boolean;
  /** Added to the values' prior variances, relative to them. Default: 0. */
  readonly jitter?: number;
}

/** `values` at the rows of x [...batch, n, d], as [...batch, n] or [outputs, ...batch, n]. `each` names one in errors. */
function valuesAt(x: Tensor, values: Inputs, name: string, each: string, process: Process): Tensor {
  const rows = x.shape.slice(0, -1);
  const given = typeof values === "object" && values !== null ? toTensor(values, name) : toInputs(values, name);
  const hasOutputs = sameShape(given.shape.slice(0, -1), rows) && given.shape.at(-1)! > 1;
  const known = outputCountOf(process);
  if (known !== undefined && !(hasOutputs && given.shape.at(-1) === known)) {
    throw new RangeError(
      `${name} has the shape ${showShape(given.shape)}, for a process of ${known} outputs: pass ${
        showShape([...rows, known])
      }`,
    );
  }
  if (hasOutputs) return moveAxis(given, -1, 0);
  if (rows.length === 1) return toColumn(given, name, rows[0], each);
  if (sameShape(given.shape, rows) || sameShape(given.shape, [...rows, 1])) return reshape(given, rows);
  throw new RangeError(
    `${name} has the shape ${showShape(given.shape)}, for inputs ${showShape(x.shape)}: pass one ${each} a row`,
  );
}

/** The points at which `process` is conditioned. They have at least its batches. */
function pointsFor(process: Process, points: Inputs, name: string): Tensor {
  const x = toBatchedInputs(points, name, columnsOf(process));
  if (process.kind !== "conditional") return x;
  const batch = broadcastShapes([process.points.shape.slice(0, -2), x.shape.slice(0, -2)], "conditional");
  if (sameShape(batch, x.shape.slice(0, -2))) return x;
  throw new RangeError(
    `${name} has the shape ${showShape(x.shape)}, for a batch ${showShape(batch)}: give each its rows`,
  );
}

/** `observed`, checked against the process that it is for. */
export function toObservations(
  observed: Observations,
  caller: string,
  process: Process,
): Required<Omit<Dataset, "seen">> {
  checkData(observed, caller);
  const x = pointsFor(process, observed.x, "x");
  const y = valuesAt(x, observed.y, "y", "target", process);
  if (observed.noiseVariance === undefined) {
    throw new TypeError(`${caller}() needs { x, y, noiseVariance }: add a noiseVariance, which may be 0`);
  }
  return { x, y, noiseVariance: toNoise(observed.noiseVariance, x.shape.slice(0, -1)) };
}

/** The inducing points of `given`, and the Gaussian over the values there. */
export function toInducing(given: InducingValues, process: Process): { points: Tensor; q: Gaussian } {
  checkOptions("conditional", given, ["inducing", "mean", "factor", "whitened", "jitter"]);
  checkNonNegative("jitter", given.jitter ?? 0);
  const points = pointsFor(process, given.inducing, "inducing");
  const mean = valuesAt(points, given.mean, "mean", "value", process);
  const m = points.shape.at(-2)!;
  const factor = toBatchedInputs(given.factor, "factor");
  const shared = points.shape.with(-1, m);
  const isPerOutput = mean.shape.length === points.shape.length &&
    sameShape(factor.shape, shared.toSpliced(-2, 0, mean.shape[0]));
  if (!isPerOutput && !sameShape(factor.shape, shared)) {
    throw new RangeError(`factor has the shape ${showShape(factor.shape)}: pass ${showShape(shared)}, one row a point`);
  }
  if (factor.data?.some((value, at) => value !== 0 && at % m > at % (m * m) / m)) {
    throw new RangeError("factor has numbers above its diagonal: pass the lower Cholesky factor of the covariance");
  }
  const outputsFirst = isPerOutput ? moveAxis(factor, -3, 0) : broadcastTo(factor, [...mean.shape, m]);
  return { points, q: { mean, factor: lowerTriangle(outputsFirst) } };
}
