/** Data as a model's likelihood needs it: classes numbered, and targets within its support. */

import { isList } from "../../lib/tensor/create.ts";
import { constant, describe } from "../../lib/tensor/tensor.ts";
import { rulesOf, supportOf } from "../likelihoods/catalogue.ts";
import { gaussian } from "../likelihoods/gaussian.ts";
import type { Label, Likelihood, Support } from "../likelihoods/likelihood.ts";
import { softmax } from "../likelihoods/multiclass.ts";
import { bernoulli } from "../likelihoods/ordered.ts";
import { type Data, type Dataset, toDataset } from "./data.ts";
import type { Model } from "./model.ts";

/** Each class has a latent function, so thousands of them are surely a column of something else. */
const MAX_CLASSES = 1000;

const SUPPORTS: Readonly<Partial<Record<Support, [holds: (y: number) => boolean, wanted: string]>>> = {
  positive: [(y) => y > 0, "numbers above 0"],
  proportion: [(y) => y > 0 && y < 1, "numbers strictly between 0 and 1"],
  count: [(y) => Number.isInteger(y) && y >= 0, "whole numbers from 0"],
};

/** The likelihood that the type of the targets calls for: classes for text, and Gaussian noise for numbers. */
export function likelihoodByType({ y }: Data): Likelihood {
  const labels = y as ArrayLike<unknown>;
  if (typeof labels?.[0] !== "string") return gaussian();
  return new Set(Array.from(labels)).size === 2 ? bernoulli() : softmax();
}

/** The likelihood of `model` for `data`, unless it has left that to the type of the targets. */
export function likelihoodFor({ likelihood, openLikelihood }: Model, data: Data): Likelihood {
  return openLikelihood && !likelihood.classes ? likelihoodByType(data) : likelihood;
}

/** Checked data, and the likelihood with the classes that it has found in it, unless it had some. */
export function readData(likelihood: Likelihood, data: Data, caller: string, columns?: number): [Dataset, Likelihood] {
  const support = supportOf(likelihood);
  const text = isList(data?.y) && typeof data.y[0] === "string" ? Array.from(data.y as ArrayLike<Label>) : undefined;
  if (text && support !== "class") {
    throw new TypeError(
      `y holds text, and the likelihood takes numbers: for classes, use svgp({ likelihood: softmax() })`,
    );
  }
  const checked = toDataset(text ? { ...data, y: text.map(() => 0) } : data, caller, columns);
  if (checked.noiseVariance && !rulesOf(likelihood).noise) {
    throw new TypeError(
      `The data has a noiseVariance, which the likelihood ${likelihood.kind} cannot use: leave it out, or use gaussian()`,
    );
  }
  if (checked.noiseVariance?.data?.includes(0)) {
    throw new RangeError("The data has a noiseVariance of 0: use numbers above 0");
  }
  if (support !== "class") {
    const [holds, wanted] = SUPPORTS[support] ?? [];
    const row = holds ? checked.y.data?.findIndex((y) => !holds(y)) ?? -1 : -1;
    if (row < 0) return [checked, likelihood];
    throw new RangeError(
      `y[${row}] is ${
        checked.y.data![row]
      }, and the likelihood ${likelihood.kind} takes ${wanted}: mend it, or choose another`,
    );
  }

  if (!checked.y.data) throw new TypeError("Classes cannot come from a computed tensor: pass y as a list");
  const labels = text ?? [...checked.y.data];
  const classes = likelihood.classes ?? classesAmong(labels, likelihood);
  const numbers = new Map(classes.map((label, k) => [label, k]));
  const y = Float64Array.from(labels, (label, row) => {
    if (numbers.has(label)) return numbers.get(label)!;
    throw new RangeError(
      `y[${row}] is ${describe(label)}, which is not among the classes ${classes.map(describe).join(", ")}: mend it`,
    );
  });
  const shaped = { ...likelihood, classes };
  return [{ ...checked, y: constant(y, [y.length]) }, rulesOf(likelihood).start?.(shaped) ?? shaped];
}

function classesAmong(labels: readonly Label[], { kind }: Likelihood): Label[] {
  const odd = labels.findIndex((label) => typeof label !== typeof labels[0]);
  if (odd >= 0) throw new TypeError(`y[${odd}] is ${describe(labels[odd])}, among text: give every row a class`);
  if (kind === "ordinal" && typeof labels[0] === "string") {
    throw new TypeError("The order of classes that are text cannot be guessed: list them in the option classes");
  }
  const classes = [...new Set(labels)].sort((a, b) => a < b ? -1 : 1);
  if (classes.length < 2) throw new RangeError(`y has only the class ${describe(classes[0])}: add rows of another`);
  if (classes.length <= MAX_CLASSES) return classes;
  throw new RangeError(
    `y has ${classes.length} different values, and the limit is ${MAX_CLASSES} classes: use a likelihood for numbers`,
  );
}

/** The same for a model. The part of a model of vectors gets data that has been checked already. */
export function readFor(model: Model, data: Data, caller: string, columns?: number): [Dataset, Likelihood] {
  return model.channels ? [data as Dataset, model.likelihood] : readData(model.likelihood, data, caller, columns);
}
