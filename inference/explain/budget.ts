/** How many predictions an explanation makes. That follows from the model's size and no clock, so results repeat. */

import { key } from "../../lib/random/key.ts";
import type { Drawn } from "../model/contracts.ts";
import { processPosterior } from "../model/latent_posterior.ts";
import type { Fitted } from "../model/model.ts";
import { outputCountOf } from "../process/batches.ts";
import { predictorOf } from "../prediction/estimators.ts";

/** The share of the budget that each part takes. */
export const SHARES = { background: 0.1, importance: 0.15, effects: 0.3, interactions: 0.15, shapley: 0.4 } as const;
export const MOST_EFFORT = 1000;

/** A drawn row costs about as much as this many predicted ones. */
export const DRAW_COST = 4;

/** The seconds that are aimed at, and rough costs in seconds on one core. */
const SECONDS = 15;
const COSTS = { row: 2e-5, squaredPoint: 2e-11, element: 2e-8 };
const PREDICTIONS = { least: 16_000, most: 250_000 };
/** Enough draws to reach every component of a mixture. */
const PROBED_DRAWS = 1024;

/** `value` as a whole number from `least` to `most`. The latter prevails. */
export function within(value: number, least: number, most: number): number {
  return Math.min(most, Math.max(least, Math.floor(value)));
}

/** The cost of predicting one row, summed over the posteriors that the model is made of. Nothing is evaluated. */
function rowCost(fitted: Fitted): number {
  if (fitted.members) return fitted.members.reduce((total, member) => total + rowCost(member), 0);
  let total = COSTS.row;
  const noted = (cost: number): Drawn => {
    total += cost;
    return (x) => x;
  };
  predictorOf(fitted).draws(key(0), PROBED_DRAWS, {
    caller: "explain",
    process: (process) =>
      noted(COSTS.squaredPoint * processPosterior(process).breadth ** 2 / (outputCountOf(process) ?? 1)),
    latentPosterior: ({ breadth = 0 }) => noted(COSTS.element * breadth),
  });
  return total;
}

/** The number of predictions at the default effort. */
export function budgetOf(fitted: Fitted): number {
  return within(SECONDS / rowCost(fitted), PREDICTIONS.least, PREDICTIONS.most);
}
