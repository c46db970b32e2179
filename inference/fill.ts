/** What a model of several outputs says of a row as a whole. */

import { byChunks } from "../lib/backend/chunks.ts";
import { compileConstants } from "../lib/backend/evaluate.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkOptions } from "../lib/check.ts";
import { pooled } from "../lib/statistics/mixtures.ts";
import { rowRange } from "../lib/tensor/rows.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { mapTensors } from "../lib/tensor/tree.ts";
import { methodOf } from "./catalogue.ts";
import type { Data, Dataset } from "./data.ts";
import { forecast } from "./forecast.ts";
import { checkFitted, type Fitted, type Model } from "./model.ts";
import { partData, readOutputs } from "./outputs/parts.ts";
import { standardConstants } from "./units.ts";

/** A table of targets with no gaps, row-major. */
export interface Filled {
  /** The targets that were given, and at each gap the mean of what belongs there. */
  readonly mean: Float64Array;
  /** At each gap the variance of that, and elsewhere 0. */
  readonly variance: Float64Array;
}

const CHUNK = 512;

/** The constant rows, as the one part of a model of vectors takes them. */
function partRows(fitted: Fitted, rows: Dataset): Dataset {
  return standardConstants(partData(fitted.model, rows, fitted.units)[0], fitted.parts![0].units, false);
}

/** Each output's scale and offset, from a part's standardised units. */
function unitsOfOutputs({ units: { y }, parts }: Fitted): [scales: number[], offsets: number[]] {
  const { offset: [offset], scale: [scale] } = parts![0].units.y;
  return [y.scale.map((own) => own * scale), y.scale.map((own, p) => y.offset[p] + own * offset)];
}

async function reconstructed(fitted: Fitted, rows: Dataset, options: DeviceOptions): Promise<Filled> {
  const [{ model }, data, [scales, offsets]] = [fitted.parts![0], partRows(fitted, rows), unitsOfOutputs(fitted)];
  const { completed, components } = methodOf(model);
  const [run, each] = [compileConstants((own: Model, some: Dataset) => completed!(own, some), options), [] as Filled[]];
  for (const own of components?.(model) ?? [model]) {
    const [mean, variance] = [0, 0].map(() => new Float64Array(rows.y.data!.length));
    for (let first = 0, count = data.x.shape[0]; first < count; first += CHUNK) {
      const part = await run(
        { ...own, data: undefined } as Model,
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

/** Fills the gaps in a table of several outputs. An `autoencoder` goes by the rest of each row, and other models by x. */
export async function fillGaps(fitted: Fitted, data: Data, options: DeviceOptions = {}): Promise<Filled> {
  checkFitted(fitted, "fillGaps");
  checkOptions("fillGaps", options, DEVICE_OPTIONS);
  if (!fitted.parts) throw new TypeError("fillGaps() needs a model of several outputs: for one, use predict()");
  const rows = readOutputs(fitted.model, data, "fillGaps", fitted.units);
  const { mean, variance } = fitted.parts[0].model.channels && methodOf(fitted.model).completed
    ? await reconstructed(fitted, rows, options)
    : (await forecast(fitted, rows.x, options)).observation;
  const given = rows.y.data!;
  return {
    mean: given.map((own, at) => Number.isNaN(own) ? mean[at] : own),
    variance: given.map((own, at) => Number.isNaN(own) ? variance[at] : 0),
  };
}

/** Minus the mean log density of whole rows, in the caller's units, if the model has one. */
export async function jointNll(fitted: Fitted, rows: Dataset, options: DeviceOptions): Promise<number | undefined> {
  const model = fitted.parts?.[0].model;
  const jointly = model?.channels && methodOf(model).jointDensities;
  if (!jointly) return undefined;
  const [{ x, y, seen }, [scales]] = [partRows(fitted, rows), unitsOfOutputs(fitted)];
  const run = byChunks((x: Tensor, y: Tensor, seen: Tensor) => ({ logs: jointly(model, { x, y, seen }) }), 16, options);
  const total = (await run(x, y, seen!)).values.logs.reduce((a, b) => a + b);
  return (seen!.data!.reduce((sum, own, at) => sum + own * Math.log(scales[at % scales.length]), 0) - total) /
    x.shape[0];
}
