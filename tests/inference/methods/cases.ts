/** A small problem for every model in the catalogue, and for every variant of one. */

import * as c from "../../../mod.ts";
import { wave, waveData } from "../../problems.ts";

export const small = { inducing: 20 };
const chains = { chains: 1, warmup: 20, draws: 8, components: 3 };

/** The data for a model. Some take one input, or one and a fidelity. */
export function problemOf(kind: string) {
  const columns = ["piecewise", "multifidelity", "state-space", "structural"].includes(kind) ? 1 : 2;
  const cut = (row: number[]) => kind === "multifidelity" ? [row[0], Number(row[1] > 0)] : row.slice(0, columns);
  const [train, test] = [waveData(150), waveData(300, 2)].map(({ x, y }) => ({
    x: x.map(cut),
    y: y.map((value, i) => value - wave(x[i]) + truth(cut(x[i]))),
  }));
  return { train, test, cut, FAR: [columns > 1 ? [0.5, 5] : cut([2.5, 1])] };
}
export const truth = ([a, b = 0]: number[]) => wave([a, b]);

const stack = { ...small, components: 400 };

/** The options that keep each model quick, and those of its variants. */
export const CASES: Record<string, [options: object, ...variants: object[]]> = {
  auto: [{}],
  additive: [{}],
  exact: [{}],
  "expectation-propagation": [{ likelihood: c.gaussian() }],
  vecchia: [{ neighbors: 12 }],
  "state-space": [{}],
  structural: [{}],
  iterative: [{}],
  bayesian: [{ chains: 1, warmup: 20, draws: 6 }],
  dkl: [{ ...small, hidden: [16], dimensions: 3 }, { networks: "mean" }, { objective: "predictive" }, {
    inducingSpace: "features",
  }],
  dcdkl: [{ ...small, hidden: [16], dimensions: 3 }, { networks: "mean" }, { objective: "predictive" }],
  orthogonal: [{ inducing: 10 }, { collapsed: true }, { objective: "predictive" }],
  "orthogonal-fourier": [
    { ...small, frequencies: 6, margin: 1 },
    { structure: "sum" },
    { collapsed: true },
    { inducing: 0, structure: "sum" },
    { kernel: c.sumOf(c.matern52(), c.rbf()), structure: "sum" },
  ],
  experts: [{ inducing: 12 }, { assignment: "soft" }, { assignment: "best" }, { globalInducing: 0 }, { mixture: true }],
  "input-dependent": [{ inducing: 3, hidden: [20] }],
  streaming: [
    { inducing: 30, window: 120, forgetting: 1, rate: 0.02 },
    { adapt: "inducing" },
    { adapt: "nothing" },
    { every: 5 },
    { adapt: "variational", window: 145 },
  ],
  knots: [small, { proposal: "bayesian", candidates: 8 }, { objective: "fitc" }, { refine: true }],
  neighbors: [{ neighbors: 6 }, { amortized: false }],
  deep: [stack, { depth: 3, appendInputs: true, samples: 2 }, { whitened: false, width: 3 }],
  "structured-deep": [{ ...stack, width: 2 }, { coupling: "full" }, { coupling: [[0, 1]], whitened: false }, {
    sampled: true,
  }],
  "implicit-deep": [stack, { generator: "untied" }, { generator: "dense" }, {
    latent: 2,
    inducing: undefined,
    components: 400,
  }],
  "stein-deep": [stack, { divergence: "estimated", clip: 5, bounds: [0.01, 100] }, { generator: "point" }],
  "random-feature-deep": [
    { components: 400 },
    { spectrum: "prior", localNoise: true },
    { kernel: c.arcCosine() },
    { inference: "mcmc", width: 2, appendInputs: true, ...chains, warmup: 100, noiseVariance: 0.01 },
  ],
  recurrent: [
    { depth: 1, frequencies: 25 },
    { spectrum: "variational", regularizer: "inducing" },
    { collapsed: false },
    { latent: 1 },
    { period: 6 },
  ],
  density: [
    { inducing: 15, nodes: 5 },
    { posterior: "encoder" },
    { posterior: "free", projection: 2 },
    { latent: 0 },
    { latent: 2, covariance: "full" },
    { collapsed: true },
    { collapsed: true, posterior: "encoder", latent: 2, covariance: "full" },
  ],
  multifidelity: [{ inducing: 12, samples: 2, components: 200 }, { relation: "linear", terms: 1 }, {
    whiteNoise: true,
  }],
  autoencoder: [
    { latent: 1, hidden: [8], ...chains, components: 6 },
    { inducing: 15, warmup: 60 },
    { prior: "exact", warmup: 30 },
    { inducing: 15, warmup: 60, depth: 2 },
    { inducing: 15, warmup: 60, hyperpriors: true, adaptation: 1500 },
  ],
  gplvm: [{ ...small, pruning: false }, { pruning: true }, { sharedNoise: true }, { covariance: "full" }, {
    kernel: c.matern52(),
  }],
  warped: [
    { side: 8, warps: ["axial", "mobius"], terms: 5, steepness: 5, samples: 2 },
    { inference: "variational", covariance: "full", warps: ["axial0", "radial"] },
    { inference: "mcmc", ...chains },
    { minibatch: true, inference: "variational" },
    { warps: [] },
  ],
  nonstationary: [{}, { varying: ["noise"], extensions: 4 }, {
    varying: ["amplitude"],
    inference: "mcmc",
    ...chains,
    warmup: 12,
  }],
  piecewise: [chains, { pieces: [1, 2] }, { pieces: [1, 2], sparsity: "piece", start: "random" }],
  "latent-covariate": [chains, { sampler: "slice" }, { form: "linear" }, { form: "scaled" }],
  "latent-variance": [{ ...chains, proposals: 10 }, { sampler: "prior" }, {
    form: "absolute",
    warmup: 80,
    draws: 60,
    components: 10,
  }],
  "mixed-stationary": [
    { cells: 24, regions: 2, chains: 1, warmup: 24, draws: 20, components: 20 },
    { independent: true, degree: 1 },
    { family: "nonseparable", imputed: true, chains: 2, warmup: 300, draws: 200 },
  ],
};
