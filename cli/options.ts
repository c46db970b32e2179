/** Flags that set the model's option of the same name. The model's constructor has the last word on their values. */

import { choice, count, type Flag, number, toggle, UsageError } from "./arguments.ts";

const amount = (value: string, help: string): Flag<number> => number(value, help, "a number, 0 or more", (n) => n >= 0);

const yesOrNo = (help: string): Flag<boolean> => {
  const flag = choice(["yes", "no"], help);
  return { ...flag, read: (text) => flag.read(text) === "yes" };
};

const widths = (help: string): Flag<number[]> => ({
  help,
  value: "W,W",
  read(text): number[] {
    if (/^\d+(,\d+)*$/.test(text)) return text.split(",").map(Number);
    throw new UsageError("whole numbers with commas, such as 128,64");
  },
});

export const OPTION_FLAGS = {
  inducing: count("M", "How many inducing points a sparse model has; for knots and streaming, the most", 0),
  jitter: amount("J", "Added to the inducing values' variances, relative to the prior's"),
  "kl-weight": amount("W", "The weight of the KL term, for models that train on minibatches"),
  "training-rows": count("N", "exact: learn the hyperparameters from this many rows"),
  chains: count("C", "bayesian: how many chains run"),
  warmup: count("N", "bayesian: states that each spends on tuning itself", 0),
  draws: count("N", "bayesian: draws that each keeps", 4),
  "omega-weight": amount("W", "dcsvgp, dcppgpr, dcdkl: the weight of Ω"),
  whitening: choice(["mean", "prior"], "dcsvgp, dcppgpr, dcdkl: whose factor whitens the inducing values"),
  hidden: widths("The widths of the hidden layers, for models with networks"),
  dimensions: count("D", "dkl, dcdkl: how many features the kernel sees"),
  networks: choice(["kernel", "both", "mean"], "dkl (kernel, mean), dcdkl (both, mean): where the networks are"),
  objective: choice(["bound", "predictive", "fitc"], "dkl, dcdkl (bound, predictive), knots (bound, fitc)"),
  "mean-inducing": count("M", "orthogonal: further points for the mean alone", 0),
  "closed-form": toggle("orthogonal, orthogonal-fourier: take the best distribution in closed form"),
  structure: choice(["sum", "product"], "orthogonal-fourier: how the inputs' kernels combine"),
  frequencies: count("F", "orthogonal-fourier: frequencies for each input"),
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
};
