/** A series under a state-space prior: its evidence, and its posterior at any times. */

import type { Kernel } from "../../../../kernels/kernel.ts";
import { type HarmonicCount, type Term, termsOf } from "../../../../kernels/state_space.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { type Key, split } from "../../../../lib/random/key.ts";
import { ascendingOrder, isAscending } from "../../../../lib/sort.ts";
import { add, div, maximum, mul, sqrt, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { meanAt } from "../../../process/means.ts";
import { leftOutMean } from "../../../process/posterior.ts";
import type { Marginals } from "../../../process/process.ts";
import { filteredEvidence, priorDraws, smoothed, type Track } from "./terms.ts";

export interface StateSpace extends GpModel {
  /** How many harmonics stand for each periodic kernel, if the caller has said. */
  readonly harmonics?: number;
  /** Or else how many its lengthscale called for when they were last counted, in the order of the kernels. */
  readonly counted?: readonly number[];
  /** The training rows, in time order. */
  readonly data?: Dataset;
}

/** The periodic kernels within `kernel`. */
export function seasonsOf(kernel: Kernel): Stationary[] {
  return kernel.kind === "periodic" ? [kernel as Stationary] : kernel.parts?.flatMap(seasonsOf) ?? [];
}

/** The terms of the model's kernel, for each part of its sum. */
export function termsByPart({ kernel, harmonics, counted }: StateSpace): Term[][] {
  const seasons = seasonsOf(kernel);
  const count: HarmonicCount = (season) => harmonics ?? counted?.[seasons.indexOf(season)] ?? 1;
  return addendsOf(kernel).map((part) => termsOf(part, count));
}

/** The parts of a sum, however it is nested. */
export function addendsOf(kernel: Kernel): Kernel[] {
  return kernel.kind === "sum" ? kernel.parts!.flatMap(addendsOf) : [kernel];
}

function timesOf(x: Tensor): Float64Array {
  if (x.data) return x.data;
  throw new TypeError("A state-space model sorts its rows by time: pass x as numbers");
}

/** `data` by rising time. */
export function inTimeOrder(data: Dataset): Dataset {
  const times = timesOf(data.x);
  if (isAscending(times)) return data;
  const order = ascendingOrder(times);
  const indices = constant(Float64Array.from(order), [order.length]);
  return mapTensors(data, (all) => all.data ? takeRows(all, order) : gather(all, indices));
}

function gapsBetween(times: Float64Array): Tensor {
  const gaps = new Float64Array(times.length);
  for (let i = 1; i < times.length; i++) gaps[i] = times[i] - times[i - 1];
  return constant(gaps, [times.length]);
}

/** The track of rows that are in time order. */
function trackOf(model: GpModel, data: Dataset): Track {
  const { x, y } = data;
  return {
    time: reshape(x, y.shape),
    gap: gapsBetween(x.data!),
    residual: expandDims(sub(y, meanAt(model.mean, x)), 1),
    noise: broadcastTo(noiseOf(model.likelihood, data)!, y.shape),
  };
}

/** The log marginal likelihood. */
export function seriesEvidence(model: StateSpace, data: Dataset): Tensor {
  return filteredEvidence(termsByPart(model).flat(), trackOf(model, inTimeOrder(data)));
}

/** The training rows and the rows of x together, and the place of each of the latter. */
function trackWith(model: StateSpace, x: Tensor): { track: Required<Track>; places: Tensor } {
  const { x: times, y, noiseVariance } = model.data!;
  const asked = timesOf(x);
  const [rows] = y.shape;
  const total = rows + asked.length;
  const [time, targets, known, seen] = [0, 0, 1, 0].map((value) => new Float64Array(total).fill(value));
  const places = new Float64Array(asked.length);
  let row = 0;
  let at = 0;
  const copyUpTo = (limit: number): void => {
    for (; row < rows && times.data![row] <= limit; row++, at++) {
      time[at] = times.data![row];
      targets[at] = y.data![row];
      if (noiseVariance) known[at] = noiseVariance.data![row];
      seen[at] = 1;
    }
  };
  for (const query of ascendingOrder(asked)) {
    copyUpTo(asked[query]);
    places[query] = at;
    time[at++] = asked[query];
  }
  copyUpTo(Infinity);
  const column = (values: Float64Array): Tensor => constant(values, [values.length]);
  const merged = { x: constant(time, [total, 1]), y: column(targets), noiseVariance: noiseVariance && column(known) };
  return { track: { ...trackOf(model, merged), seen: column(seen) }, places: column(places) };
}

/** The posterior at the rows of x of the whole function, or of one `part` of the kernel's sum, which has no mean. */
export function seriesMarginals(model: StateSpace, x: Tensor, part?: number): Marginals {
  const terms = termsByPart(model);
  const { track, places } = trackWith(model, x);
  const { mean, variance } = smoothed(terms.flat(), track, part === undefined ? undefined : terms[part]);
  return {
    mean: add(gather(reshape(mean, [-1]), places), part === undefined ? meanAt(model.mean, x) : 0),
    variance: gather(variance, places),
  };
}

/** [count, n]: draws from the prior, each moved by what the data say against it (Durbin and Koopman 2002). */
export function seriesDraws(model: StateSpace, x: Tensor, key: Key, count: number): Tensor {
  const terms = termsByPart(model).flat();
  const { track, places } = trackWith(model, x);
  const [drawing, noisy] = split(key);
  const drawn = priorDraws(terms, track, drawing, count);
  const imagined = add(drawn, mul(expandDims(sqrt(track.noise), 1), normal(noisy, drawn.shape)));
  const { mean } = smoothed(terms, { ...track, residual: sub(track.residual, imagined) });
  return add(meanAt(model.mean, x), transpose(gather(add(drawn, mean), places)));
}

/** The function at some training rows, each given all the others. */
export function seriesLeftOut(model: StateSpace, rows: Int32Array): Marginals {
  const track = trackOf(model, model.data!);
  const { weights, precision } = smoothed(termsByPart(model).flat(), track);
  const indices = constant(Float64Array.from(rows), [rows.length]);
  const at = (all: Tensor): Tensor => gather(all, indices);
  return {
    mean: leftOutMean(at(model.data!.y), at(reshape(weights, [-1])), at(precision)),
    variance: maximum(sub(div(1, at(precision)), at(track.noise)), 0),
  };
}
