/** Sparse models with neural networks in them (Wilson et al. 2016; Zhu et al. 2023). */

import type { Kernel } from "../../../kernels/kernel.ts";
import { transformed } from "../../../kernels/transformed.ts";
import { forward, type Network, network } from "../../../lib/nn/network.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import type { Key } from "../../../lib/random/key.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { checkOneFunction, type GpModel } from "../../model/model.ts";
import { widthsOption } from "../../model/options.ts";
import { toMean } from "../../process/means.ts";
import { divergence, givenInducing, inducingBasis } from "../../process/posterior.ts";
import { gp, loadings, type Posterior, priorOf } from "../../process/process.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { type Decoupled, decoupled, DECOUPLED_OPTIONS, decoupledModel, type DecoupledOptions } from "./decoupled.ts";
import { JITTER, variationalOf } from "./inducing.ts";
import {
  bound,
  OBJECTIVE_OPTION,
  SCORES,
  VARIATIONAL,
  type Variational,
  variational,
  VARIATIONAL_OPTIONS,
  variationalModel,
  type VariationalOptions,
  variationalPosterior,
} from "./variational.ts";

/** What {@linkcode dkl} and {@linkcode dcdkl} share. */
export interface FeatureOptions {
  /** The widths of a network's hidden layers, which are ReLU. Default: `[128, 64]`. */
  readonly hidden?: readonly number[];
  /** How many outputs the kernel sees. Default: 8. */
  readonly dimensions?: number;
  /** That of `svgp`, which is the default, or that of `ppgpr`. */
  readonly objective?: "bound" | "predictive";
}

/** Options of {@linkcode dkl}. */
export interface DklOptions extends VariationalOptions, FeatureOptions {
  /** Where the network is: under the kernel, by default, or as the whole mean, with inducing points for the variance only. */
  readonly networks?: "kernel" | "mean";
  /** Whether inducing points move among the inputs, as by default, or freely among the network's features. */
  readonly inducingSpace?: "inputs" | "features";
}

/** Options of {@linkcode dcdkl}. */
export interface DcdklOptions extends Omit<DecoupledOptions, "meanKernel">, FeatureOptions {
  /** Which kernels have one: both, by default, which then share their hyperparameters, or only the mean's. */
  readonly networks?: "both" | "mean";
}

type Architecture = Required<FeatureOptions> & { readonly networks: string };
interface Dkl extends Variational, Architecture, Pick<DklOptions, "inducingSpace"> {
  /** [m, dimensions]: the inducing points among the features. `inducing` then only records where they began. */
  readonly landmarks?: Parameter;
}
type Dcdkl = Decoupled & Architecture & { readonly meanNetwork?: Network };

const FEATURE_OPTIONS = {
  hidden: widthsOption("The widths of a network's hidden layers", [128, 64]),
  dimensions: option.count("How many features the kernel sees", 8, { most: 1000 }),
  objective: OBJECTIVE_OPTION,
} satisfies Declared<FeatureOptions>;

const DKL_OPTIONS = {
  ...VARIATIONAL_OPTIONS,
  ...FEATURE_OPTIONS,
  networks: option.choice("Whether the network is under the kernel, or is the mean", "kernel", ["kernel", "mean"]),
  inducingSpace: option.choice("Where the inducing points move", "inputs", ["inputs", "features"]),
} satisfies Declared<DklOptions>;

const DCDKL_OPTIONS = {
  ...DECOUPLED_OPTIONS,
  ...FEATURE_OPTIONS,
  networks: option.choice("Which kernels have a network", "both", ["both", "mean"]),
} satisfies Declared<DcdklOptions>;

function architecture({ hidden, dimensions, objective, networks }: Architecture): Architecture {
  return { hidden, dimensions, objective, networks };
}

/** {@linkcode svgp} on features that a network learns. For many rows of many inputs. */
export function dkl(options: DklOptions = {}): GpModel {
  const settings = option.resolve("dkl", options, DKL_OPTIONS);
  const model = { ...variationalModel("dkl", settings), ...architecture(settings) };
  if (model.networks === "kernel") return { ...model, inducingSpace: settings.inducingSpace } as Dkl;
  if (settings.inducingSpace === "features") {
    throw new TypeError(
      "With the network as the mean there are no features for inducing points: leave out inducingSpace",
    );
  }
  if (model.mean.kind === "constant") return checkOneFunction(model);
  throw new TypeError(`The network is the mean, and a ${model.mean.kind} mean was given too: leave one out`);
}

