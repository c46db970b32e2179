/** The part of an explanation that charts draw, at a lower effort. */

import { backgroundOf, herded } from "../../inference/explain/background.ts";
import { type Effect, effectsOf } from "../../inference/explain/dependence.ts";
import { type Ranked, rankedInputs } from "../../inference/explain/importance.ts";
import type { Input } from "../../inference/explain/inputs.ts";
import { outputNames, responseOf } from "../../inference/explain/response.ts";
import type { Dataset } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { shownClasses } from "./classes.ts";
import { type ChartOptions, outputOf } from "./inputs.ts";

/** The effort grows with the rows, since few rows leave wide bands that hide the Monte Carlo error. */
const EFFORT = { perRow: 1e-4, most: 0.2 };

/** One target, or the classes that are shown, over some rows. */
export interface Explainer {
  /** Every input, from the most important to the least. */
  ranked(): Promise<Ranked[]>;
  /** The effects of `inputs`. Their rows are matched to the data in any that have been `ranked`, or else in themselves. */
  effects(inputs: readonly Input[], ranked?: readonly Ranked[]): Promise<Effect[]>;
}

export async function explainerOf(fitted: Fitted, { x, y }: Dataset, options: ChartOptions): Promise<Explainer> {
  const { classes } = fitted.model.likelihood;
  const [target] = outputOf(fitted, options);
  const names = classes ? shownClasses(classes, y).map((k) => outputNames(fitted)[k]) : [target];
  const effort = Math.min(EFFORT.most, EFFORT.perRow * x.shape[0]);
  const response = responseOf(fitted, { ...options, output: names.length > 1 ? undefined : names[0], effort });
  const background = await backgroundOf(response, x);
  return {
    ranked: () => rankedInputs(response, background),
    effects(inputs, ranked) {
      const weighted = ranked ?? inputs.map((input) => ({ input, importance: 1 }));
      return effectsOf(response, herded(response, background, weighted), inputs);
    },
  };
}
