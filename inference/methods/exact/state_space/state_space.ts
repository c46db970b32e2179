/** The exact posterior for one input, in linear time (Hartikainen and Särkkä 2010). */

import { matern32 } from "../../../../kernels/matern.ts";
import { harmonicsNeeded } from "../../../../kernels/state_space.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, mul } from "../../../../lib/tensor/elementwise.ts";
import { knownValues } from "../../../../lib/tensor/markers.ts";
import { stackRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import type { AdditiveTerm } from "../../../model/contracts.ts";
import { type Dataset, subset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, describeKernel, type Fitted, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { standardConstants, standardRows } from "../../../model/units.ts";
import { rowwiseLeaveOneOut } from "../../../posterior/leave_one_out.ts";
import { meanAt } from "../../../process/means.ts";
import type { Conclusion } from "../../../training/method.ts";
import type { Pretraining } from "../../../training/pretraining.ts";
import type { GradientMethod } from "../../../training/train.ts";
import { byGradients, withPredictor } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import { OPEN_KERNEL_HELP, type OpenKernel, withBestOrder, withKernelClosed } from "../orders.ts";
import { stateSize } from "./terms.ts";
import {
  addendsOf,
  inTimeOrder,
  seasonsOf,
  seriesDraws,
  seriesEvidence,
  seriesLeftOut,
  seriesMarginals,
  type StateSpace,
  termsByPart,
} from "./series.ts";

/** Options of {@linkcode stateSpace}. Without a `kernel`, `fit` takes the Matérn order with the best evidence. */
export interface StateSpaceOptions extends ModelOptions {
  /** How many harmonics stand for each periodic kernel. Default: as many as its lengthscale calls for. */
  readonly harmonics?: number;
  /** Learns the hyperparameters from at most this many rows, in stretches. The posterior takes in all. Default: 250,000. */
  readonly trainingRows?: number;
}

type Series = StateSpace & OpenKernel & Pick<StateSpaceOptions, "trainingRows">;

const MOST_HARMONICS = 60;
/** A step costs the square of the state's size. */
const MOST_STATES = 400;
/** The share of a periodic kernel's variance that may be left out: with few rows, and with more. */
const FEW_ROWS = 2000;
const [FINE, COARSE] = [1e-14, 1e-7];
/** The lengthscale that harmonics are counted for, where the true one is not known as a number. */
const CAUTIOUS_LENGTH = 0.3;
/** Up to this size of state, the filter is quicker than a dense regression on the pilot's rows. */
const QUICK_STATES = 8;
/** The most rows that the Matérn order and the harmonics are chosen on. */
const PRETRAINING_ROWS = 4000;
const STRETCHES = 8;

const SPECIFIC_OPTIONS = {
  trainingRows: option.count("Learn the hyperparameters from at most this many rows", 250_000, { most: Infinity }),
  harmonics: option.count("The harmonics of each periodic kernel. Default: enough", undefined, {
    most: MOST_HARMONICS,
  }),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern32(), OPEN_KERNEL_HELP),
  ...SPECIFIC_OPTIONS,
} satisfies Declared<StateSpaceOptions>;

/**
 * Exact regression on one input, such as time, at a cost linear in the rows. The kernel is made of Matérn, constant,
 * linear, periodic and oscillator terms, by sums and products. A fitted one holds its data.
 */
export function stateSpace(options: StateSpaceOptions = {}): GpModel {
  const settings = option.resolve("stateSpace", options, OPTIONS);
  const model = checkGaussian(baseModel("state-space", settings));
  termsByPart(model);
  return {
    ...model,
    ...option.among(settings, SPECIFIC_OPTIONS),
    ...options.kernel === undefined && { openKernel: true },
  };
}

function checkOneInput({ x: { shape: [, columns] } }: Dataset): void {
  if (columns === 1) return;
  throw new RangeError(`A state-space model takes one input, and the data has ${columns}: choose one, or use vecchia`);
}

function neededHarmonics({ kernel }: GpModel, rows: number): number[] {
  return seasonsOf(kernel).map(({ lengthscale }) =>
    harmonicsNeeded(knownValues(lengthscale.value)?.[0] ?? CAUTIOUS_LENGTH, rows <= FEW_ROWS ? FINE : COARSE)
  );
}

/** `model` with the harmonics that its lengthscales now call for. */
function recounted(model: Series, { y: { shape: [rows] } }: Dataset): Series {
  const next = { ...model, counted: neededHarmonics(model, rows).map((count) => Math.min(count, MOST_HARMONICS)) };
  const size = stateSize(termsByPart(next).flat());
  if (size <= MOST_STATES) return next;
  throw new RangeError(
    `This kernel needs a state of ${size} numbers, and the limit is ${MOST_STATES}: ` +
      "pass fewer harmonics, or multiply fewer periodic kernels",
  );
}

/** At most `count` rows, in stretches of consecutive ones that are spread over the whole record. */
function stretchesOf(data: Dataset, count: number): Dataset {
  const [rows] = data.y.shape;
  if (rows <= count) return data;
  const skippedBefore = (i: number): number =>
    Math.floor(Math.floor(i * STRETCHES / count) * (rows - count) / (STRETCHES - 1));
  return subset(inTimeOrder(data), new Int32Array(count).map((_, i) => i + skippedBefore(i)));
}

async function pretrain(given: Series, { data, maximize }: Pretraining<Series>): Promise<Series> {
  const seasonal = given.harmonics === undefined && seasonsOf(given.kernel).length > 0;
  if (!given.openKernel && !seasonal) return given;
  const some = stretchesOf(data, PRETRAINING_ROWS);
  const model = await withBestOrder(await maximize(given, some), (other) => maximize(other, some));
  return recounted(model.model, data);
}

function conclude(trained: Series, data: Dataset): Promise<Conclusion<Series>> {
  const model = { ...recounted(withKernelClosed(trained), data), data: inTimeOrder(data) };
  const tooSharp = model.harmonics === undefined &&
    neededHarmonics(model, Infinity).some((needed) => needed > MOST_HARMONICS);
  const warning =
    `A periodic kernel is too sharp for ${MOST_HARMONICS} harmonics, so its finest detail is left out: use exact.`;
  return Promise.resolve({ model, warnings: tooSharp ? [warning] : [] });
}

/** `model` with more rows, wherever they fall in time. */
function extend(model: Series, rows: Dataset): Series {
  const parts = [model.data!, rows];
  const joined = (column: (part: Dataset) => Tensor): Tensor => stackRows(parts.map(column));
  const usual = noiseOf(model.likelihood, { x: rows.x })!.data![0];
  const noiseVariance = parts.some((part) => part.noiseVariance)
    ? joined(({ y, noiseVariance }) => noiseVariance ?? constant(y.data!.map(() => usual), y.shape))
    : undefined;
  return { ...model, data: inTimeOrder({ x: joined(({ x }) => x), y: joined(({ y }) => y), noiseVariance }) };
}

function updated({ checkpoint: _, ...fitted }: Fitted<Series>, rows: Dataset): Fitted {
  const model = extend(fitted.model, standardConstants(rows, fitted.units, false));
  return { ...fitted, model, rows: fitted.rows + rows.y.shape[0] };
}

/** The prior mean, and the posterior of each term of the kernel's sum. */
function termsAt({ model, units }: Fitted<Series>, x: Tensor): AdditiveTerm[] {
  const rows = standardRows(units, x);
  const { offset: [offset], scale: [scale] } = units.y;
  const level = {
    name: "mean",
    mean: add(offset, mul(scale, meanAt(model.mean, rows))),
    variance: zeros([x.shape[0]]),
  };
  const terms = addendsOf(model.kernel).map((kernel, part) => {
    const { mean, variance } = seriesMarginals(model, rows, part);
    return { name: describeKernel(kernel), mean: mul(scale, mean), variance: mul(scale ** 2, variance) };
  });
  return [level, ...terms];
}

function latentPosterior(model: Series): LatentPosterior<null> {
  return {
    state: null,
    breadth: 1,
    async solve(x, options) {
      const { value, report } = await materialize(seriesMarginals(model, x), options);
      return { ...value, report };
    },
    marginals: (_, x) => seriesMarginals(model, x),
    draw: (_, x, key, count) => seriesDraws(model, x, key, count),
    drawsInLinearTime: true,
  };
}

const METHOD: GradientMethod<Series> = {
  takes: { gaussianOnly: true },
  needsFloat64: "goes through its rows one after another",
  checkData: checkOneInput,
  trainingSubset: ({ trainingRows = Infinity }, data) => stretchesOf(data, trainingRows),
  warmStart: {
    evidence(model, rows) {
      const counted = recounted(model, rows);
      return stateSize(termsByPart(counted).flat()) <= QUICK_STATES ? seriesEvidence(counted, rows) : undefined;
    },
  },
  prepare: async (model) => (await materialize(model, { device: "cpu" })).value, // harmonics are counted from numbers
  start(model, data) {
    checkOneInput(data);
    return recounted(model, data);
  },
  pretrain,
  objective: seriesEvidence,
  conclude,
  posterior: { latent: latentPosterior, plainPrior: true, ...rowwiseLeaveOneOut<Series>(seriesLeftOut) },
};

export const STATE_SPACE: ModelKind<Series> = {
  name: "state-space",
  summary: "The exact posterior for one input, in linear time. For long series.",
  options: OPTIONS,
  create: stateSpace,
  estimator: () =>
    withPredictor<Series>(byGradients(METHOD), (fitted) => ({
      components: (x) => termsAt(fitted, x),
      update: (rows) => Promise.resolve(updated(fitted, rows)),
    })),
};
