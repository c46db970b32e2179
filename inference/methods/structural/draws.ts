/** Joint draws of the function at any times, as a graph: the simulation smoother of Durbin and Koopman (2002). */

import { normal } from "../../../lib/random/draws.ts";
import { quickStream } from "../../../lib/random/host.ts";
import { child, choose, type Key } from "../../../lib/random/key.ts";
import { add, div, maximum, minimum, mul, sqrt, square, sub, where } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { scan } from "../../../lib/tensor/scan.ts";
import { log1p } from "../../../lib/tensor/special.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims, permute, reshape, slice } from "../../../lib/tensor/views.ts";
import { inverseBoxCox } from "../../transforms/box_cox.ts";
import { filterStep, type Innovation, smootherStep } from "../exact/state_space/kalman.ts";
import { LEAST_SCALE } from "./evidence.ts";
import type { Rows } from "./history.ts";
import { systemAt } from "./kernel.ts";
import type { SeriesModel } from "./model.ts";
import { naivePath } from "./naive.ts";
import { shiftPath } from "./paths.ts";
import { originFor, pointsOf, type Query, queryOf, scaleWeights } from "./posterior.ts";
import { fallbackMoments, processEnds } from "./predictive.ts";
import { initialState, observationAt, simulatingStep, stepAt, type System } from "./system.ts";
import { mergedTrack, type Track } from "./track.ts";
import { TUNING } from "./tuning.ts";
import { zeroProbabilities } from "./zeros.ts";

/** The function is simulated as an observation with this share of the noise, so that repeated rows stay regular. */
const JITTER = 1e-8;

const shaped = (values: ArrayLike<number>, ...shape: number[]): Tensor => constant(Float64Array.from(values), shape);

/** [n, m, c]: draws from the prior, with noise at the rows that are seen. */
function priorDraws(system: System, track: Track, key: Key, columns: number): Tensor {
  const [rows] = track.time.shape;
  const extraNoise = where(track.seen, track.extraNoise, mul(JITTER - 1, system.noise));
  const seen = shaped(new Float64Array(rows).fill(1), rows, 1);
  const normals = normal(key, [rows, system.noise.shape[0], columns]);
  const noisy = { ...track, extraNoise, seen, normals };
  return scan((last, row) => simulatingStep(last, row, system), initialState(system, columns), noisy)[1];
}

/** The filter's innovations and the smoother's residuals [n, m, 1 + c], for the data and then for each of `draws`. */
function smoothedWith(system: System, track: Track, draws: Tensor): [Innovation, residuals: Tensor] {
  const state = initialState(system, 1 + draws.shape[2]);
  const [, innovations] = scan(
    (last, [row, drawn]) => {
      const values = concat([expandDims(observationAt(system, row), -1), drawn], -1);
      const [next, innovation] = filterStep(last, stepAt(system, row), (mean) => sub(values, mean));
      return [next, innovation];
    },
    state,
    [track, draws] as const,
  );
  const [, residuals] = scan(
    (later, [row, innovation]) => {
      const [earlier, { residual }] = smootherStep(later, stepAt(system, row), innovation);
      return [earlier, residual];
    },
    state,
    [track, innovations] as const,
    { reverse: true },
  );
  return [innovations, residuals];
}

/** From the process z [rows, m, c], whose median is `centre`, to the data's units, as `transformAt` does. */
function inDataUnits({ supports, process: { support } }: Query, z: Tensor, centre: Tensor, power: Tensor): Tensor {
  const byRow = (name: "offset" | "scale"): Tensor => shaped(supports.map((each) => each[name]), supports.length, 1, 1);
  if (!support.boxCox) return add(byRow("offset"), mul(byRow("scale"), z));
  const logMedian = div(log1p(maximum(mul(power, centre), Number.EPSILON - 1)), power);
  const logHigh = add(maximum(support.top, logMedian), Math.log(TUNING.support.tail));
  const transform = { origin: 0, unit: 1, gain: 1, power: 1, low: Number.EPSILON, high: Infinity };
  const inner = add(byRow("offset"), mul(byRow("scale"), inverseBoxCox(transform, z, power, logHigh)));
  const { floor = 0, asymptote } = support;
  return asymptote === undefined ? inner : sub(asymptote, div(asymptote - floor, add(1, maximum(inner, 0))));
}

function processDraws(query: Query, key: Key, count: number): Tensor {
  const { process: { structure, sweeps, anomalies, support }, observed, rows, multipliers, widening } = query;
  const all = sweeps.flatMap(pointsOf);
  const chosen = [...choose(child(key, 0), multipliers.length, Math.min(count, multipliers.length))];
  // Members that share their hyperparameters share one filter, in its columns.
  const filters = [...new Set(chosen.map((member) => member % all.length))];
  const members = filters.map((draw) => chosen.filter((member) => member % all.length === draw));
  const columns = Math.ceil(count / filters.length);
  const system = systemAt(structure, filters.map((draw) => all[draw]));
  const origin = originFor(query, rows.time.reduce((a, b) => Math.min(a, b)));
  const { track, places } = mergedTrack(observed, rows, anomalies, origin);
  const [{ error, precision }, residuals] = smoothedWith(
    system,
    track,
    priorDraws(system, track, child(key, 1), columns),
  );

  const weights = scaleWeights(observed, anomalies).values();
  const weight = shaped(track.seen.data!.map((seen) => seen && weights.next().value!), ...track.seen.shape, 1);
  const squares = sum(mul(weight, square(slice(error, 0, 1, -1)), expandDims(precision, -1)), 0); // [m, 1]
  const multiplier = members.flatMap((some) =>
    Array.from({ length: columns }, (_, c) => multipliers[some[c % some.length]])
  );
  const scale = mul(sqrt(maximum(squares, LEAST_SCALE)), shaped(multiplier, filters.length, columns));

  const asked = gather(residuals, shaped(places, places.length));
  const mean = mul(-1, slice(asked, 0, 1, -1)); // a row that is not seen has the value 0
  const departures = mul(slice(asked, 1, 1 + columns, -1), scale, shaped(widening, places.length, 1, 1));
  const next = quickStream(child(key, 2));
  const paths = multiplier.flatMap(() => [...shiftPath(query, next)]);
  const shifts = permute(shaped(paths, filters.length, columns, places.length), [2, 0, 1]);
  const power = expandDims(system.power, -1);
  const z = add(mean, departures, mul(shifts, maximum(0, add(1, mul(power, mean)))));
  const y = inDataUnits(query, z, mean, power);
  const [low, high] = processEnds(support);
  const bounded = maximum(low, minimum(high, y));
  return slice(reshape(permute(bounded, [2, 1, 0]), [-1, places.length]), 0, count);
}

/** [count, rows]: draws of the function that `functionMoments` describes. */
export function functionDraws(model: SeriesModel, rows: Rows, key: Key, count: number, leastVariance: number): Tensor {
  const open = shaped(zeroProbabilities(model.zeros, model.calendar, rows).map((p) => 1 - p), rows.time.length);
  if (model.process) return mul(open, processDraws(queryOf(model, rows), key, count));
  const moments = fallbackMoments(model, rows, leastVariance);
  const next = quickStream(key);
  return mul(
    open,
    shaped(Array.from({ length: count }, () => [...naivePath(moments, next)]).flat(), count, rows.time.length),
  );
}
