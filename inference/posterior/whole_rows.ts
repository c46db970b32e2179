/** What a model of vectors says of a row as a whole. */

import { byChunks } from "../../lib/backend/chunks.ts";
import { compileConstants } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { pooled } from "../../lib/statistics/mixtures.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import type { Latent } from "../likelihoods/likelihood.ts";
import type { Believing } from "../model/latent_posterior.ts";
import type { Dataset } from "../model/data.ts";
import type { MethodWith } from "../training/method.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { partData } from "../model/outputs.ts";
import { standardConstants } from "../model/units.ts";

/** A method that knows how the targets of one row depend on each other. */
export interface WholeRows<M extends GpModel = GpModel> {
  /** The log density of each whole row. */
  jointDensities(model: M, data: Dataset): Tensor;
  /** The marginals [n, channels] of each row's targets, given those of them that were seen. */
  completeRows(model: M, data: Dataset): Latent;
}

/** A table of targets with no gaps, row-major. */
export interface Filled {
  /** The targets that were given, and at each gap the mean of what belongs there. */
  readonly mean: Float64Array;
  /** At each gap the variance of that, and elsewhere 0. */
  readonly variance: Float64Array;
}

const CHUNK = 512;

/** The constant rows, as the one part of a model of vectors takes them. */
function partRows(fitted: FittedGp, rows: Dataset): Dataset {
  return standardConstants(partData("vectors", rows, fitted.units)[0], fitted.parts![0].units, false);
}

/** Each output's scale and offset, from a part's standardised units. */
function unitsOfOutputs({ units: { y }, parts }: FittedGp): [scales: number[], offsets: number[]] {
  const { offset: [offset], scale: [scale] } = parts![0].units.y;
  return [y.scale.map((own) => own * scale), y.scale.map((own, p) => y.offset[p] + own * offset)];
}

/** The gaps in `rows`, filled from the rest of each row. */
export async function completedRows(
  method: MethodWith<WholeRows & Believing>,
  fitted: FittedGp,
  rows: Dataset,
  options: DeviceOptions,
): Promise<Filled> {
  const { model } = fitted.parts![0];
  const data = partRows(fitted, rows);
  const [scales, offsets] = unitsOfOutputs(fitted);
  const { completeRows: completed, components } = method;
  const run = compileConstants((own: GpModel, some: Dataset) => completed!(own, some), options);
  const each = [] as Filled[];
  for (const own of components?.(model) ?? [model]) {
    const [mean, variance] = [0, 0].map(() => new Float64Array(rows.y.data!.length));
    for (let first = 0, count = data.x.shape[0]; first < count; first += CHUNK) {
      const part = await run(
        { ...own, data: undefined } as GpModel,
        mapTensors(data, (all) => rowRange(all, first, Math.min(count, first + CHUNK))),
      );
      mean.set(part.mean.data!, first * scales.length);
      variance.set(part.variance.data!, first * scales.length);
    }
    each.push({ mean, variance });
  }
  const { mean, variance } = pooled(each, each.map(() => 1 / each.length));
  return {
    mean: mean.map((own, at) => offsets[at % scales.length] + scales[at % scales.length] * own),
    variance: variance.map((own, at) => scales[at % scales.length] ** 2 * own),
  };
}

/** Minus the mean log density of whole rows, in the caller's units, if the model has one. */
export async function jointNll(
  method: MethodWith<WholeRows>,
  fitted: FittedGp,
  rows: Dataset,
  options: DeviceOptions,
): Promise<number | undefined> {
  const model = fitted.parts?.[0].model;
  const jointly = model?.channels && method.jointDensities;
  if (!jointly) return undefined;
  const { x, y, seen } = partRows(fitted, rows);
  const [scales] = unitsOfOutputs(fitted);
  const run = byChunks((x: Tensor, y: Tensor, seen: Tensor) => ({ logs: jointly(model, { x, y, seen }) }), 16, options);
  const total = (await run(x, y, seen!)).values.logs.reduce((a, b) => a + b);
  return (seen!.data!.reduce((sum, own, at) => sum + own * Math.log(scales[at % scales.length]), 0) - total) /
    x.shape[0];
}
