/** Every reproduction, and each paper's headline. */

import { AUTOENCODER } from "./autoencoder.ts";
import { CHOICE } from "./choice.ts";
import { DECOUPLED } from "./decoupled.ts";
import { DEEP } from "./deep.ts";
import { DENSITY } from "./density.ts";
import { EXPERTS } from "./experts.ts";
import { INPUT_DEPENDENT } from "./input_dependent.ts";
import { INTRACTABLE } from "./intractable.ts";
import { KNOTS } from "./knots.ts";
import { LATENT } from "./latent.ts";
import { MULTIFIDELITY } from "./multifidelity.ts";
import { NEIGHBORS } from "./neighbors.ts";
import { NEURAL_SAMPLERS } from "./neural_samplers.ts";
import { NONSTATIONARY } from "./nonstationary.ts";
import { ORTHOGONAL } from "./orthogonal.ts";
import { RANDOM_FEATURES } from "./random_features.ts";
import { RECURRENT } from "./recurrent.ts";
import { REGIMES } from "./regimes.ts";
import type { Reproductions } from "./reproduction.ts";
import { STREAMING } from "./streaming.ts";
import { WARPED } from "./warped.ts";

export const REPRODUCTIONS: Reproductions = {
  ...DECOUPLED,
  ...ORTHOGONAL,
  ...EXPERTS,
  ...INPUT_DEPENDENT,
  ...STREAMING,
  ...KNOTS,
  ...NEIGHBORS,
  ...DEEP,
  ...NEURAL_SAMPLERS,
  ...RANDOM_FEATURES,
  ...RECURRENT,
  ...DENSITY,
  ...MULTIFIDELITY,
  ...AUTOENCODER,
  ...WARPED,
  ...INTRACTABLE,
  ...NONSTATIONARY,
  ...LATENT,
  ...REGIMES,
  ...CHOICE,
};

/** The paper, and the model, the experiment and the name of its main figure. */
export type Headline = readonly [paper: string, model: string, experiment: string, figure: string];

export const HEADLINES: readonly Headline[] = [
  ["Zhu et al. (2023)", "dcsvgp", "pol", "RMSE"],
  ["Azzimonti et al. (2020)", "orthogonal-fourier", "synthetic", "log-likelihood"],
  ["Nguyen et al. (2018)", "experts", "kin40k", "SMSE"],
  ["Jafrasteh et al. (2022)", "input-dependent", "kin40k", "RMSE"],
  ["Gómez-Verdejo et al. (2023)", "streaming", "toy", "MSE"],
  ["Garton et al. (2020)", "knots", "bayesian", "SRMSE"],
  ["Liu and Liu (2020)", "neighbors", "mnist", "accuracy, %"],
  ["Salimbeni and Deisenroth (2017)", "deep", "kin8nm", "log-likelihood"],
  ["Lindinger et al. (2020)", "structured-deep", "energy", "share of rows beyond the data where it beats deep"],
  ["Yu et al. (2019)", "implicit-deep", "boston", "log-likelihood"],
  ["Xu et al. (2024)", "stein-deep", "energy", "standardised RMSE"],
  ["Cutajar et al. (2017)", "random-feature-deep", "synthetic", "RMSE"],
  ["Föll et al. (2019)", "recurrent", "drive", "RMSE"],
  ["Dutordoir et al. (2018)", "density", "taxi", "NLL"],
  ["Bone et al. (2024)", "multifidelity", "branin", "RMSE with slopes"],
  ["Tran et al. (2023)", "autoencoder", "jura", "MAE"],
  ["Zammit-Mangion et al. (2022)", "warped", "step", "MAE, variational"],
  ["Vu et al. (2023)", "intractable", "potts", "RMSE, with gradients"],
  ["Heinonen et al. (2016)", "nonstationary", "M", "NLL"],
  ["Li (2019)", "piecewise", "recovery", "share of labels that are right"],
  ["Wang and Neal (2012)", "latent-covariate", "skewed", "NLL"],
  ["Duan et al. (2018)", "mixed-stationary", "surface", "RMSE over the true kernel's"],
];
