/** How the models that condition on neighbours are trained: in rounds, between which all that rests on the kernel is renewed. */

import { sumOf } from "../../../../kernels/combine.ts";
import { type Hyperparameter, isHyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { matern32 } from "../../../../kernels/matern.ts";
import { checkCoordinates, onSphere } from "../../../../kernels/sphere.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import type { Declared, Resolved } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { mul } from "../../../../lib/tensor/elementwise.ts";
import { columnValues } from "../../../../lib/tensor/rows.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { leavesOf } from "../../../../lib/tensor/tree.ts";
import { rulesOf } from "../../../likelihoods/catalogue.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { freeze } from "../../../model/parameters.ts";
import type { ClosingOptions } from "../../../training/method.ts";
import type { Maximum, Pretraining } from "../../../training/pretraining.ts";
import { OPEN_KERNEL_HELP, type OpenKernel, withBestOrder, withCore, withKernelClosed } from "../orders.ts";
import type { Local } from "./conditionals.ts";
import { arrange, geometryOf, isAlike } from "./geometry.ts";
import { withSites } from "./laplace.ts";
import type { Conditioned } from "./neighborhoods.ts";
import { withEnoughNoise } from "./noise.ts";
import { withBestTrend } from "./trend.ts";

/** Options that `vecchia` and `iterative` share. Without a `kernel`, `fit` takes the Matérn form with the best evidence. */
export interface LocalOptions extends ModelOptions {
  /** How many earlier rows each row is conditioned on. Default: 30. */
  readonly neighbors?: number;
  /** Learns the hyperparameters from about this number of rows, each with its neighbours among all. Default: 10,000. */
  readonly conditionals?: number;
  /** The columns, from 0, of a longitude and a latitude in degrees. The kernel then works on the sphere. */
  readonly coordinates?: readonly [longitude: number, latitude: number];
}

export interface Trainable extends Conditioned, OpenKernel {
  readonly conditionals: number;
  /** Whether the mean is the default line, which is solved for and not trained. */
  readonly trend?: boolean;
}

/** A block of this order takes seconds to factor. */
export const MOST_NEIGHBORS = 4096;

export const OWN_LOCAL_OPTIONS = {
  neighbors: option.count("How many earlier rows each row is conditioned on", 30, { most: MOST_NEIGHBORS }),
  conditionals: option.count("Learn the hyperparameters from about this many rows, with their neighbours", 10_000, {
    most: Infinity,
  }),
};
export const LOCAL_OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern32(), OPEN_KERNEL_HELP),
  coordinates: option.custom<LocalOptions["coordinates"]>("The columns of a longitude and a latitude", undefined, {
    check: checkCoordinates,
  }),
  ...OWN_LOCAL_OPTIONS,
} satisfies Declared<LocalOptions>;

/** The parts common to those models. */
export function localModel(kind: string, given: LocalOptions, settings: Resolved<typeof LOCAL_OPTIONS>): GpModel {
  const { kernel, coordinates } = settings;
  const base = baseModel(kind, { ...settings, kernel: coordinates ? onSphere(kernel, coordinates) : kernel });
  return {
    ...base,
    ...option.among(settings, OWN_LOCAL_OPTIONS),
    ...given.kernel === undefined && { openKernel: true },
  };
}

/** The effort of the rounds. */
const ROUGH = { conditionals: 3000, neighbors: 20 };
/** The last trend and noise take a few passes, which can afford this number. A sample's trend is too noisy for the middle of a large hole. */
const CLOSING_CONDITIONALS = 150_000;
const MOST_ROUNDS = 4;
/** Stand-in observations and hyperparameters answer to each other, so they take more rounds to settle. */
const MOST_LAPLACE_ROUNDS = 8;
/** They have settled once a round moves the objective by less than this for each row. */
const SETTLED = 2e-3;
/** A second scale is tried with up to this number of inputs, from this many times the first. */
const MOST_TWO_SCALE_COLUMNS = 4;
const SCALE_RATIO = 8;

/** `model`, whose parameters are constants, with the geometry, the sites and the trend of its present kernel. */
export async function renewed<M extends Trainable>(given: M, data: Dataset, host: DeviceOptions): Promise<M> {
  const geometry = geometryOf(given.kernel, data.x.shape[1]);
  let model = given.geometry && isAlike(given.geometry, geometry) ? given : { ...given, geometry };
  if (!rulesOf(model.likelihood).noise) model = await withSites(model, data, host);
  return model.trend ? (await materialize(withBestTrend(model, data), host)).value : model;
}

/** The model with nothing of earlier rows, and with the effort of training. */
export async function prepared<M extends Trainable>(given: M, data: Dataset): Promise<M> {
  const { data: _, order: __, sites: ___, ...fresh } = given;
  const host = { device: "cpu" } as const;
  const likelihood = rulesOf(fresh.likelihood).start?.(fresh.likelihood) ?? fresh.likelihood;
  const { value } = await materialize({ ...fresh, likelihood, effort: roughEffort(given) } as M, host);
  checkDegrees(value, data);
  const model = await renewed(value, data, host);
  return { ...model.trend ? freeze(model, "mean") : model, effort: fullEffort(model) };
}

