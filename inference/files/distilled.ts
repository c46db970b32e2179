/** Stored distilled models. They can be opened, and can predict, without the catalogue of all the others. */

import { checkBoolean, checkPositive } from "../../lib/check.ts";
import { tensor } from "../../lib/tensor/create.ts";
import { DISTILLED, type Distilled } from "../compose/distilled/model.ts";
import { distilledPredictor } from "../compose/distilled/predictor.ts";
import type { QuantileTable } from "../compose/distilled/quantile_table.ts";
import { isCurve, type Term } from "../compose/distilled/terms.ts";
import { KNOTS } from "../compose/calibration/residual_quantiles.ts";
import { imputing } from "../compose/imputation.ts";
import type { Predictor } from "../model/contracts.ts";
import { type Distributions, ofOutputs } from "../model/distributions.ts";
import { fillingIn } from "../model/filling.ts";
import type { Fitted } from "../model/model.ts";
import { array, type Check, finite, listOf, oneOf, optional, record, whole } from "./checks.ts";
import { CLASSES, fittedWith } from "./common_members.ts";
import { ModelFileError, storedModel } from "./format.ts";

const RISING: Check = (name, list) => {
  listOf(finite, 2)(name, list);
  if ((list as number[]).some((value, k, all) => value <= all[k - 1])) throw new RangeError(`${name} does not rise`);
};

const TERM = record<Term>({
  column: whole(0),
  width: optional(whole(1)),
  knots: optional(RISING),
  period: optional(checkPositive),
  range: optional(RISING),
}, (term) => isCurve(term) !== "width" in term);

const QUANTILES = record<QuantileTable>({
  means: RISING,
  shapes: listOf(RISING),
  floor: optional(finite),
  ceiling: optional(finite),
  isWhole: optional(checkBoolean),
}, ({ means, shapes }) => shapes.length === means.length && shapes.every(({ length }) => length === KNOTS.length));

const LINK = record<Record<"means" | "values", number[]>>(
  { means: RISING, values: RISING },
  ({ means, values }) => means.length === values.length,
);

export const DISTILLED_MODEL: Check = record({
  kind: oneOf(DISTILLED),
  likelihood: record({ kind: oneOf("gaussian", "bernoulli", "softmax"), classes: optional(CLASSES) }),
  student: record({
    terms: listOf(TERM, 1),
    table: array,
    inducing: array,
    precisions: array,
    weights: array,
    trees: optional(record({ nodes: array, roots: array, intercepts: listOf(finite, 1) })),
  }),
  numbers: optional(record({ link: LINK, quantiles: QUANTILES, knownNoise: optional(finite) })),
  functions: optional(whole(1)),
});

const FITTED: Check = fittedWith({ model: DISTILLED_MODEL }, (name, part) => FITTED(name, part));

/** The predictor of a distilled model, with its outputs and its filling of gaps. */
export function predictorOfDistilled(fitted: Fitted): Predictor {
  if (fitted.kind !== DISTILLED) throw new TypeError(notDistilled(fitted));
  const each = (fitted.parts ?? [fitted]).map((part) => distilledPredictor(part as Fitted<Distilled>));
  const whole: Predictor = each.length === 1 ? each[0] : {
    ...each[0],
    async distributions(...request) {
      const found: Distributions[] = [];
      for (const part of each) found.push(await part.distributions(...request));
      return ofOutputs(found);
    },
    validate: (x) => each.forEach((part) => part.validate(x)),
  };
  const filling = fillingIn(fitted);
  return filling ? imputing(whole, filling, true) : whole;
}

function notDistilled({ kind }: Fitted): string {
  return `@covary/gp/predict takes exported models, and this one is ${JSON.stringify(kind)}: ` +
    "make one with covary export or distill(), or import from @covary/gp";
}

/** The distilled model in the bytes of a model file. */
export function loadDistilled(bytes: Uint8Array | ArrayBuffer): Fitted {
  return storedModel(bytes, [], (fitted) => {
    if (fitted.kind !== DISTILLED) throw new ModelFileError(notDistilled(fitted));
    FITTED("", fitted);
    predictorOfDistilled(fitted).validate(tensor([fitted.units.x.offset]));
    return fitted;
  });
}
