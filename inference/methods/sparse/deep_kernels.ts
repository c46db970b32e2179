/** Sparse models with neural networks in them (Wilson et al. 2016; Zhu et al. 2023). Inducing points are inputs. */

import type { Kernel } from "../../../kernels/kernel.ts";
import { transformed } from "../../../kernels/transformed.ts";
import { type Network, network } from "../../../lib/nn/network.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import type { Key } from "../../../lib/random/key.ts";
import { expectedScore, marginalScore, type RowScore } from "../../likelihoods/catalogue.ts";
import { checkOneFunction, type Model } from "../../model/model.ts";
import { widthsOption } from "../../model/options.ts";
import { toMean } from "../../process/means.ts";
import type { ModelKind } from "../kind.ts";
import { type Decoupled, decoupled, DECOUPLED_OPTIONS, decoupledModel, type DecoupledOptions } from "./decoupled.ts";
import {
  VARIATIONAL,
  type Variational,
  variational,
  VARIATIONAL_OPTIONS,
  variationalModel,
  type VariationalOptions,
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
}

/** Options of {@linkcode dcdkl}. */
export interface DcdklOptions extends Omit<DecoupledOptions, "meanKernel">, FeatureOptions {
  /** Which kernels have one: both, by default, which then share their hyperparameters, or only the mean's. */
  readonly networks?: "both" | "mean";
}

type Architecture = Required<FeatureOptions> & { readonly networks: string };
type Dkl = Variational & Architecture;
type Dcdkl = Decoupled & Architecture & { readonly meanNetwork?: Network };

const SCORES: Readonly<Record<string, RowScore>> = { bound: expectedScore, predictive: marginalScore };

const FEATURE_OPTIONS = {
  hidden: widthsOption("The widths of a network's hidden layers", [128, 64]),
  dimensions: option.count("How many features the kernel sees", 8),
  objective: option.choice("That of svgp, or that of ppgpr", "bound", ["bound", "predictive"]),
} satisfies Declared<FeatureOptions>;

const DKL_OPTIONS = {
  ...VARIATIONAL_OPTIONS,
  ...FEATURE_OPTIONS,
  networks: option.choice("Whether the network is under the kernel, or is the mean", "kernel", ["kernel", "mean"]),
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
export function dkl(options: DklOptions = {}): Model {
  const settings = option.resolve("dkl", options, DKL_OPTIONS);
  const model = { ...variationalModel("dkl", settings), ...architecture(settings) };
  if (model.networks === "kernel") return model;
  if (model.mean.kind === "constant") return checkOneFunction(model);
  throw new TypeError(`The network is the mean, and a ${model.mean.kind} mean was given too: leave one out`);
}

/** {@linkcode dkl} with one network for the mean and another for the variance. */
export function dcdkl(options: DcdklOptions = {}): Model {
  const settings = option.resolve("dcdkl", options, DCDKL_OPTIONS);
  return { ...decoupledModel("dcdkl", settings), ...architecture(settings) };
}

function networkOf({ hidden }: Architecture, columns: number, outputs: number, key: Key): Network {
  return network([columns, ...hidden, outputs], { activation: "relu", key });
}

const COMMON = {
  ...VARIATIONAL,
  oneOutput: true,
  overfits: true,
  fromPilot: "noise", // lengths that suit a network's first, random features would not suit those that it learns

  adamDefaults: { learningRate: 0.01 },
} as const;

export const DKL: ModelKind<Dkl> = {
  name: "dkl",
  summary: "Like svgp, on features that a network learns (Wilson et al. 2016). For many rows of many inputs.",
  options: DKL_OPTIONS,
  create: dkl,
  method: {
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
  },
};

function meanKernelOf({ kernel, meanKernel, meanNetwork }: Dcdkl): Kernel {
  return meanNetwork ? transformed(kernel.parts![0], meanNetwork) : meanKernel!;
}

export const DCDKL: ModelKind<Dcdkl> = {
  name: "dcdkl",
  summary: "Like dkl, with one network for the mean and another for the variance (Zhu et al. 2023).",
  options: DCDKL_OPTIONS,
  create: dcdkl,
  method: {
    ...decoupled((model: Dcdkl) => SCORES[model.objective], meanKernelOf),
    ...COMMON,
    forInputs(model, columns, key) {
      const features = networkOf(model, columns, model.dimensions, key);
      const deep = transformed(model.kernel, features);
      return model.networks === "both"
        ? { ...model, kernel: deep, meanNetwork: features }
        : { ...model, meanKernel: deep };
    },
  },
};
