/** Where default hyperparameters start. Everything here is in standardised units. */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import { columnTensor, type Hyperparameter, type Units, unscaled } from "../../kernels/hyperparameter.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { compileObjective } from "../../lib/optimize/objective.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import { type Cycle, strongestCycles } from "../../lib/statistics/cycles.ts";
import { div, mul, neg, sub } from "../../lib/tensor/elementwise.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { reshape } from "../../lib/tensor/views.ts";
import { noiseOf, rulesOf, supportOf } from "../likelihoods/catalogue.ts";
import type { Noisy } from "../likelihoods/gaussian.ts";
import { type Dataset, subset } from "../model/data.ts";
import type { MethodWith } from "../model/method.ts";
import type { Model } from "../model/model.ts";
import { scalingOf } from "../model/units.ts";
import { toMean } from "../process/means.ts";
import { evidence } from "../process/posterior.ts";
import { priorOf } from "../process/process.ts";

/** A method that has its own say in where training starts. */
export interface Prepared<M extends Model = Model> {
  /** The model for inputs of so many columns. Parts that it adds get units and starting values like the rest. */
  forInputs(model: M, columns: number, key: Key): M;
  /** The rows that units and starting values come from, if not all. */
  startingRows(model: M, data: Dataset): Dataset;
  /** Whether a regression on those rows may choose where the kernel's lengthscales start. Default: true. */
  searchesStart(model: M, data: Dataset): boolean;
  /** Work on constant data before `start`, to begin from a better place. */
  prepare(model: M, data: Dataset, key: Key): Promise<M>;
}

const SURVEY_ROWS = 400;
const CYCLE_ROWS = 1500;
/** Multiples of √columns, the typical distance between standardised rows. */
const LENGTHS = [1, 1 / 3, 1 / 9, 1 / 27, 1 / 81];

const isOpen = ({ provisional, frozen }: Hyperparameter): boolean => provisional === true && !frozen;

/** `model` with its defaults replaced by values that suit the data. */
export async function startingValues(
  method: MethodWith<Prepared>,
  model: Model,
  data: Dataset,
  units: Units,
  key: Key,
  host: DeviceOptions,
): Promise<Model> {
  const some = (count: number): Dataset =>
    data.y.shape[0] > count ? subset(data, choose(key, data.y.shape[0], count)) : data;
  const { link } = rulesOf(model.likelihood);
  const { level } = model.mean;
  if (link && level && isOpen(level)) {
    model = { ...model, mean: { ...model.mean, level: { ...level, value: lift(link(scalingOf(data.y).offset[0])) } } };
  }
  return await survey(method, data.seen ? model : withCycles(model, some(CYCLE_ROWS)), some(SURVEY_ROWS), units, host);
}

/** Known noise takes the place of the model's own, which is left at its mean, for predicting new observations. */
export function withKnownNoise(model: Model, { noiseVariance: known }: Dataset): Model {
  if (!known) return model;
  const { noiseVariance } = model.likelihood as Noisy;
  return {
    ...model,
    likelihood: { ...model.likelihood, noiseVariance: { ...noiseVariance, value: mean(known), frozen: true } } as Noisy,
  };
}

/** The evidence has a narrow peak at each period, so default periods and frequencies start at the data's strongest cycles. */
function withCycles(model: Model, { x, y }: Dataset): Model {
  const columns = x.shape[1];
  const found: Cycle[][] = [];
  const cycle = (column: number, rank: number): Cycle => {
    if (!found[column]?.[rank]) {
      found[column] = strongestCycles(x.data!.filter((_, at) => at % columns === column), y.data!, 2 * rank + 1);
    }
    return found[column][rank];
  };
  // In these units a column's offset is its number from 1, which shows what a nested kernel sees: 0 after a transform.
  const numbered = {
    x: { ...unscaled(columns), offset: unscaled(columns).offset.map((_, j) => j + 1) },
    y: unscaled(1),
  };
  const ranks = { period: 0, frequency: -1 };
  return mapHyperparameters(model, numbered, (parameter, { x: { offset: numbers } }, path) => {
    const name = /\.(period|frequency)$/.exec(path)?.[1] as keyof typeof ranks | undefined;
    if (!name || !isOpen(parameter) || !parameter.perColumn || numbers.includes(0)) return parameter;
    const rank = ranks[name]++;
    if (rank < 0) return parameter; // the first component of a spectral mixture is the trend
    const cycles = numbers.map((number) => cycle(number - 1, rank));
    const strongest = cycles.reduce((best, own) => own.power > best.power ? own : best);
    if (name === "period") return { ...parameter, value: columnTensor(cycles.map((own) => 1 / own.frequency)) };
    return { ...parameter, value: columnTensor(cycles.map((own) => own === strongest ? own.frequency : 0)) };
  });
}

/**
 * The evidence often has a second optimum, at which everything is noise, and a lengthscale that starts too long slides
 * into it. So a few are tried first, as an exact regression on a sample of the rows. No defaults are left after this.
 */
async function survey(
  method: MethodWith<Prepared>,
  model: Model,
  data: Dataset,
  units: Units,
  host: DeviceOptions,
): Promise<Model> {
  let open = false;
  const at = (length: Tensor): Model =>
    mapHyperparameters(model, units, (given, { x }, path): Hyperparameter => {
      const { provisional: _, perColumn: __, ...parameter } = given;
      if (!isOpen(given) || parameter.unit !== "length" || !path.endsWith("lengthscale")) return parameter;
      open = true;
      return {
        ...parameter,
        value: mul(parameter.value, /^(likelihood|layers)/.test(path) ? 1 : length, Math.sqrt(x.scale.length)),
      };
    });
  const plain = at(lift(1));
  if (!open || data.y.shape[0] < 3 || rulesOf(model.likelihood).perClass) return plain;
  if (method.searchesStart?.(model, data) === false) return plain;

  const real = supportOf(model.likelihood) === "real";
  const { offset, scale } = scalingOf(data.y);
  const y = real ? data.y : div(sub(data.y, offset[0]), scale[0]);
  const noise = noiseOf(model.likelihood, data) ?? lift(0.3);
  const { probe } = await compileObjective(
    (length) => {
      const { kernel, mean } = at(reshape(length, []));
      return neg(evidence(priorOf({ kernel, mean: real ? mean : toMean(0) }), data.x, y, noise));
    },
    1,
    host,
    false,
  );
  let best = { length: 1, value: Infinity };
  for (const length of LENGTHS) {
    const { value } = await probe(Float64Array.of(length));
    if (value < best.value) best = { length, value };
  }
  return at(lift(best.length));
}
