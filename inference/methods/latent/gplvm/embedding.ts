/** To and from a GPLVM's latent space, in the caller's units. */

import type { Scaling } from "../../../../kernels/hyperparameter.ts";
import { evaluate } from "../../../../lib/backend/evaluate.ts";
import { checkNoOptions } from "../../../../lib/check.ts";
import { choose, key } from "../../../../lib/random/key.ts";
import { toTensor, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../../lib/tensor/linalg.ts";
import { diagonal, eye } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { showShape } from "../../../../lib/tensor/shape.ts";
import { constant, isTensor, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { concat, expandDims, slice, transpose } from "../../../../lib/tensor/views.ts";
import { withGapsMarked } from "../../../model/channels.ts";
import { checkDataFields, type Data, type Inputs, settle, toInputs } from "../../../model/data.ts";
import { checkFitted, type Fitted } from "../../../model/model.ts";
import { standardTable } from "../../../model/units.ts";
import { marginalsOf } from "../../../process/process.ts";
import { factorsOf, gaussiansOf, type RowGaussians } from "../uncertain/gaussians.ts";
import type { Targets } from "../uncertain/regression.ts";
import { decoded, decoderOf, type Gplvm, predictiveNoise } from "./decoder.ts";
import { GPLVM } from "./gplvm.ts";
import { placesOf, rowByRow } from "./placing.ts";

/** Where some rows lie in a latent space, whose prior is the standard normal. Arrays are row-major. */
export interface Embedding {
  /** How many rows there are, and how many latent dimensions. */
  readonly shape: readonly [rows: number, latent: number];
  /** Each row's place. */
  readonly mean: Float64Array;
  /** How uncertain that is along each dimension. Near 1, the row says nothing of it. */
  readonly variance: Float64Array;
  /** The same with the correlations: [rows, latent, latent]. */
  readonly covariance: Float64Array;
  /** Each dimension's share of how far the reconstructions of the training rows move when one is set to 0. */
  readonly relevance: readonly number[];
}

/** Whole rows, row-major: the columns of x, and then those of y. */
export interface Reconstruction {
  /** How many rows there are, and how many columns. */
  readonly shape: readonly [rows: number, columns: number];
  /** The expected values. */
  readonly mean: Float64Array;
  /** Their variances without the noise. */
  readonly variance: Float64Array;
  /** Their variances with it. */
  readonly observationVariance: Float64Array;
}

/** The most rows that relevance is measured on. */
const RELEVANCE_ROWS = 1000;

/** Whether `fitted` has one latent space for its rows. */
export function hasLatentSpace({ kind, model }: Fitted): boolean {
  return kind === GPLVM.name && model.outputs?.kind !== "independent";
}

/** The model in `fitted`, and how its whole rows were standardised. `caller` names the function in errors. */
function spaceOf(fitted: Fitted, caller: string): [Gplvm, Scaling] {
  checkFitted(fitted, caller);
  if (!hasLatentSpace(fitted)) {
    const found = fitted.kind === GPLVM.name ? "one for each target" : `a model of the kind ${fitted.kind}`;
    throw new TypeError(`${caller}() needs one latent space, got ${found}: fit gplvm(), or coregional(gplvm())`);
  }
  const { model, units: { x, y } } = fitted.parts?.[0] ?? fitted;
  const outer = fitted.parts ? fitted.units.y : { offset: [0], scale: [1] };
  return [model as Gplvm, {
    offset: [...x.offset, ...outer.scale.map((scale, p) => outer.offset[p] + scale * y.offset[0])],
    scale: [...x.scale, ...outer.scale.map((scale) => scale * y.scale[0])],
  }];
}

/** The caller's rows as one constant table, with NaN at its gaps. */
async function tableOf(rows: Inputs | Partial<Data>, inputs: number, columns: number): Promise<Tensor> {
  const parted = typeof rows === "object" && rows !== null && !isTensor(rows) && "x" in rows;
  if (!parted) return toInputs((await settle({ rows })).rows as Inputs, "rows", columns, true);
  checkDataFields(rows, "embed");
  const given = await settle(rows);
  const x = toInputs(given.x!, "x", inputs, true);
  const [n] = x.shape;
  const y = given.y === undefined ? undefined : toInputs(given.y as Inputs, "y", columns - inputs, true);
  if (y && y.shape[0] !== n) {
    throw new RangeError(`y has the shape ${showShape(y.shape)}, for ${n} rows of x: pass one row for each`);
  }
  const table = new Float64Array(n * columns).fill(NaN);
  for (let row = 0; row < n; row++) {
    table.set(x.data!.subarray(row * inputs, (row + 1) * inputs), row * columns);
    if (y) table.set(y.data!.subarray(row * y.shape[1], (row + 1) * y.shape[1]), row * columns + inputs);
  }
  return constant(table, [n, columns]);
}

/** The shares of the dimensions, [latent]. */
function relevanceOf(model: Gplvm): Tensor {
  const all = model.free!.centre.value;
  const [rows, latent] = all.shape;
  const places = takeRows(all, choose(key(0), rows, Math.min(rows, RELEVANCE_ROWS)));
  const meanAt = (points: Tensor): Tensor => marginalsOf(decoderOf(model), points).mean;
  const changes = Array.from({ length: latent }, (_, j) => {
    const without = mul(places, sub(1, slice(eye(latent), j, j + 1)));
    return expandDims(add(sum(square(sub(meanAt(without), meanAt(places)))), 1e-300), 0);
  });
  return div(concat(changes), sum(concat(changes)));
}

/**
 * Where rows lie in the latent space of a fitted `gplvm`: without `rows`, those that it was trained on. New ones come
 * as `{ x, y }`, as `{ x }` alone, or as a table of all the columns. Any value may be a gap, which is null or NaN.
 */
export async function embed(
  fitted: Fitted,
  rows?: Inputs | Pick<Data, "x"> & Partial<Data>,
): Promise<Embedding> {
  checkNoOptions("embed", arguments[2]);
  const [model, scaling] = spaceOf(fitted, "embed");
  let places = gaussiansOf(model.free!);
  if (rows !== undefined) {
    const table = standardTable(await tableOf(rows, fitted.units.x.scale.length, scaling.scale.length), scaling, false);
    const { y, seen } = withGapsMarked({ x: table, y: table });
    places = rowByRow((some: Targets) => placesOf(model, mapTensors(some, (table) => transpose(table))))({
      y,
      seen: seen!,
    });
  }
  const covariance = matmul(factorsOf(places), transpose(factorsOf(places)));
  const found = await evaluate(
    { mean: places.centre, variance: diagonal(covariance), covariance, relevance: relevanceOf(model) },
    { device: "cpu" },
  );
  return {
    shape: [places.centre.shape[0], model.latent!],
    mean: found.mean.data,
    variance: found.variance.data,
    covariance: found.covariance.data,
    relevance: [...found.relevance.data],
  };
}

/** The rows at some `places` in the latent space of a fitted `gplvm`: exact points, or an embedding with its uncertainty. */
export async function reconstruct(fitted: Fitted, places: Inputs | Embedding): Promise<Reconstruction> {
  checkNoOptions("reconstruct", arguments[2]);
  const [model, { offset, scale }] = spaceOf(fitted, "reconstruct");
  const latent = model.latent!;
  const rowsAt = (q: RowGaussians): Record<"mean" | "variance" | "observationVariance", Tensor> => {
    const { mean, variance } = mapTensors(decoded(model, q), (moment) => transpose(moment));
    const [level, stretch] = [offset, scale].map((values) => toTensor(values, "units"));
    return {
      mean: add(level, mul(stretch, mean)),
      variance: mul(square(stretch), variance),
      observationVariance: mul(square(stretch), add(variance, predictiveNoise(model))),
    };
  };
  let found: ReturnType<typeof rowsAt>;
  if (isEmbedding(places)) {
    const centre = toInputs({ shape: places.shape, data: places.mean }, "The embedding", latent);
    const covariance = toTensor({ shape: [...centre.shape, latent], data: places.covariance }, "Its covariance");
    found = rowByRow((q: RowGaussians) => rowsAt({ ...q, scale: cholesky(q.scale) }))({ centre, scale: covariance });
  } else {
    const points = toInputs((await settle({ places })).places, "places", latent);
    found = rowByRow((centre: Tensor) => rowsAt({ centre, scale: zeros(centre.shape) }))(points);
  }
  return {
    shape: [found.mean.shape[0], scale.length],
    mean: found.mean.data!,
    variance: found.variance.data!,
    observationVariance: found.observationVariance.data!,
  };
}

/** Whether `value` came from {@linkcode embed}. */
export function isEmbedding(value: unknown): value is Embedding {
  return typeof value === "object" && value !== null && "relevance" in value && "covariance" in value;
}
