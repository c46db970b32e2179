/** Vecchia's (1988) approximation: the density of each row given its nearest earlier ones, in place of all of them. */

import { COVARIANCE } from "../../../../kernels/catalogue.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { nearestEarlier } from "../../../../lib/spatial/nearest.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { arange, zeros } from "../../../../lib/tensor/create.ts";
import { add, equal, less, mul, sqrt, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { lastGivenOthers } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { mapOver, sumOver } from "../../../../lib/tensor/scan.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";
import type { Chain } from "../../../../lib/tensor/sparse.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims, reshape, slice } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { maskedNoise } from "../../../process/masking.ts";
import { meanAt } from "../../../process/means.ts";
import type { Marginals } from "../../../process/process.ts";
import { arrange, type Arrangement, type Geometry, ranksToRows } from "./geometry.ts";

/** Gaussian observations of one function at every row: the targets, or those that stand in for other targets. */
export interface Sites {
  readonly targets: Tensor;
  /** One number, or one a row. */
  readonly noise: Tensor;
}

/** What the models that condition on neighbours share. */
export interface Local extends GpModel {
  readonly neighbors: number;
  readonly geometry?: Geometry;
  /** In training: the most conditionals that stand for all, and their number of neighbours. */
  readonly effort?: Readonly<Record<"conditionals" | "neighbors", number>>;
  /** Where noise is not Gaussian: for each function, its stand-in observations and its mode. */
  readonly sites?: readonly (Sites & { readonly mode: Tensor })[];
}

/** Some conditionals, in chunks: [chunks, size, …]. */
export interface Blocks {
  /** […, m + 1]: a row's neighbours, with −1 for any that it lacks, and then the row. */
  readonly rows: Tensor;
  /** How many conditionals each stands for. Those that fill up the last chunk have 0. */
  readonly weights: Tensor;
}

/** The most numbers in the covariance matrices of one chunk. */
const CHUNK_NUMBERS = 2 ** 18;

/** Row-major `values` for `count` items, in chunks that suit matrices of `order`. The last item fills any room, unless `spare` does. */
export function inChunks({ data, shape: [count, ...item] }: Tensor, order: number, spare?: number): Tensor {
  const chunks = Math.ceil(count / Math.max(1, Math.floor(CHUNK_NUMBERS / order ** 2)));
  const size = Math.ceil(count / chunks);
  const filled = new Float64Array(chunks * size * sizeOf(item));
  filled.set(data!);
  for (let at = data!.length; at < filled.length; at++) filled[at] = spare ?? filled[at - sizeOf(item)];
  return constant(filled, [chunks, size, ...item]);
}

/** The first `count` items of some chunks. */
export function fromChunks(chunks: Tensor, count: number): Tensor {
  return slice(reshape(chunks, [-1, ...chunks.shape.slice(2)]), 0, count);
}

/**
 * About `count` of the ranks, each with the number that it stands for. Early ones are far apart, and they alone speak
 * of the long range, so the chance of a rank falls as one over its root.
 */
export function sampledRanks(rows: number, count: number): { ranks: number[]; weights: number[] } {
  // With the chances min(1, √(whole / rank)), there are 2 √(whole × rows) − whole.
  const whole = count >= rows ? rows : rows * (1 - Math.sqrt(1 - count / rows)) ** 2;
  const ranks: number[] = [];
  const weights: number[] = [];
  for (let rank = 0, due = 0.5; rank < rows; rank++) {
    const chance = Math.min(1, Math.sqrt(whole / (rank + 1)));
    due += chance;
    if (due < 1) continue;
    due -= 1;
    ranks.push(rank);
    weights.push(1 / chance);
  }
  return { ranks, weights };
}

/** [count, m + 1]: `parents` [count, m], each followed by its child. */
export function withChildren(parents: Tensor, children: ArrayLike<number>): Tensor {
  const [count, m] = parents.shape;
  const rows = new Float64Array(count * (m + 1));
  for (let i = 0; i < count; i++) {
    rows.set(parents.data!.subarray(i * m, (i + 1) * m), i * (m + 1));
    rows[i * (m + 1) + m] = children[i];
  }
  return constant(rows, [count, m + 1]);
}

/** How many neighbours a row can have among `rows`. A single row gets one place for them, which stays empty. */
export function usable(neighbors: number, rows: number): number {
  return Math.max(1, Math.min(neighbors, rows - 1));
}

/** The blocks that were last asked of each arrangement. Rival kernels share them. */
const latest = new WeakMap<Arrangement, { readonly effort: string; readonly blocks: Blocks }>();

/** The conditionals that the objective of `model` on the rows of x adds up. */
export function blocksOf({ geometry, neighbors, effort }: Local, x: Tensor): Blocks {
  const arrangement = arrange(geometry!, x);
  const [rows] = x.shape;
  const count = Math.min(rows, effort?.conditionals ?? rows);
  const m = usable(effort?.neighbors ?? neighbors, rows);
  if (latest.get(arrangement)?.effort !== `${count} ${m}`) {
    const { ranks, weights } = sampledRanks(rows, count);
    const found = ranksToRows(arrangement, withChildren(nearestEarlier(arrangement.places, ranks, m), ranks));
    const shares = constant(Float64Array.from(weights), [weights.length]);
    const blocks = { rows: inChunks(found, m + 1), weights: inChunks(shares, m + 1, 0) };
    latest.set(arrangement, { effort: `${count} ${m}`, blocks });
  }
  return latest.get(arrangement)!.blocks;
}

/** One number for all rows, or one for each, at `rows`. */
export function valuesAt(values: Tensor, rows: Tensor): Tensor {
  return values.shape.length === 0 ? values : gather(values, rows);
}

/** The last of each of `points` [size, m + 1, d], given `values` at the others. Where `rows` is −1 there is no point. */
export function lastGiven(
  kernel: Kernel,
  points: Tensor,
  rows: Tensor,
  noise: Tensor,
  values: Tensor = zeros(rows.shape),
): ReturnType<typeof lastGivenOthers> {
  return lastGivenOthers(values, addToDiagonal(COVARIANCE.matrix(kernel, points), maskedNoise(noise, less(rows, 0))));
}

/** The observations of each of the model's functions. */
export function sitesOf(model: Local, data: Dataset): readonly Sites[] {
  return model.sites ?? [{ targets: data.y, noise: noiseOf(model.likelihood, data)! }];
}

/** The last of each row of a matrix. */
export function lastOf(block: Tensor): Tensor {
  return reshape(slice(block, block.shape[1] - 1, block.shape[1], 1), [block.shape[0], ...block.shape.slice(2)]);
}

/** Each block's last row, given the sites of its neighbours. The variance includes its `lastNoise`, or else its site's. */
export function predictedBy(model: GpModel, x: Tensor, sites: Sites, rows: Tensor, lastNoise?: number): Marginals {
  const points = gather(x, rows);
  const means = meanAt(model.mean, points);
  const isLast = equal(arange(rows.shape[1]), rows.shape[1] - 1);
  const noise = lastNoise === undefined
    ? valuesAt(sites.noise, rows)
    : where(isLast, lastNoise, valuesAt(sites.noise, rows));
  const { mean, variance } = lastGiven(model.kernel, points, rows, noise, sub(gather(sites.targets, rows), means));
  return { mean: add(lastOf(means), mean), variance };
}

/** The sum over the model's conditionals of `logDensity`, which gives one number for each block of rows. */
export function overConditionals(model: Local, x: Tensor, logDensity: (rows: Tensor) => Tensor): Tensor {
  return sumOver(({ rows, weights }) => sum(mul(weights, logDensity(rows))), blocksOf(model, x));
}

/** The approximate log evidence under Gaussian noise. */
export function gaussianEvidence(model: Local, data: Dataset): Tensor {
  const [sites] = sitesOf(model, data);
  return overConditionals(model, data.x, (rows) => {
    const { mean, variance } = predictedBy(model, data.x, sites, rows);
    return normalLogDensity(gather(data.y, lastOf(rows)), mean, variance);
  });
}

/** The approximation as a factor: B (values − mean) has independent rows, with these `deviations`. */
export interface Factor extends Chain {
  /** [n, 1]. */
  readonly deviations: Tensor;
}

/** The factor of the covariance, with `noise` on its diagonal, of rows x that are in the order of the arrangement. */
export function factorOver(
  kernel: Kernel,
  { places }: Arrangement,
  x: Tensor,
  noise: Tensor,
  neighbors: number,
): Factor {
  const [count] = x.shape;
  const m = usable(neighbors, count);
  const ranks = arange(count).data!;
  const parents = nearestEarlier(places, ranks, m);
  const { weights, variance } = mapOver((rows) => {
    const { weights, variance } = lastGiven(kernel, gather(x, rows), rows, valuesAt(noise, rows));
    return { weights, variance };
  }, inChunks(withChildren(parents, ranks), m + 1));
  return {
    weights: fromChunks(weights, count),
    parents: constant(parents.data!.map((rank) => Math.max(0, rank)), parents.shape),
    deviations: expandDims(sqrt(fromChunks(variance, count)), 1),
  };
}
