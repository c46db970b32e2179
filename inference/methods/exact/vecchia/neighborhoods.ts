/** Predictions and draws from the training rows around each new point. */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import { normal } from "../../../../lib/random/draws.ts";
import type { Key } from "../../../../lib/random/key.ts";
import { nearestEarlier, nearestRows } from "../../../../lib/spatial/nearest.ts";
import { arange } from "../../../../lib/tensor/create.ts";
import { add, less, mul, sqrt, where } from "../../../../lib/tensor/elementwise.ts";
import { gather, scatterAdd } from "../../../../lib/tensor/indexing.ts";
import { solveLower } from "../../../../lib/tensor/linalg.ts";
import { stackRows, takeRows } from "../../../../lib/tensor/rows.ts";
import { mapOver } from "../../../../lib/tensor/scan.ts";
import { chainSolve } from "../../../../lib/tensor/sparse.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, pad, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import { basisAt, residualOf } from "../../../process/posterior.ts";
import { type Marginals, marginalsOf, priorOf, roundingScale } from "../../../process/process.ts";
import {
  fromChunks,
  inChunks,
  lastGiven,
  type Local,
  type Sites,
  sitesOf,
  usable,
  valuesAt,
  withChildren,
} from "./conditionals.ts";
import { arrange, placesOf, ranksToRows } from "./geometry.ts";
import { NUGGET } from "./laplace.ts";

/** A trained model. */
export interface Conditioned extends Local {
  readonly predictionNeighbors: number;
  readonly data?: Dataset;
  /** The training rows, in max-min order. */
  readonly order?: Tensor;
}

/** Each beginning of the order that is searched has this many times fewer rows than the last. */
const THINNING = 4;
/** With more inputs than this, the nearest rows lie all about a point anyway, and no others are searched for. */
const MOST_SURROUNDED_COLUMNS = 4;

/**
 * [queries, count]: the training rows that each row of the constant x is predicted from. Half are the nearest. The rest
 * are the nearest among ever shorter beginnings of the max-min order, which are ever sparser grids. So they surround
 * a point in a hole, whose nearest rows all lie on one side. A query that is the training row `leftOut` does without it.
 */
export function neighborhoodsOf(model: Conditioned, x: Tensor, leftOut?: Int32Array): Tensor {
  const arrangement = arrange(model.geometry!, model.data!.x, model.order);
  const { order, places } = arrangement;
  const count = Math.min(model.predictionNeighbors, order.length - Number(leftOut !== undefined));
  const nearest = x.shape[1] > MOST_SURROUNDED_COLUMNS ? count : Math.ceil(count / 2);
  const levels = Math.min(count - nearest, Math.floor(Math.log(order.length / count) / Math.log(THINNING)));
  const each = Math.floor((count - nearest) / levels);
  const ranks = new Int32Array(leftOut ? order.length : 0);
  if (leftOut) order.forEach((row, rank) => ranks[row] = rank);

  const sparser = Array.from({ length: Math.max(0, levels) }, (_, level) => ({
    count: each,
    limit: Math.ceil(order.length / THINNING ** (level + 1)),
  }));
  const stages = levels > 0 ? [{ count: count - levels * each, limit: Infinity }, ...sparser] : [];
  const skipped = leftOut?.map((row) => ranks[row]);
  return ranksToRows(arrangement, nearestRows(places, placesOf(model.geometry!, x), count, { stages, skipped }));
}

/** The function at each row of x [n, d], given `sites` at the training rows `around` it [n, m]. */
export function givenSites(model: Conditioned, { targets, noise }: Sites, x: Tensor, around: Tensor): Marginals {
  const prior = priorOf(model);
  const points = gather(model.data!.x, around);
  const basis = basisAt(prior, points, valuesAt(noise, around));
  const residual = expandDims(residualOf(prior, points, gather(targets, around)), -1);
  const weights = reshape(solveLower(basis.factor, residual), around.shape);
  const marginals = marginalsOf({ kind: "conditional", ...basis, weights }, expandDims(x, 1));
  return mapTensors(marginals, (moment) => reshape(moment, [x.shape[0]]));
}

/** Each function there. Under Laplace's approximation the mean comes from the mode, which has heard from all the rows. */
export function marginalsAround(model: Conditioned, x: Tensor, around: Tensor): Marginals[] {
  if (!model.sites) return sitesOf(model, model.data!).map((ofFunction) => givenSites(model, ofFunction, x, around));
  const nugget = mul(
    NUGGET,
    roundingScale(priorOf(model), slice(model.data!.x, 0, Math.min(256, model.data!.x.shape[0]))),
  );
  return model.sites.map((ofFunction) => ({
    mean: givenSites(model, { targets: ofFunction.mode, noise: nugget }, x, around).mean,
    variance: givenSites(model, ofFunction, x, around).variance,
  }));
}

/** `f` of the constants x [n, d] and `around` [n, m], a chunk of rows at a time. */
export function overNeighborhoods<T>(x: Tensor, around: Tensor, f: (x: Tensor, around: Tensor) => T): T {
  const chunks = [x, around].map((table) => inChunks(table, around.shape[1]));
  return mapTensors(mapOver(([points, rows]) => f(points, rows), chunks), (all) => fromChunks(all, x.shape[0]));
}

/** Keeps draws at repeated points apart, relative to the prior's variance. */
const DRAW_NUGGET = 1e-9;

/**
 * [count, n]: joint draws of a function's departure from its posterior mean. New points are taken in a max-min order of
 * their own, each given its training rows `around` and the nearest new points before it (Guinness 2018).
 */
export function departures(
  model: Conditioned,
  sites: Sites,
  x: Tensor,
  around: Tensor,
  key: Key,
  count: number,
): Tensor {
  const [known] = model.data!.y.shape;
  const [rows, width] = around.shape;
  const { order, places } = arrange(model.geometry!, x);
  const ranks = arange(rows).data!;
  const m = usable(Math.max(model.neighbors, model.predictionNeighbors >> 1), rows);
  const parents = nearestEarlier(places, ranks, m);

  // New points are numbered after the training rows.
  const points = stackRows([model.data!.x, takeRows(x, order)]);
  const noise = add(
    pad(broadcastTo(sites.noise, [known]), 0, rows),
    mul(DRAW_NUGGET, COVARIANCE.diagonal(model.kernel, points)),
  );
  const tables = [takeRows(around, order), withChildren(parents, ranks)].map((table) => inChunks(table, width + m + 1));
  const given = mapOver(([old, fresh]) => {
    const block = concat([old, where(less(fresh, 0), -1, add(fresh, known))], 1);
    const { weights, variance } = lastGiven(model.kernel, gather(points, block), block, gather(noise, block));
    return { weights: slice(weights, width, width + m, 1), variance };
  }, tables);
  const shocks = mul(expandDims(sqrt(fromChunks(given.variance, rows)), 1), normal(key, [rows, count]));
  const drawn = chainSolve({ weights: fromChunks(given.weights, rows), parents }, shocks);
  return transpose(scatterAdd(drawn, constant(Float64Array.from(order), [rows]), rows));
}

/** Each function at some training rows, given the sites around it but not the row's. */
export function leftOutAround(model: Conditioned, rows: Int32Array): Marginals[] {
  const x = takeRows(model.data!.x, rows);
  return overNeighborhoods(
    x,
    neighborhoodsOf(model, x, rows),
    (points, around) => sitesOf(model, model.data!).map((sites) => givenSites(model, sites, points, around)),
  );
}