/** {@linkcode dkl} with one network for the mean and another for the variance. */
export function dcdkl(options: DcdklOptions = {}): GpModel {
  const settings = option.resolve("dcdkl", options, DCDKL_OPTIONS);
  return { ...decoupledModel("dcdkl", settings), ...architecture(settings) };
}

function networkOf({ hidden }: Architecture, columns: number, outputs: number, key: Key): Network {
  return network([columns, ...hidden, outputs], { activation: "relu", key });
}

const COMMON = {
  ...VARIATIONAL,
  takes: {},
  holdout: EARLY_STOPPING,
  warmStart: { transfers: "noise" }, // lengths that suit a network's first, random features would not suit those that it learns

  // As the noise falls, the loss grows steep in the weights, and now and then a step overshoots.
  adam: { learningRate: 0.01, clipping: 3 },
} as const;

const networkIn = ({ kernel }: Dkl): Network => (kernel as Kernel & { readonly transform: Network }).transform;

/** The posterior, given the values at points of the feature space that no input need map to. */
function featurePosterior(model: Dkl): Posterior {
  const inner = inducingBasis(gp(model.kernel.parts![0]), model.landmarks!.value, model.jitter ?? JITTER.float64);
  const features = (x: Tensor): Tensor => loadings(inner, forward(networkIn(model), x)).A;
  return givenInducing(
    { ...inner, parent: priorOf(model), points: model.inducing.value, features },
    variationalOf(model),
  );
}

const AMONG_FEATURES: Partial<GradientMethod<Dkl>> = {
  start(given, data) {
    const model = VARIATIONAL.start(given, data);
    const { inducing, landmarks } = model;
    if (landmarks) return model;
    const start = real(forward(networkIn(model), inducing.value));
    return {
      ...model,
      inducing: { ...inducing, frozen: true },
      landmarks: { ...start, ...inducing.frozen && { frozen: true } },
    };
  },
  objective: (model, ...batch) =>
    bound(SCORES[model.objective], model, featurePosterior(model), divergence(variationalOf(model)), ...batch),
  posterior: variationalPosterior<Dkl>(featurePosterior),
};

export const DKL: ModelKind<Dkl> = {
  name: "dkl",
  summary: "Like svgp, on features that a network learns (Wilson et al. 2016). For many rows of many inputs.",
  options: DKL_OPTIONS,
  create: dkl,
  estimator: ({ inducingSpace }) =>
    byGradients<Dkl>({
      ...variational((model: Dkl) => SCORES[model.objective]),
      ...COMMON,
      forInputs(model, columns, key) {
        if (model.networks === "kernel") {
          return { ...model, kernel: transformed(model.kernel, networkOf(model, columns, model.dimensions, key)) };
        }
        return { ...model, mean: { ...toMean(networkOf(model, columns, 1, key)), level: model.mean.level } };
      },
      start(given, data) {
        const model = VARIATIONAL.start(given, data);
        const { mean, factor } = model.variational!;
        return model.networks === "kernel"
          ? model
          : { ...model, variational: { mean: { ...mean, frozen: true }, factor } };
      },
      ...inducingSpace === "features" && AMONG_FEATURES,
    }),
};

function meanKernelOf({ kernel, meanKernel, meanNetwork }: Dcdkl): Kernel {
  return meanNetwork ? transformed(kernel.parts![0], meanNetwork) : meanKernel!;
}

export const DCDKL: ModelKind<Dcdkl> = {
  name: "dcdkl",
  summary: "Like dkl, with one network for the mean and another for the variance (Zhu et al. 2023).",
  options: DCDKL_OPTIONS,
  create: dcdkl,
  estimator: () =>
    byGradients<Dcdkl>({
      ...decoupled((model: Dcdkl) => SCORES[model.objective], meanKernelOf),
      ...COMMON,
      forInputs(model, columns, key) {
        const features = networkOf(model, columns, model.dimensions, key);
        const deep = transformed(model.kernel, features);
        return model.networks === "both"
          ? { ...model, kernel: deep, meanNetwork: features }
          : { ...model, meanKernel: deep };
      },
    }),
};
