/** What models with inducing points share. */

import type { Hyperparameter } from "../../../kernels/hyperparameter.ts";
import { checkCount } from "../../../lib/check.ts";
import { kMeans, spreadRows } from "../../../lib/optimize/kmeans.ts";
import type { Gaussian } from "../../../lib/optimize/natural.ts";
import type { Declared, Option, Resolved } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { type Key, key } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { lowerTriangular, type Parameter, real } from "../../../lib/tensor/parameter.ts";
import type { Shape } from "../../../lib/tensor/shape.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../lib/tensor/views.ts";
import type { Predictor } from "../../model/contracts.ts";
import { type Dataset, type Inputs, toInputs } from "../../model/data.ts";
import type { Fitted, GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { type Basis, givenInducing, inducingBasis } from "../../process/posterior.ts";
import { type Posterior, priorOf } from "../../process/process.ts";

/** Options of a model with inducing points. */
export interface SparseOptions extends ModelOptions {
  /** How many inducing points to place by k-means, or the points to start from. Default: 256. */
  readonly inducing?: number | Inputs;
  /** Added to the inducing values' variances, relative to the prior's. Default: 1e-6, or 1e-4 if trained in float32. */
  readonly jitter?: number;
}

export interface Sparse extends GpModel {
  /** [m, d]. Until the model has seen data, it may be only a count. With `atRows`, they never leave the caller's rows. */
  readonly inducing: Hyperparameter & { readonly count?: number; readonly atRows?: boolean };
  readonly jitter?: number;
  /** The whitened distribution of the inducing values. */
  readonly variational?: Trainable;
}

/** A Gaussian as parameters. Natural gradients act on any such pair. */
export type Trainable = Readonly<Record<keyof Gaussian, Parameter>>;

export function trainable({ mean, factor }: Gaussian): Trainable {
  return { mean: real(mean), factor: lowerTriangular(factor) };
}

/** Whitened inducing values [..., m], distributed as under the prior, with their standard deviations times `scale`. */
export function atPrior(shape: Shape, scale = 1): Trainable {
  const m = shape.at(-1)!;
  return trainable({ mean: zeros(shape), factor: broadcastTo(mul(scale, eye(m)), [...shape, m]) });
}

/** Points to place inducing values at, or only how many. Errors call them `name`. */
export function inducingParameter(name: string, given: number | Inputs): Sparse["inducing"] {
  if (typeof given !== "number") return { ...real(toInputs(given, name)), unit: "position" };
  checkCount(name, given);
  return { ...real(lift(0)), unit: "position", count: given };
}

export const JITTER = { float64: 1e-6, float32: 1e-4 } as const;

/** A count above the number of rows is cut to that. */
const MOST_POINTS = 1_000_000;

/** An option for some inducing points, or how many. */
export function pointsOption<D extends number | undefined>(
  help: string,
  usual: D,
  { least = 1, most = MOST_POINTS } = {},
): Option<number | Inputs | D> {
  const check = (name: string, value: unknown): void => {
    if (typeof value !== "object") checkCount(name, value, least, most);
  };
  return option.custom<number | Inputs | D>(help, usual, { form: { kind: "whole", most }, check });
}

export const SPARSE_OPTIONS = {
  ...MODEL_OPTIONS,
  inducing: pointsOption("How many inducing points", 256),
  jitter: option.amount(
    "Added to their variances, relative to the prior's. Default: 1e-6, or 1e-4 in float32",
    undefined,
  ),
} satisfies Declared<SparseOptions>;

/** The parts common to sparse models. */
export function sparseModel(kind: string, settings: Resolved<typeof SPARSE_OPTIONS>): Sparse {
  const { inducing, jitter } = settings;
  return {
    ...baseModel(kind, settings),
    ...jitter !== undefined && { jitter },
    inducing: inducingParameter("inducing", inducing),
  };
}

/** Anything with inducing points. */
type Placed = Pick<Sparse, "inducing">;

function placed<M extends Placed>(model: M, points: Tensor): M {
  const { count: _, ...parameter } = model.inducing;
  return { ...model, inducing: { ...parameter, value: points } };
}

/** How many inducing points the model has, or asks for. */
export function inducingCount({ inducing }: Placed): number {
  return inducing.count ?? inducing.value.shape[0];
}

/** What the predictor of a model adds, if the model has chosen how many inducing points it has. */
export function withChosenCount({ model }: Fitted<Sparse>, base: Predictor): Partial<Predictor> {
  const count = inducingCount(model);
  return { inducingCount: count, describe: () => [...base.describe(), ["inducing points", `${count}`]] };
}

/** The inducing points of a model that has seen data. */
export function inducingPoints({ inducing }: Sparse): Tensor {
  return inducing.value;
}

/** The model with its inducing points at k-means centres, unless it has some. */
export async function clusterInducing<M extends Placed>(model: M, { x }: Dataset, key: Key): Promise<M> {
  const { count, atRows } = model.inducing;
  return count ? placed(model, await (atRows ? spreadRows : kMeans)(x, count, key)) : model;
}

/** The model with its inducing points at well-spread rows, unless it has some. */
export function placeInducing<M extends Placed>(model: M, { x }: Dataset): M {
  const { inducing } = model;
  if (!inducing.count) {
    toInputs(inducing.value, "inducing", x.shape[1]);
    return model;
  }
  if (!x.data) throw new TypeError("Inducing points cannot be chosen from a computed x: pass the points as `inducing`");
  return placed(model, spreadRows(x, inducing.count, key(0)));
}

/** The prior at the inducing points. */
export function priorBasis(model: Sparse): Basis {
  return inducingBasis(priorOf(model), inducingPoints(model), model.jitter ?? JITTER.float64);
}

/** The model's whitened distribution of the inducing values. */
export function variationalOf({ variational }: Pick<Sparse, "variational">): Gaussian {
  return { mean: variational!.mean.value, factor: variational!.factor.value };
}

/** The prior, given that distribution. */
export function sparsePosterior(model: Sparse): Posterior {
  return givenInducing(priorBasis(model), variationalOf(model));
}
