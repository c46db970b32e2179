/** Vecchia's (1988) approximation, in max-min order (Guinness 2018) and in the kernel's lengthscales (Katzfuss et al. 2022). */

import { type Hyperparameter, isHyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { child } from "../../../../lib/random/key.ts";
import { add } from "../../../../lib/tensor/elementwise.ts";
import { leavesOf } from "../../../../lib/tensor/tree.ts";
import { concat, expandDims } from "../../../../lib/tensor/views.ts";
import { rulesOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import type { GpModel } from "../../../model/model.ts";
import { rowwiseLeaveOneOut } from "../../../posterior/leave_one_out.ts";
import { linearMean } from "../../../process/means.ts";
import type { Marginals } from "../../../process/process.ts";
import { byGradients } from "../../../training/trainers.ts";
import { isSame } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { gaussianEvidence, sitesOf } from "./conditionals.ts";
import { geometryOf } from "./geometry.ts";
import { checkLaplace, laplaceEvidence, stacked } from "./laplace.ts";
import { departures, leftOutAround, marginalsAround, neighborhoodsOf, overNeighborhoods } from "./neighborhoods.ts";
import {
  conditioned,
  LOCAL_OPTIONS,
  localModel,
  type LocalOptions,
  MOST_NEIGHBORS,
  prepared,
  pretrain,
  type Trainable,
} from "./training.ts";

/** Options of {@linkcode vecchia}. Without a `mean`, it has a linear trend. */
export interface VecchiaOptions extends LocalOptions {
  /** How many training rows each new point is predicted from. Default: four times `neighbors`. */
  readonly predictionNeighbors?: number;
}

const OPTIONS = {
  ...LOCAL_OPTIONS,
  predictionNeighbors: option.count(
    "How many rows each new point is predicted from. Default: 4 × neighbors",
    undefined,
    {
      most: MOST_NEIGHBORS,
    },
  ),
} satisfies Declared<VecchiaOptions>;

/**
 * Nearly the exact posterior, at a cost linear in the rows: each is conditioned on its nearest earlier ones. For maps,
 * space and time, and large tables. Classes and counts go by Laplace's approximation. A fitted one holds its data.
 */
export function vecchia(options: VecchiaOptions = {}): GpModel {
  const settings = option.resolve("vecchia", options, OPTIONS);
  const { predictionNeighbors = Math.min(MOST_NEIGHBORS, 4 * settings.neighbors) } = settings;
  const model = checkLaplace({ ...localModel("vecchia", options, settings), predictionNeighbors });
  const trend = options.mean === undefined && !rulesOf(model.likelihood).perClass;
  return trend ? { ...model, mean: linearMean(), trend } as Trainable : model;
}

function start(model: Trainable, { x }: Dataset): Trainable {
  if (rulesOf(model.likelihood).noise) return { geometry: geometryOf(model.kernel, x.shape[1]), ...model };
  if (model.sites && (!model.data || isSame(model.data.x, x))) return model;
  throw new RangeError("Laplace's approximation holds for the rows that it was fitted to: pass those, or use score()");
}

function latentPosterior(model: Trainable): LatentPosterior<Trainable> {
  const { data, predictionNeighbors } = model;
  const count = Math.min(predictionNeighbors, data!.y.shape[0]);
  return {
    state: model,
    breadth: count * Math.max(count, data!.x.shape[1]) * (model.sites?.length ?? 1),
    pointwise: true,
    find: (x) => neighborhoodsOf(model, x),
    marginals: (state, x, around) => stacked(state, marginalsAround(state, x, around!)),
    draw(state, x, key, count, around) {
      const means = overNeighborhoods(
        x,
        around!,
        (points, rows) => marginalsAround(state, points, rows).map(({ mean }) => mean),
      );
      const each = sitesOf(state, data!).map((sites, c) =>
        add(means[c], departures(state, sites, x, around!, child(key, c), count))
      );
      return rulesOf(state.likelihood).perClass ? concat(each.map((ofClass) => expandDims(ofClass, 0))) : each[0];
    },
    drawsInLinearTime: true,
  };
}

/** The function at some of its rows, each given its neighbours. */
export function vecchiaLeftOut(model: Trainable, rows: Int32Array): Marginals {
  return stacked(model, leftOutAround(model, rows));
}

export const VECCHIA: ModelKind<Trainable> = {
  name: "vecchia",
  summary: "Each row given its nearest earlier ones (Vecchia 1988). For large maps, space and time, and large tables.",
  options: OPTIONS,
  create: vecchia,
  estimator: () =>
    byGradients<Trainable>({
      prepare(model, data) {
        // A trend that the caller has frozen, or given a prior, is no longer the model's to solve for.
        const isFree = model.data !== undefined || !leavesOf(model.mean, isHyperparameter).some(isHeld);
        return prepared({ ...model, trend: model.trend && isFree }, data);
      },
      start,
      pretrain,
      objective: (model, data, { draws }) =>
        model.sites ? laplaceEvidence(model, data, draws) : gaussianEvidence(model, data),
      conclude: async (model, data, options) => ({ model: await conditioned(model, data, options) }),
      posterior: { latent: latentPosterior, plainPrior: true, ...rowwiseLeaveOneOut(vecchiaLeftOut) },
    }),
};

function isHeld({ frozen, prior, unit }: Hyperparameter): boolean {
  return unit !== "position" && (frozen === true || prior !== undefined);
}
