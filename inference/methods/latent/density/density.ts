/** Conditional densities: y = P f([A x, w]) + noise, for an unseen standard normal w (Dutordoir et al. 2018). */

import { inLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { byChunks } from "../../../../lib/backend/chunks.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { checkChoice, checkCount } from "../../../../lib/check.ts";
import type { Declared, Resolved } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { type Dataset, type Inputs, toInputs } from "../../../model/data.ts";
import { checkGaussian, type Fitted, type GpModel } from "../../../model/model.ts";
import { MODEL_OPTIONS, widthsOption } from "../../../model/options.ts";
import { checkUnknownNoise } from "../../../model/requirements.ts";
import { logJacobian, standardConstants } from "../../../model/units.ts";
import { EARLY_STOPPING, type Holdout } from "../../../training/holdout.ts";
import type { GradientMethod } from "../../../training/train.ts";
import { byGradients, withPredictor } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import { inducingCount, pointsOption, SPARSE_OPTIONS, sparseModel, type SparseOptions } from "../../sparse/inducing.ts";
import { VARIATIONAL } from "../../sparse/variational.ts";
import { mostRows, NEEDS_FLOAT64 } from "../uncertain/regression.ts";
import { collapsedObjective, objective, withOptimum } from "./bounds.ts";
import type { Density } from "./functions.ts";
import { jointDensities, latentPosterior } from "./prediction.ts";
import { prepare, started } from "./start.ts";

/** Options of {@linkcode density}. `kernel`, `rbf()` by default, is over standardised x and w. `inducing` is 100 by default. */
export interface DensityOptions extends SparseOptions {
  /** How many unseen inputs there are. Default: 1. */
  readonly latent?: number;
  /**
   * Each row's posterior over them: the best one, by `"quadrature"`, which is the default for one and takes at most two;
   * a Gaussian from an `"encoder"`, the default for more; or a `"free"` Gaussian.
   */
  readonly posterior?: "quadrature" | "encoder" | "free";
  /** Of each row's Gaussian, where it has one. `"full"` lets its unseen inputs be correlated. Default: `"diagonal"`. */
  readonly covariance?: "diagonal" | "full";
  /**
   * Whether the inducing values are integrated out, so that nothing is drawn and L-BFGS trains on all the rows. The
   * `posterior` is then `"free"` by default, and cannot be `"quadrature"`. It takes no `mixing`. Default: false.
   */
  readonly collapsed?: boolean;
  /** Evenly spaced nodes along each unseen input, in training. Default: 40 for one, and 12 for two. */
  readonly nodes?: number;
  /** The widths of the encoder's hidden layers, which are tanh. Default: `[30]`. */
  readonly hidden?: readonly number[];
  /** Projects x onto this number of learned directions, about which it is uncertain. For wide or one-hot inputs. */
  readonly projection?: number;
  /** Makes several outputs a learned mixture of this number of functions. Or pass the matrix [outputs, functions] to start from, for standardised outputs. */
  readonly mixing?: number | Inputs;
}

const SPECIFIC_OPTIONS = {
  latent: option.count("How many unseen inputs", 1, { least: 0, most: 8 }),
  posterior: option.choice(
    "Of each row's unseen inputs. Default: free if collapsed, quadrature for one, or encoder",
    undefined,
    [
      "quadrature",
      "encoder",
      "free",
    ],
  ),
  covariance: option.choice("Of each row's Gaussian over them", "diagonal", ["diagonal", "full"]),
  collapsed: option.yesOrNo("Whether to integrate the inducing values out, and train on all rows at once", false),
  nodes: option.count("Quadrature nodes along each. Default: 40 for one, and 12 for two", undefined, {
    least: 2,
    most: 200,
  }),
  hidden: widthsOption("The widths of the encoder's hidden layers", [30]),
  projection: option.count("Project the inputs onto this number of learned directions", undefined, { most: 1000 }),
};
const OPTIONS = {
  ...SPARSE_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  inducing: option.withDefault(SPARSE_OPTIONS.inducing, 100),
  ...SPECIFIC_OPTIONS,
  mixing: pointsOption("Mix the targets from this number of functions", undefined, { most: 256 }),
} satisfies Declared<DensityOptions>;

function usualPosterior({ latent, collapsed, covariance }: Resolved<typeof SPECIFIC_OPTIONS>): Density["posterior"] {
  if (collapsed) return "free";
  return latent > 1 || covariance === "full" ? "encoder" : "quadrature";
}

/** For targets with several modes, skew or changing spread. For several targets, wrap it in `coregional`. */
export function density(options: DensityOptions = {}): GpModel {
  const settings = option.resolve("density", options, OPTIONS);
  const { latent, mixing } = settings;
  const { posterior = usualPosterior(settings), nodes = latent > 1 ? 12 : 40 } = settings;
  if (posterior === "quadrature" && (settings.collapsed || settings.covariance === "full")) {
    const name = settings.collapsed ? "collapsed" : "covariance";
    throw new TypeError(
      `${name} needs a Gaussian for each row, and quadrature has none: use the posterior encoder or free`,
    );
  }
  if (settings.collapsed) option.refuse("density", options, ["mixing"], "when it is collapsed");
  if (latent > 2) checkChoice("posterior", posterior, ["encoder", "free"]);
  if (latent > 1) checkCount("nodes", nodes, 2, 30);
  const mixer = typeof mixing === "object" ? real(toInputs(mixing, "mixing")) : undefined;
  const mixed = mixing !== undefined && { functions: mixer?.value.shape[1] ?? mixing, ...mixer && { mixer } };
  return {
    ...checkGaussian(sparseModel("density", settings)),
    ...option.among({ ...settings, posterior, nodes }, SPECIFIC_OPTIONS),
    ...mixed,
  } as Density;
}

const COLLAPSED: Partial<GradientMethod<Density>> = {
  optimizer: "lbfgs",
  lbfgsIterations: 500,
  minibatches: false,
  divisible: false,
  needsFloat64: NEEDS_FLOAT64,
  maxRows: (model) => mostRows(inducingCount(model)),
  objective: collapsedObjective,
  finish: withOptimum,
};

const METHOD: GradientMethod<Density> = {
  optimizer: "natural",
  minibatches: true,
  takes: { gaussianOnly: true, layouts: { coregional: "vectors" } },
  divisible: true,
  adam: { batch: 128, learningRate: 0.02, naturalRate: 0.1, schedule: "cosine", steps: 1500 },
  checkData: checkUnknownNoise,
  forInputs: (model, columns) => ({
    ...model,
    kernel: inLayer(model.kernel, { columns: (model.projection ?? columns) + model.latent }),
  }),
  warmStart: { searches: ({ latent, projection, channels }) => latent === 0 && !projection && !channels },
  prepare,
  start: started,
  forFloat32: VARIATIONAL.forFloat32,
  objective,
  posterior: { multimodal: true, latent: latentPosterior },
};

/** More noise would blur the modes, so the holdout set only stops training and checks it. */
const HOLDOUT: Holdout<Density> = { ...EARLY_STOPPING, inflate: (model) => model };

function variantOf({ posterior, latent, projection, collapsed }: Density): Partial<GradientMethod<Density>> {
  if (collapsed) return COLLAPSED;
  if (latent === 0) return { stochastic: projection !== undefined };
  if (posterior === "quadrature") return { stochastic: projection !== undefined, holdout: HOLDOUT };
  // A Gaussian for each row needs all of its steps, so it is checked on a second fit instead.
  return {
    stochastic: true,
    divisible: posterior !== "free",
    adam: { batch: 256, learningRate: 0.01, naturalRate: 0.05, schedule: "cosine", steps: 4000 },
  };
}

const ROWS_AT_ONCE = 16;

/** The joint log density of each row's targets, in the caller's units. */
async function rowLogDensities(
  { model, units }: Fitted<Density>,
  rows: Dataset,
  options: DeviceOptions,
): Promise<Float64Array> {
  const { x, y, seen } = standardConstants(rows, units, false);
  const logsAt = (x: Tensor, y: Tensor, seen: Tensor) => ({
    logs: sub(jointDensities(model, { x, y, seen }), mul(logJacobian(units), sum(seen, 1))),
  });
  return (await byChunks(logsAt, ROWS_AT_ONCE, options)(x, y, seen!)).values.logs;
}

/** The catalogue's entry. */
export const DENSITY: ModelKind<Density> = {
  name: "density",
  summary: "A whole density for each input (Dutordoir et al. 2018). For targets with several modes, or skew.",
  options: OPTIONS,
  create: density,
  estimator: (model) =>
    withPredictor<Density>(byGradients({ ...METHOD, ...variantOf(model) }), (fitted) => ({
      rowLogDensities: model.channels ? (rows, options) => rowLogDensities(fitted, rows, options) : undefined,
    })),
};
