/** From flags to a model. */

import { MODELS } from "../inference/catalogue.ts";
import { parseKernel } from "../kernels/expression.ts";
import { UnknownOptionError } from "../lib/check.ts";
import type { Model } from "../mod.ts";
import { choice, count, number, text, toggle, UsageError, type Values } from "./arguments.ts";

const weight = (help: string): ReturnType<typeof number> => number("W", help, "a number, 0 or more", (n) => n >= 0);

/** Flags that set the model's option of the same name. */
const OPTION_FLAGS = {
  inducing: count("M", "How many inducing points a sparse model has"),
  "kl-weight": weight("The weight of the KL term, for models that train on minibatches"),
  "omega-weight": weight("The weight of Ω, for decoupled models"),
  whitening: choice(["mean", "prior"], "Whose factor whitens a decoupled model"),
};

export const MODEL_FLAGS = {
  model: choice(Object.keys(MODELS), "See covary models. Default: one that suits the number of rows", "NAME"),
  kernel: text("EXPR", 'Such as "rbf + periodic(period=1) * matern32". Default: matern52'),
  isotropic: toggle("Learn one lengthscale for all inputs"),
  ...OPTION_FLAGS,
};

/** Up to here the exact posterior takes less time than a good approximation. */
const EXACT_ROWS = 2500;

/** The model that the flags describe, for `rows` rows. */
export function modelFrom(values: Values<typeof MODEL_FLAGS>, rows: number): Model {
  const given = Object.entries(values).filter(([flag]) => flag in OPTION_FLAGS);
  const options = given.map(([flag, value]) => [flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase()), value]);
  const kind = values.model ?? (rows <= EXACT_ROWS && given.length === 0 ? "exact" : "svgp");
  try {
    return MODELS[kind][0]({
      kernel: parseKernel(values.kernel ?? "matern52", values.isotropic),
      ...Object.fromEntries(options),
    });
  } catch (error) {
    const unknown = error instanceof UnknownOptionError ? options.findIndex(([name]) => name === error.option) : -1;
    if (unknown < 0) throw new UsageError((error as Error).message);
    throw new UsageError(
      `The model ${kind} has no use for --${given[unknown][0]}: leave it out, or choose another --model`,
    );
  }
}
