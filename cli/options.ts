/** Flags that set the model's option of the same name. The model's constructor has the last word on their values. */

import { ACTIVATION_NAMES } from "../lib/nn/network.ts";
import { choice, count, type Flag, number, text, toggle, UsageError } from "./arguments.ts";

const amount = (value: string, help: string): Flag<number> => number(value, help, "a number, 0 or more", (n) => n >= 0);

const yesOrNo = (help: string): Flag<boolean> => {
  const flag = choice(["yes", "no"], help);
  return { ...flag, read: (given) => flag.read(given) === "yes" };
};

/** Values with commas between them. */
const listOf = <T>(value: string, help: string, item: Flag<T>): Flag<T[]> => ({
  help,
  value,
  read(given): T[] {
    try {
      return given.split(",").map((own) => item.read(own));
    } catch (error) {
      throw new UsageError(`a list with commas, in which each is ${(error as Error).message}`);
    }
  },
});

const widths = (help: string): Flag<number[]> => listOf("W,W", help, count("W", ""));

export const OPTION_FLAGS = {
  inducing: count("M", "How many inducing points a sparse model has; for knots and streaming, the most", 0),
  jitter: amount("J", "Added to the inducing values' variances, relative to the prior's"),
  "kl-weight": amount("W", "The weight of the KL term, for models that train on minibatches"),
  "training-rows": count("N", "exact: learn the hyperparameters from this many rows"),
  chains: count("C", "Sampled models: how many chains run"),
  warmup: count("N", "Sampled models: states that each spends on tuning itself", 0),
  draws: count("N", "Sampled models: draws that each keeps; stein-deep: draws in a step"),
  "omega-weight": amount("W", "dcsvgp, dcppgpr, dcdkl: the weight of Ω"),
  whitening: choice(["mean", "prior"], "dcsvgp, dcppgpr, dcdkl: whose factor whitens the inducing values"),
  hidden: widths("The widths of the hidden layers, for models with networks"),
  dimensions: count("D", "dkl, dcdkl: how many features the kernel sees"),
  networks: choice(["kernel", "both", "mean"], "dkl (kernel, mean), dcdkl (both, mean): where the networks are"),
  objective: choice(
    ["bound", "predictive", "fitc"],
    "dkl, dcdkl, multifidelity (bound, predictive), knots (bound, fitc)",
  ),
  "mean-inducing": count("M", "orthogonal: further points for the mean alone", 0),
  "closed-form": toggle("orthogonal, orthogonal-fourier: take the best distribution in closed form"),
  structure: choice(["sum", "product"], "orthogonal-fourier: how the inputs' kernels combine"),
  frequencies: count(
    "F",
    "orthogonal-fourier: how many for each input; random-feature-deep, recurrent: for each layer",
  ),
  margin: amount("SHARE", "orthogonal-fourier: how far the features reach past the data"),
  experts: count("T", "experts: how many", 0),
  "global-inducing": count("P", "experts: inducing points of the global layer, or 0 for none", 0),
  assignment: choice(["gate", "soft", "best"], "experts: who trains on a row"),
  mixture: toggle("experts: predict with all of them, and not only the top one"),
  window: count("T", "streaming: how many of the latest rows are kept"),
  forgetting: amount("F", "streaming: what each new row multiplies the older rows' weights by"),
  adapt: choice(["all", "inducing", "nothing", "variational"], "streaming: what follows the stream"),
  every: count("K", "streaming: move the hyperparameters once in this many rows"),
  rate: amount("R", "streaming: how far they move"),
  relevance: amount("SHARE", "streaming: drop inducing points less relevant than this"),
  proposal: choice(["random", "bayesian"], "knots: how a new point is found"),
  candidates: count("N", "knots: rows tried for each new point"),
  tolerance: amount("GAIN", "knots: the least gain for which a point is kept"),
  refine: toggle("knots: train all the points together at the end"),
  residual: choice(["full", "independent", "none"], "knots: what predictions keep of the unexplained covariance"),
  neighbors: count("K", "neighbors: rows in a neighbourhood"),
  amortized: yesOrNo("neighbors: whether networks give the posterior"),
  delta: amount("SD", "neighbors: the posterior's least standard deviation"),
  depth: count("L", "Deep models: how many layers, with the last"),
  width: widths("Deep models: the functions in each hidden layer"),
  "hidden-kernel": text("EXPR", "Deep models: the hidden layers' kernel"),
  "append-inputs": yesOrNo("Deep models: whether later layers see the inputs too"),
  samples: count("S", "Deep models, warped: draws in each step"),
  components: count("S", "Deep and sampled models: components of the predictive mixture"),
  skip: yesOrNo("Deep models: whether a hidden layer's mean is its inputs"),
  "hidden-noise": amount("VARIANCE", "Deep models: where the noise between layers starts, or 0 for none"),
  whitened: yesOrNo("deep, structured-deep, stein-deep: whether inducing values are trained whitened"),
  coupling: choice(["star", "stripes", "arrow", "full"], "structured-deep: which functions are coupled"),
  sampled: toggle("structured-deep: draw the inducing values in training"),
  generator: choice(
    ["tied", "untied", "dense", "point"],
    "implicit-deep (tied, untied, dense), stein-deep (dense, point)",
  ),
  "noise-length": count("N", "implicit-deep, stein-deep: the generator's normal inputs"),
  turns: count("N", "implicit-deep, stein-deep: the discriminator's steps to each of the generator's"),
  latent: count("Q", "density, autoencoder, implicit-deep: how many latent inputs", 0),
  activations: listOf("A,A", "stein-deep: the generator's and the discriminator's", choice(ACTIVATION_NAMES, "")),
  penalty: amount("W", "stein-deep: the weight of the discriminator's squared output"),
  divergence: choice(["exact", "estimated"], "stein-deep: how the discriminator's divergence is found"),
  clip: amount("C", "stein-deep: the largest size of an inducing value"),
  bounds: listOf("LOW,HIGH", "stein-deep: the range of the kernels' hyperparameters", amount("B", "")),
  spectrum: choice(
    ["prior", "fixed", "resampled", "point", "variational"],
    "random-feature-deep (the first three), recurrent: how the frequencies are treated",
  ),
  "local-noise": toggle("random-feature-deep: draw each row's hidden values instead of the weights"),
  delay: amount("SHARE", "random-feature-deep: for how much of training the hyperparameters wait"),
  mcmc: toggle("random-feature-deep: sample whole GP layers instead"),
  inference: choice(["map", "variational", "mcmc"], "warped (all three), nonstationary (map, mcmc)"),
  warps: listOf("A,B", "warped: from axial, axial0, axial1, radial, radial2 and mobius", text("A", "")),
  terms: count("T", "warped: terms in an axial warp; multifidelity: kernels in a linear relation"),
  steepness: amount("S", "warped: of those terms"),
  side: count("R", "warped: basis functions along each input", 2),
  covariance: choice(["diagonal", "full"], "warped: of the Gaussian over the warp's weights"),
  minibatch: toggle("warped: train on batches"),
  varying: listOf("A,B", "nonstationary: what drifts", choice(["lengthscale", "amplitude", "noise"], "")),
  smoothness: amount("SHARE", "nonstationary: the curves' lengthscale, as a share of the range"),
  drift: amount("SD", "nonstationary: how far a curve's logarithm may stray"),
  extensions: count("S", "nonstationary: draws of the curves at a new input", 0),
  pieces: listOf("K,K", "piecewise: how many, or counts to choose from", count("K", "")),
  sparsity: choice(["coefficient", "piece"], "piecewise: what has a precision of its own"),
  start: choice(["equal", "random"], "piecewise: the pieces that chains start from"),
  form: choice(
    ["product", "linear", "scaled", "exponential", "absolute"],
    "latent-covariate (the first three), latent-variance",
  ),
  "noise-kernel": text("EXPR", "latent-variance: the kernel of the noise level"),
  sampler: choice(["prior", "metropolis", "slice"], "latent-variance: how the noise level moves"),
  step: amount("A", "latent-variance: the size of its joint moves"),
  proposals: count("M", "latent-variance: how many are tried at a time"),
  regions: count("K", "mixed-stationary: the most kinds of region"),
  concentration: amount("A", "mixed-stationary: the smaller, the fewer are used"),
  family: choice(["rbf", "separable", "nonseparable"], "mixed-stationary: the regions' kernels"),
  degree: count("D", "mixed-stationary: of the trend", 0),
  independent: toggle("mixed-stationary: make the regions independent"),
  imputed: toggle("mixed-stationary: draw parameters given imputed cells too"),
  cells: count("N", "mixed-stationary: snap rows to so many cells along each input", 2),
  padding: amount("SHARE", "mixed-stationary: empty cells added along each input"),
  horizon: count("H", "recurrent: how many past steps a layer sees"),
  regularizer: choice(["none", "trace", "inducing"], "recurrent: what it takes from inducing points"),
  collapsed: yesOrNo("recurrent: whether the features' weights are integrated out"),
  feedback: yesOrNo("recurrent: whether the first layer sees its own past"),
  centres: choice(["rows", "zero"], "recurrent: where the features are centred"),
  "learn-noise": yesOrNo("recurrent: whether variances and noises are learned"),
  posterior: choice(["quadrature", "encoder", "free"], "density: of each row's unseen inputs"),
  nodes: count("K", "density: quadrature nodes along each of them"),
  projection: count("D", "density: project x onto so many directions"),
  mixing: count("L", "density: mix the targets from so many functions"),
  relation: choice(["deep", "linear"], "multifidelity: how fidelities relate"),
  joint: toggle("multifidelity: draw a value and its slopes together"),
  prior: choice(["sparse", "exact", "normal"], "autoencoder: of the codes"),
  activation: choice(ACTIVATION_NAMES, "autoencoder: of its networks"),
  image: listOf("H,W", "autoencoder: the targets are pixels of such an image", count("N", "")),
  sequences: toggle("autoencoder: the first input names a sequence"),
  persistent: toggle("autoencoder: sample every row's code"),
  temperature: amount("T", "autoencoder: 1 for the posterior itself"),
  "step-size": amount("H", "autoencoder: of the sampler"),
  friction: amount("A", "autoencoder: of the sampler"),
  steps: count("K", "autoencoder: of the sampler in each round"),
};
