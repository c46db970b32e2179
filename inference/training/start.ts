/** Where hyperparameters start. Everything here is in standardised units. */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import { columnTensor, type Hyperparameter, type Units, unstandardized } from "../../kernels/hyperparameter.ts";
import { matern52 } from "../../kernels/matern.ts";
import { mul } from "../../lib/tensor/elementwise.ts";
import { mean } from "../../lib/tensor/reduce.ts";
import { lift } from "../../lib/tensor/tensor.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import { gaussian, type Noisy } from "../likelihoods/gaussian.ts";
import { type Dataset, someRowsOf } from "../model/data.ts";
import type { GpModel } from "../model/model.ts";
import { scalingOf, standardModel } from "../model/units.ts";
import { toMean } from "../process/means.ts";
import { withCycles } from "./cycles.ts";
import { LEAST_ROWS } from "./pilot.ts";
import { roleOf, typicalValue, withWeakPriors } from "./priors.ts";
import { betterOrFreshStart, searchedStart, type Setting } from "./search.ts";

const CYCLE_ROWS = 1500;

const isDefault = ({ provisional, frozen }: Hyperparameter): boolean => provisional === true && !frozen;

/** `model` with its defaults replaced by values that suit the data. No defaults are left after this. */
export async function startingValues(given: GpModel, setting: Setting): Promise<GpModel> {
  const { data, spreads, key, options: { regularize = true } } = setting;
  let model = withLevel(given, data, spreads);
  if (!data.seen) model = withCycles(model, someRowsOf(data, CYCLE_ROWS, key));
  model = withWeakPriors(inSpreads(model, spreads), spreads, (parameter) => regularize && isDefault(parameter));
  if (isSearchable(model, setting)) model = await searchedStart(model, isDefault, setting);
  else model = await withPilotNoise(model, setting);
  return mapHyperparameters(model, spreads, ({ provisional: _, perColumn: __, ...parameter }) => parameter);
}

/**
 * A trained model, to go on with other data. What it learned from fewer rows can be a trap, such as noise at its floor,
 * where no gradient reaches it. So it gives way to a fresh start that does plainly better.
 */
export async function renewedStart(given: GpModel, setting: Setting): Promise<GpModel> {
  const { spreads, warmStart, options: { regularize = true, search = true, epochs } } = setting;
  const renewable = search && epochs !== 0 && warmStart.renews;
  if (regularize && !renewable) return given;
  const model = withWeakPriors(given, spreads, ({ typical }) => regularize && typical !== undefined);
  return renewable && isSearchable(model, setting) ? await betterOrFreshStart(model, setting) : model;
}

function isSearchable(model: GpModel, setting: Setting): boolean {
  const { data, warmStart, options: { search = true } } = setting;
  if (data.y.shape[0] < LEAST_ROWS || (!search && rulesOf(model.likelihood).perClass)) return false;
  if (search && warmStart.transfers === "noise") return false;
  return warmStart.searches?.(model, data) ?? true;
}

/** A model whose kernel says nothing of the inputs yet can still start with the noise that a plain kernel finds. */
async function withPilotNoise(model: GpModel, setting: Setting): Promise<GpModel> {
  const { noiseVariance } = model.likelihood as Partial<Noisy>;
  const { data, spreads, options: { search = true } } = setting;

  const open = noiseVariance && isDefault(noiseVariance) && data.y.shape.length === 1 && data.y.shape[0] >= LEAST_ROWS;
  if (!search || setting.warmStart.transfers !== "noise" || !open) return model;
  const { kind, mean } = model;
  const { kernel } = inSpreads(
    standardModel({ kind, mean: toMean(0), likelihood: gaussian(), kernel: matern52() }, spreads),
    spreads,
  );
  const { likelihood } = await searchedStart({ kind, mean, kernel, likelihood: model.likelihood }, isDefault, setting);
  return { ...model, likelihood };
}

/** The mean's default level, at the targets' mean. */
function withLevel(model: GpModel, { y }: Dataset, spreads: Units): GpModel {
  const { level } = model.mean;
  if (!level || !isDefault(level)) return model;
  const value = rulesOf(model.likelihood).link?.(scalingOf(y).offset[0]) ?? spreads.y.offset[0];
  return { ...model, mean: { ...model.mean, level: { ...level, value: lift(value) } } };
}

/** Defaults are written for one input, and for data of spread 1. */
function inSpreads(model: GpModel, spreads: Units): GpModel {
  return mapHyperparameters(model, spreads, (parameter, units, path) => {
    const role = roleOf(parameter, path);
    if (!isDefault(parameter) || role === undefined || role === "period") return parameter;
    const factors = role === "noise" ? [units.y.scale[0] ** 2] : typicalValue(parameter, role, units);
    return { ...parameter, value: mul(parameter.value, columnTensor(factors)) };
  });
}

/** `model` with the defaults that `startingValues` leaves alone, such as origins, moved to data of these `spreads`. */
export function withDefaultsIn<T>(model: T, spreads: Units): T {
  return mapHyperparameters(model, spreads, (parameter, units, path) => {
    const isLeftAlone = parameter.provisional && (parameter.frozen || roleOf(parameter, path) === undefined);
    return isLeftAlone ? unstandardized(parameter, units, path) : parameter;
  });
}

/** Known noise takes the place of the model's, which is left at its mean, for predicting new observations. */
export function withKnownNoise(model: GpModel, { noiseVariance: known }: Dataset): GpModel {
  if (!known) return model;
  const { noiseVariance } = model.likelihood as Noisy;
  return {
    ...model,
    likelihood: { ...model.likelihood, noiseVariance: { ...noiseVariance, value: mean(known), frozen: true } } as Noisy,
  };
}
