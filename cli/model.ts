/** From flags and a table to a model. */

import { MODELS } from "../inference/catalogue.ts";
import { EXACT_ROWS, LARGE_INDUCING, TRAINING_ROWS } from "../inference/compare/candidates.ts";
import { LIKELIHOODS, rulesOf } from "../inference/likelihoods/catalogue.ts";
import { parseKernel } from "../kernels/expression.ts";
import { UnknownOptionError } from "../lib/check.ts";
import { coregional, independent, type Likelihood, type Model, withGradient } from "../mod.ts";
import type { TableData } from "../table.ts";
import { choice, text, toggle, UsageError, type Values } from "./arguments.ts";
import { OPTION_FLAGS } from "./options.ts";
import { tell } from "./terminal.ts";

const camel = (flag: string): string => flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
const LIKELIHOOD_NAMES = Object.keys(LIKELIHOODS).map((kind) =>
  kind.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
);
const OUTPUTS = { coregional, independent, gradient: withGradient };

export const MODEL_FLAGS = {
  model: choice(Object.keys(MODELS), "See covary models. Default: one that suits the data", "NAME"),
  kernel: text("EXPR", 'Such as "rbf + periodic(period=1) * matern32". Default: the model\'s own'),
  isotropic: toggle("Learn one lengthscale for all inputs"),
  likelihood: choice(LIKELIHOOD_NAMES, `${LIKELIHOOD_NAMES.join(", ")}. Default: by the target`, "NAME"),
  link: choice(["probit", "logit", "step"], "For bernoulli: from the function to a probability. Default: probit"),
  classes: text("A,B,C", "For ordinal: the classes, from the lowest to the highest"),
  outputs: choice(
    ["coregional", "independent", "gradient"],
    "How several targets relate. Default: coregional, if the model can",
  ),
  fidelity: text("COL", "The input that holds each row's fidelity. It implies --model multifidelity"),
  ...OPTION_FLAGS,
};

function defaultLikelihood({ y }: TableData): string {
  if (!("data" in y)) return new Set(y).size === 2 ? "bernoulli" : "softmax";
  const two = [0, -1].find((low) =>
    y.data.includes(low) && y.data.includes(1) && y.data.every((value) => value === low || value === 1)
  );
  if (two === undefined || y.shape.length > 1 || y.shape[0] < 20) return "gaussian";
  tell(
    `The target is only ever ${two} or 1, so it is taken as two classes. For a regression, pass --likelihood gaussian.`,
  );
  return "bernoulli";
}

function likelihoodFrom(values: Values<typeof MODEL_FLAGS>, data?: TableData): Likelihood {
  const gaussianOnly = data && "data" in data.y &&
    (data.noiseVariance || (values.model && MODELS[values.model][1].gaussian) || values.collapsed ||
      values.inference === "mcmc" ||
      values.latent);
  const name = camel(
    values.likelihood ?? (values.link ? "bernoulli" : data && !gaussianOnly ? defaultLikelihood(data) : "gaussian"),
  );
  if (values.link && name !== "bernoulli") {
    throw new UsageError("--link is for two classes: use --likelihood bernoulli");
  }
  if (values.classes === undefined) {
    if (name === "ordinal" && data && !("data" in data.y)) {
      throw new UsageError("The order of the classes cannot be guessed: list them with --classes");
    }
    return LIKELIHOODS[name][0](values.link && { link: values.link });
  }
  if (name !== "ordinal") throw new UsageError("--classes gives an order, which only --likelihood ordinal uses");
  return LIKELIHOODS[name][0]({
    classes: values.classes.split(",").map((label) => data && "data" in data.y ? Number(label) : label.trim()),
  });
}

/** The family of the kernel that a model has by default, for `--isotropic` by itself. */
function usualKernel(kind = "exact"): string {
  const { kernel } = MODELS[kind][0]({});
  return (kernel.parts?.[0] ?? kernel).kind;
}

function usualOutputs(kind: string): keyof typeof OUTPUTS {
  const [, { oneOutput, vectors }] = MODELS[kind];
  return vectors === "withGradient" ? "gradient" : oneOutput && !vectors ? "independent" : "coregional";
}

/** The model that the flags describe for `data`. Without data, this only checks the flags. */
export function modelFrom(values: Values<typeof MODEL_FLAGS>, data?: TableData): Model {
  const given = Object.keys(values).filter((flag) => flag in OPTION_FLAGS) as (keyof typeof OPTION_FLAGS)[];
  const outputs = data?.schema.targets.length ?? 1;
  const rows = (data?.x.shape[0] ?? 1) * (values.outputs === "independent" ? 1 : outputs);
  if (values.fidelity !== undefined) values = { model: "multifidelity", ...values };
  if (values.fidelity !== undefined && values.model !== "multifidelity") {
    throw new UsageError("--fidelity is for --model multifidelity: leave one of them out");
  }
  let kind = values.model;
  try {
    const [likelihood, kernel] = [
      likelihoodFrom(values, data),
      parseKernel(values.kernel ?? usualKernel(values.model), values.isotropic),
    ];
    // A kernel of several parts holds more matrices at once.
    const affordable = rows <= (kernel.parts || outputs > 1 ? TRAINING_ROWS : EXACT_ROWS) || values["training-rows"];
    kind ??= rulesOf(likelihood).noise && affordable && given.every((flag) => flag === "training-rows")
      ? "exact"
      : "svgp";
    const suited = values.model
      ? {}
      : kind === "exact"
      ? { trainingRows: TRAINING_ROWS }
      : rows > EXACT_ROWS && !rulesOf(likelihood).perClass
      ? { inducing: LARGE_INDUCING }
      : {};
    const model = MODELS[kind][0]({
      ...(values.kernel || values.isotropic) && { kernel },
      likelihood,
      ...suited,
      ...Object.fromEntries(given.map((flag) => [
        camel(flag),
        flag.endsWith("-kernel") ? parseKernel(values[flag] as string, values.isotropic) : values[flag],
      ])),
    });
    if (data && outputs === 1 && values.outputs) {
      throw new UsageError("--outputs needs several targets: pass --target A,B");
    }
    return outputs > 1 ? OUTPUTS[values.outputs ?? usualOutputs(kind)](model) : model;
  } catch (error) {
    const unknown = given.find((flag) => error instanceof UnknownOptionError && camel(flag) === error.option);
    throw new UsageError(
      unknown
        ? `The model ${kind} has no use for --${unknown}: leave it out, or choose another --model`
        : (error as Error).message,
    );
  }
}
