/** Bayesian optimisation as plain data: what has been tried, and how to choose what to try next. */

import { methodOf } from "../../inference/methods/catalogue.ts";
import { type Inputs, toColumn, toInputs } from "../../inference/model/data.ts";
import type { Model } from "../../inference/model/model.ts";
import type { FitOptions } from "../../inference/training/options.ts";
import { checkChoice, checkCount, checkNonNegative, checkOptions } from "../../lib/check.ts";
import { type Key, key } from "../../lib/random/key.ts";
import { toTensor } from "../../lib/tensor/create.ts";
import { showShape } from "../../lib/tensor/shape.ts";
import { newRegion, type TrustRegion, updatedRegion } from "./trust_region.ts";

/** Options of {@linkcode study}. */
export interface StudyOptions {
  /** The lowest and the highest value of each input. */
  readonly bounds: readonly (readonly number[])[];
  /** Default: `"logEI"`, the log expected improvement. `"turbo"` searches locally, which suits many inputs. */
  readonly strategy?: "logEI" | "ucb" | "thompson" | "turbo";
  /** Whether higher values are better. Default: false. */
  readonly maximize?: boolean;
  /** How many spread-out points come before the model is used. Default: twice the inputs, plus 2. */
  readonly initial?: number;
  /** For `"ucb"`: how many standard deviations of doubt count in a point's favour. Default: 2. */
  readonly exploration?: number;
  /** The surrogate. It sees the inputs on the unit cube. Default: `exact` with a Matérn 5/2 kernel and weak priors. */
  readonly model?: Model;
  /** How the surrogate is trained. */
  readonly training?: FitOptions;
  /** Default: `key(0)`. */
  readonly key?: Key;
}

/** A search so far. With the default model, it survives JSON. */
export interface Study extends StudyOptions {
  /** The points tried. */
  readonly x: readonly (readonly number[])[];
  /** Their values. */
  readonly y: readonly number[];
  /** The best of them. */
  readonly best?: { readonly x: readonly number[]; readonly y: number };
  /** For `"turbo"`: where it looks. */
  readonly region: TrustRegion;
}

/** A search in which nothing has been tried. */
export function study(options: StudyOptions): Study {
  checkOptions("study", options, [
    "bounds",
    "strategy",
    "maximize",
    "initial",
    "exploration",
    "model",
    "training",
    "key",
  ]);
  const { shape } = toTensor(options.bounds, "bounds");
  if (shape.length !== 2 || shape[1] !== 2) {
    throw new RangeError(`bounds has the shape ${showShape(shape)}: pass [low, high] for each input`);
  }
  const bad = options.bounds.findIndex(([low, high]) => low >= high);
  if (bad >= 0) throw new RangeError(`bounds[${bad}] is ${options.bounds[bad].join(" to ")}: put the lower first`);
  checkChoice("strategy", options.strategy ?? "logEI", ["logEI", "ucb", "thompson", "turbo"]);
  checkCount("initial", options.initial ?? 1);
  checkNonNegative("exploration", options.exploration ?? 0);
  if (options.model) methodOf(options.model);
  return {
    ...options,
    key: options.key ?? key(0),
    bounds: options.bounds.map((pair) => [...pair]),
    x: [],
    y: [],
    region: newRegion(0),
  };
}

/** How many points of a search, or of a restart, are spread out. */
export function initialCount({ initial, bounds }: Study): number {
  return initial ?? 2 * bounds.length + 2;
}

/** Values as losses: lower is better. */
export function lossesOf({ maximize }: Study, values: readonly number[]): number[] {
  return values.map((value) => maximize ? -value : value);
}

/** The study with the values y at the rows of x added. They need not be points that `ask` gave. */
export function tell(current: Study, x: Inputs, y: Inputs): Study {
  const dimension = current.bounds.length;
  const { data, shape: [count] } = toInputs(x, "x", dimension);
  const values = [...toColumn(y, "y", count, "value").data!];
  const all = {
    x: [...current.x, ...values.map((_, i) => [...data!.subarray(i * dimension, (i + 1) * dimension)])],
    y: [...current.y, ...values],
  };
  const losses = lossesOf(current, all.y);
  const best = losses.reduce((lowest, loss, i) => loss < losses[lowest] ? i : lowest, 0);
  const adapts = current.strategy === "turbo" && current.y.length - current.region.first >= initialCount(current);
  const region = adapts
    ? updatedRegion(current.region, losses.slice(0, -count), losses.slice(-count), dimension)
    : current.region;
  return { ...current, ...all, best: { x: all.x[best], y: all.y[best] }, region };
}
