/** The options of a recurrent model, and what it holds. */

import { type Hyperparameter, hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { checkChoice } from "../../../../lib/check.ts";
import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { checkFamily, checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import type { Unseen } from "./latent.ts";
import type { Spectral } from "./layer.ts";
import type { Tracking } from "./states.ts";

/** Options of {@linkcode recurrent}. `kernel` is `rbf()`, and is the last layer's. */
export interface RecurrentOptions extends ModelOptions {
  /** How many layers there are, with the last. At 1 it has no memory, and is a sparse-spectrum regression. Default: 2. */
  readonly depth?: number;
  /** How many past steps a layer sees. Default: 10. */
  readonly horizon?: number;
  /** How many each layer has. Default: 100. */
  readonly frequencies?: number;
  /** Whether those are point estimates, as by default, or have a Gaussian posterior. */
  readonly spectrum?: "point" | "variational";
  /** `"trace"` penalises what inducing points would leave unexplained, and `"inducing"` also takes their prior. Default: `"none"`. */
  readonly regularizer?: "none" | "trace" | "inducing";
  /** Whether the features' weights are integrated out, as by default, or have a Gaussian that is learned. */
  readonly collapsed?: boolean;
  /** Whether the first layer sees its own past. Default: true. */
  readonly feedback?: boolean;
  /** Whether the features are centred on rows of the data, as by default, or on 0. */
  readonly centres?: "rows" | "zero";
  /** Whether the layers' variances and noises are learned. Default: only at a depth of 1, as in the authors' code. */
  readonly learnNoise?: boolean;
  /**
   * Multiplies every layer's kernel by a cosine of this period along each input. It is not learned. At a depth of 1 it is
   * in the inputs' units, and otherwise in their standard deviations. Default: none.
   */
  readonly period?: number;
  /** At a depth of 1: how many unseen inputs each row has besides x, each with a standard normal prior. Default: 0. */
  readonly latent?: number;
  /** About where the states' variances start, as a share of the output's. Default: 0.06, and in restarts 0.01 and 0.3 too. */
  readonly stateVariance?: number;
  /** How many simulated trajectories the error bars come from. At 0 they come from matching moments, as in the paper. Default: 100. */
  readonly paths?: number;
}

/** The options that a model may lack. */
type Optional = "stateVariance";

export interface Recurrent
  extends
    Tracking,
    Required<Omit<RecurrentOptions, keyof ModelOptions | Optional | "period">>,
    Pick<RecurrentOptions, Optional> {
  /** One over the period. */
  readonly frequency?: Hyperparameter;
  /** Each row's latent inputs, if there are any. */
  readonly unseen?: Unseen;
  /** Whether the caller left the output's noise to the model. */
  readonly defaultNoise?: boolean;
  /** The hidden layers' kernels and noises. */
  readonly layers?: readonly Pick<Spectral, "kernel" | "noiseVariance">[];
  /** For every layer, with the last. */
  readonly spectra?: readonly Omit<Spectral, "kernel" | "noiseVariance">[];
  /** Once trained: every layer's Gaussian over its weights. */
  readonly weights?: readonly Gaussian[];
  /** The variance that a simulation of held-out steps showed its error bars to lack. */
  readonly missingVariance?: number;
}

const SPECIFIC_OPTIONS = {
  depth: option.count("How many layers, with the last. At 1 it has no memory", 2, { most: 8 }),
  horizon: option.count("How many past steps a layer sees", 10, { most: 100 }),
  frequencies: option.count("How many each layer has", 100, { most: 500 }),
  spectrum: option.choice("Whether they are points, or have a posterior", "point", ["point", "variational"]),
  regularizer: option.choice("What it takes from inducing points", "none", ["none", "trace", "inducing"]),
  collapsed: option.yesOrNo("Whether the weights are integrated out", true),
  feedback: option.yesOrNo("Whether the first layer sees its own past", true),
  centres: option.choice("Where the features are centred", "rows", ["rows", "zero"]),
  learnNoise: option.yesOrNo("Whether variances and noises are learned. Default: only at a depth of 1", undefined),
  latent: option.count("At a depth of 1, how many unseen inputs each row has", 0, { least: 0, most: 20 }),
  stateVariance: option.positive("Where the states' variances start. Default: 0.06, and others in restarts", undefined),
  paths: option.count("How many trajectories the error bars come from. At 0, moments are matched", 100, {
    least: 0,
    most: 10_000,
  }),
};
/** All that {@linkcode recurrent} takes. */
export const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  ...SPECIFIC_OPTIONS,
  period: option.positive("The period of a cosine that multiplies each kernel. Default: none", undefined),
} satisfies Declared<RecurrentOptions>;

/** Takes rows as time steps, and x as controls. `predict` then simulates on from the last row, from new controls alone. */
export function recurrent(options: RecurrentOptions = {}): GpModel {
  const settings = option.resolve("recurrent", options, OPTIONS);
  const { depth, collapsed, regularizer, centres, period, latent, learnNoise = depth === 1 } = settings;
  const base = checkFamily(checkGaussian(baseModel("recurrent", settings)), "rbf");
  if (base.mean.kind !== "constant") {
    throw new TypeError("A recurrent model's mean is a level: pass one number, or leave it out");
  }
  if (!collapsed) checkChoice("regularizer", regularizer, ["none"]);
  if (regularizer !== "none") checkChoice("centres", centres, ["rows"]);
  if (latent > 0 && depth > 1) {
    throw new RangeError(
      `Latent inputs are for a single layer, and depth is ${depth}: set it to 1, or leave out latent`,
    );
  }
  if (latent > 0) option.refuse("recurrent", options, ["period"], "with latent inputs");
  if (depth === 1) option.refuse("recurrent", options, ["stateVariance", "paths"], "at a depth of 1");
  return {
    ...base,
    ...option.among(settings, SPECIFIC_OPTIONS),
    ...period && { frequency: frequencyOf(period, depth) },
    learnNoise,
  } as Recurrent;
}

/** Windows mix controls with states, which have no units. A single layer sees x alone. */
function frequencyOf(period: number, depth: number): Hyperparameter {
  const unit = depth === 1 ? "frequency" : "none";
  return { ...hyperparameter("frequency", 1 / period, { unit, columns: "allowed", signed: true }), frozen: true };
}
