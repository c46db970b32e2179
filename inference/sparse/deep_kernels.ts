/** Sparse models with neural networks in them (Wilson et al. 2016; Zhu et al. 2023). Inducing points are inputs. */

import type { Kernel } from "../../kernels/kernel.ts";
import { transformed } from "../../kernels/transformed.ts";
import { checkChoice, checkCount } from "../../lib/check.ts";
import { checkWidths, type Network, network } from "../../lib/nn/network.ts";
import type { Key } from "../../lib/random/key.ts";
import { expectedScore, marginalScore, type RowScore } from "../likelihoods/catalogue.ts";
import { toMean } from "../means.ts";
import type { Method } from "../method.ts";
import { checkOneFunction, type Model } from "../model.ts";
import { type Decoupled, decoupled, decoupledModel, type DecoupledOptions } from "./decoupled.ts";
import {
  VARIATIONAL,
  type Variational,
  variational,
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

const OPTIONS = ["hidden", "dimensions", "objective", "networks"];
const SCORES: Readonly<Record<string, RowScore>> = { bound: expectedScore, predictive: marginalScore };

function architecture(options: DklOptions | DcdklOptions, places: readonly string[]): Architecture {
  const { hidden = [128, 64], dimensions = 8, objective = "bound", networks = places[0] } = options;
  checkWidths("hidden", hidden);
  checkCount("dimensions", dimensions);
  checkChoice("objective", objective, Object.keys(SCORES));
  checkChoice("networks", networks, places);
  return { hidden: [...hidden], dimensions, objective, networks };
}

/** {@linkcode svgp} on features that a network learns. For many rows of many inputs. */
export function dkl(options: DklOptions = {}): Model {
  const model = { ...variationalModel("dkl", options, OPTIONS), ...architecture(options, ["kernel", "mean"]) };
  if (model.networks === "kernel") return model;
  if (model.mean.kind === "constant") return checkOneFunction(model);
  throw new TypeError(`The network is the mean, and a ${model.mean.kind} mean was given too: leave one out`);
}

/** {@linkcode dkl} with one network for the mean and another for the variance. */
export function dcdkl(options: DcdklOptions = {}): Model {
  return { ...decoupledModel("dcdkl", options, OPTIONS), ...architecture(options, ["both", "mean"]) };
}

function networkOf({ hidden }: Architecture, columns: number, outputs: number, key: Key): Network {
  return network([columns, ...hidden, outputs], { activation: "relu", key });
}

const COMMON = { ...VARIATIONAL, oneOutput: true, defaults: { learningRate: 0.01 } } as const;

export const DKL: Method<Dkl> = {
  ...variational((model: Dkl) => SCORES[model.objective]),
  ...COMMON,
  summary: "Like svgp, on features that a network learns (Wilson et al. 2016). For many rows of many inputs.",
  shaped(model, columns, key) {
    if (model.networks === "kernel") {
      return { ...model, kernel: transformed(model.kernel, networkOf(model, columns, model.dimensions, key)) };
    }
    return { ...model, mean: { ...toMean(networkOf(model, columns, 1, key)), level: model.mean.level } };
  },
  start(given, data) {
    const model = VARIATIONAL.start(given, data);
    const { mean, factor } = model.variational!;
    return model.networks === "kernel" ? model : { ...model, variational: { mean: { ...mean, frozen: true }, factor } };
  },
};

function meanKernelOf({ kernel, meanKernel, meanNetwork }: Dcdkl): Kernel {
  return meanNetwork ? transformed(kernel.parts![0], meanNetwork) : meanKernel!;
}

export const DCDKL: Method<Dcdkl> = {
  ...decoupled((model: Dcdkl) => SCORES[model.objective], meanKernelOf),
  ...COMMON,
  summary: "Like dkl, with one network for the mean and another for the variance (Zhu et al. 2023).",
  shaped(model, columns, key) {
    const features = networkOf(model, columns, model.dimensions, key);
    const deep = transformed(model.kernel, features);
    return model.networks === "both"
      ? { ...model, kernel: deep, meanNetwork: features }
      : { ...model, meanKernel: deep };
  },
};