function fullEffort({ conditionals, neighbors }: Trainable): Local["effort"] {
  return { conditionals, neighbors };
}

function roughEffort({ conditionals, neighbors }: Trainable): Local["effort"] {
  return { conditionals: Math.min(conditionals, ROUGH.conditionals), neighbors: Math.min(neighbors, ROUGH.neighbors) };
}

/** A rough part that reaches far, beside `core` with a shorter reach. Many fields have both. */
function twoScales(core: Stationary): Kernel {
  const times = (parameter: Hyperparameter, factor: number): Hyperparameter => ({
    ...parameter,
    value: mul(factor, parameter.value),
  });
  const half = times(core.variance, 0.5);
  return sumOf(
    {
      ...core,
      kind: "matern32",
      variance: half,
      lengthscale: times(core.lengthscale, SCALE_RATIO ** -0.5),
    } as Stationary,
    { ...core, kind: "matern12", variance: half, lengthscale: times(core.lengthscale, SCALE_RATIO) } as Stationary,
  );
}

/** The best of the alternatives to a trained model's kernel. Two scales must pay for their further numbers, as in Schwarz's criterion. */
async function withBestKernel<M extends Trainable>(
  first: Maximum<M>,
  { data, maximize }: Pretraining<M>,
): Promise<Maximum<M>> {
  const best = await withBestOrder(first, maximize);
  const [rows, columns] = data.x.shape;
  const held = leavesOf(best.model.kernel, isHyperparameter).some((parameter) =>
    parameter.prior || (parameter.frozen && parameter.unit === "variance")
  );
  if (!best.model.openKernel || columns > MOST_TWO_SCALE_COLUMNS || held) return best;
  const richer = await maximize({ ...best.model, kernel: withCore(best.model.kernel, twoScales) });
  const sampled = Math.min(rows, best.model.effort!.conditionals);
  const price = (columns + 1) / 2 * Math.log(sampled) * rows / sampled;
  return richer.objective > best.objective + price ? richer : best;
}

/** Trains on little, and finds the neighbours again, until they stay. The kernel is chosen on the way. */
export async function pretrain<M extends Trainable>(given: M, pretraining: Pretraining<M>): Promise<M> {
  const { data, host, maximize } = pretraining;
  const [rows] = data.y.shape;
  let model: M = { ...given, effort: roughEffort(given) };
  let before = -Infinity;
  for (let round = 0; round < (given.sites ? MOST_LAPLACE_ROUNDS : MOST_ROUNDS); round++) {
    let optimum = await maximize(model);
    const choosing = model.openKernel && round > 0;
    if (choosing) optimum = await withBestKernel(optimum, pretraining);
    const { geometry } = model;
    model = await renewed(choosing ? withKernelClosed(optimum.model) : optimum.model, data, host);
    const settled = !given.sites || Math.abs(optimum.objective - before) < SETTLED * rows;
    if (settled && !model.openKernel && isAlike(geometry!, model.geometry!)) break;
    before = optimum.objective;
  }
  return { ...model, effort: fullEffort(model) };
}

/** The trained model, renewed for the last time and holding its rows. Without `epochs`, its noise stays as it is. */
export async function conditioned<M extends Trainable>(
  trained: M,
  data: Dataset,
  { blas, epochs }: ClosingOptions,
): Promise<M> {
  const host = { device: "cpu", blas } as const;
  const closing = { ...fullEffort(trained), conditionals: Math.max(trained.conditionals, CLOSING_CONDITIONALS) };
  const last = await renewed(withKernelClosed({ ...trained, ...!trained.sites && { effort: closing } }), data, host);
  const sampled = epochs !== 0 && data.y.shape[0] > trained.conditionals;
  const { effort: _, ...model } = sampled ? await withEnoughNoise(last, data, host) : last;
  const { order } = arrange(model.geometry!, data.x);
  return { ...model, data, order: constant(Float64Array.from(order), [order.length]) } as M;
}

/** Refuses coordinates that are no degrees. */
function checkDegrees({ kernel }: GpModel, { x }: Dataset): void {
  const { sphere } = geometryOf(kernel, x.shape[1]);
  if (!sphere || !x.data) return;
  [["longitude", 360] as const, ["latitude", 90] as const].forEach(([name, most], i) => {
    const degrees = columnValues(x, sphere.columns[i]).map((value) => (value - sphere.origins[i]) / sphere.steps[i]);
    const bad = degrees.find((value) => Math.abs(value) > most + 1e-6);
    if (bad === undefined) return;
    throw new RangeError(
      `A ${name} is ${Number(bad.toPrecision(8))}, beyond ${most} degrees: name the longitude first and then the ` +
        "latitude, or leave out coordinates if they are projected",
    );
  });
}
