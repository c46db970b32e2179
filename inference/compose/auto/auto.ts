/** The model that makes its own choices: a calibrated selection among a few GPs. `docs/auto.md` gives the method. */

import * as option from "../../../lib/options.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import { ADDITIVE_OPTIONS, type AdditiveOptions } from "../../methods/additive/additive.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import type { NamedModel } from "../../methods/kind.ts";
import { storedBounds } from "../../model/bounds.ts";
import type { Estimator } from "../../model/contracts.ts";
import type { Model } from "../../model/model.ts";
import { restarting } from "../../model/restarting.ts";
import { fitAuto } from "./fit.ts";
import type { Auto } from "./model.ts";
import { autoPredictor } from "./predictor.ts";

/** Options of {@linkcode auto}. */
export interface AutoOptions extends AdditiveOptions {
  /** `bernoulli()` or `softmax()` takes numbers as classes. Default: classes for text, and numbers otherwise. */
  readonly likelihood?: Likelihood;
  /** The least and the most that the target can be. `null` leaves one to the data, and ±`Infinity` says that there is none. */
  readonly bounds?: readonly [low: number | null, high: number | null];
}

const AUTO_OPTIONS = {
  ...ADDITIVE_OPTIONS,
  bounds: option.interval("The least and the most that the target can be. A blank leaves one to the data"),
} satisfies option.Declared<AutoOptions>;

/** The likelihoods that say only what kind of target there is. */
export const AUTO_LIKELIHOODS: readonly string[] = ["gaussian", "bernoulli", "softmax"];

/**
 * A Gaussian process that suits itself to a table: it imputes gaps, transforms inputs and targets, selects its solver,
 * and calibrates its intervals by leave-one-out. A fitted one holds its data, and says what it chose in `choices`.
 *
 * @example
 * ```ts
 * import { auto, fit, predict } from "@covary/gp";
 *
 * const x = Array.from({ length: 40 }, (_, i) => [i / 10, i % 3]);
 * const fitted = await fit(auto(), { x, y: x.map(([a, b], i) => a * a + b + 0.2 * Math.sin(i * i)) });
 * const { observationMean } = await predict(fitted, [[1.25, 2]]);
 * ```
 */
export function auto(options: AutoOptions = {}): Model {
  const { budget, bounds, likelihood } = option.resolve("auto", options, AUTO_OPTIONS);
  if (likelihood && !AUTO_LIKELIHOODS.includes(likelihood.kind)) {
    throw new TypeError(
      `The model auto finds the shape of the noise itself: for the likelihood ${likelihood.kind}, use svgp`,
    );
  }
  return {
    kind: "auto",
    likelihood: likelihood ?? { kind: "gaussian" },
    ...budget !== undefined && { budget },
    ...bounds && { bounds: storedBounds(bounds) },
    ...!likelihood && { openLikelihood: true },
  };
}

export const AUTO: NamedModel = {
  name: "auto",
  summary:
    "Chooses its transforms, kernel and solver, and calibrates its intervals. The default, and the one to try first.",
  options: AUTO_OPTIONS,
  create: auto,
};

export const AUTO_ESTIMATOR: Estimator<Auto> = {
  fit: restarting(fitAuto),
  predictor: autoPredictor,
  imputation: () => TUNING.inputs,
};
