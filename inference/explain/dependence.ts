/** Partial dependence (Friedman 2001), with a credible band from the joint posterior of the rows that it averages. */

import { addTo, average, dot, moved } from "../../lib/optimize/vectors.ts";
import { type Background, firstRows } from "./background.ts";
import { DRAW_COST, SHARES, within } from "./budget.ts";
import { hasCostlyDraws, posteriorDraws } from "./draws.ts";
import { alongCurve, GRID_POINTS, gridOf, shownValue } from "./grid.ts";
import { type Input, valuesIn, withValue } from "./inputs.ts";
import type { RowDraws } from "./links.ts";
import { centred, intervalAbout, samplingVariance } from "./moments.ts";
import type { Response } from "./response.ts";

/** The mean prediction when one input is set to each of some values, and the others stay as they are in the background. */
export interface Effect {
  /** The input's name. */
  readonly input: string;
  /** The target or class. */
  readonly output: string;
  /** The input's values: rising numbers, dates such as "2024-03-01", or the levels of a category. */
  readonly values: readonly (number | string)[];
  /** The partial dependence at each. */
  readonly mean: readonly number[];
  /** The lower end of its credible interval at each. */
  readonly lower: readonly number[];
  /** The upper end. */
  readonly upper: readonly number[];
}

/** How many rows the curve is averaged over, and how many of those are drawn jointly for its band. */
const AVERAGED = { least: 32, most: 1024 };
const DRAWN = { least: 24, most: 128, costly: 32 };
const DEFAULT_INPUTS = { least: 4, most: 12 };

/** How many inputs' effects the budget allows. */
export function effectCount({ budget }: Response): number {
  const each = GRID_POINTS * (2 * AVERAGED.least + DRAW_COST * DRAWN.least);
  return within(SHARES.effects * budget / each, DEFAULT_INPUTS.least, DEFAULT_INPUTS.most);
}

/**
 * The mean over a table of what is known only in a `sample` of its first rows, with its Monte Carlo variance. It is the
 * regression estimator (Cochran 1977), from a `control` variate that is known in more of its `tableRows`.
 */
function tableMean(sample: Float64Array, control: Float64Array, tableRows: number): [mean: number, variance: number] {
  const known = control.subarray(0, sample.length);
  const deviations = centred(known);
  const slope = dot(deviations, centred(sample)) / dot(deviations, deviations) || 0;
  return [
    average(sample) + slope * (average(control) - average(known)),
    samplingVariance(moved(sample, -slope, known), tableRows) + slope ** 2 * samplingVariance(control, tableRows),
  ];
}

/** In each draw, how far the average over the rows is from its posterior mean. */
function errorsOfAverage(draws: RowDraws): Float64Array {
  const averages = new Float64Array(draws[0].length);
  for (const ofRow of draws) addTo(averages, 1 / draws.length, ofRow);
  return centred(averages);
}

/** The effects of `inputs`: for each that has any values, those on each output. */
export async function effectsOf(
  response: Response,
  background: Background,
  inputs: readonly Input[],
): Promise<Effect[]> {
  const { outputs, level, isProbability, isSequential } = response;
  const grids = inputs.map((input) => gridOf(input, valuesIn(background.table, input)));
  const points = inputs.flatMap((input, j) => grids[j].map((value) => ({ input, value })));
  if (points.length === 0) return [];
  const allowed = SHARES.effects * response.budget / points.length / 2;
  const { x } = firstRows(background, isSequential ? Infinity : within(allowed, AVERAGED.least, AVERAGED.most));
  const mostDrawn = Math.min(x.shape[0], hasCostlyDraws(response.fitted) ? DRAWN.costly : DRAWN.most);
  const drawn = isSequential ? x : firstRows(background, within(allowed / DRAW_COST, DRAWN.least, mostDrawn)).x;
  const advance = response.stage("effects", points.length * (x.shape[0] + drawn.shape[0]));

  const predictions = [];
  for (const [j, input] of inputs.entries()) {
    predictions.push(...await response.at(grids[j].map((value) => withValue(x, input, value)), advance));
  }
  const errors: Float64Array[][] = [];
  const tables = points.map(({ input, value }) => withValue(drawn, input, value));
  const atDrawn = predictions.map((values) => values.map((own) => own.subarray(0, drawn.shape[0])));
  for await (const draws of posteriorDraws(response, tables, atDrawn, advance)) errors.push(draws.map(errorsOfAverage));

  const tableRows = isSequential ? x.shape[0] : background.table.shape[0];
  const bounded = (value: number): number => isProbability ? Math.min(1, Math.max(0, value)) : value;
  const effects: Effect[] = [];
  for (const [j, input] of inputs.entries()) {
    const grid = grids[j];
    if (grid.length === 0) continue;
    const ofInput = predictions.splice(0, grid.length);
    const ofErrors = errors.splice(0, grid.length);
    const seen = valuesIn(background.x, input);
    for (const [k, output] of outputs.entries()) {
      // A row's prediction without this input's effect is all that varies between rows, if nothing interacts with it.
      const roughCurve = Float64Array.from(ofInput, (values) => average(values[k]));
      const control = moved(background.values[k], -1, alongCurve(input, grid, roughCurve, seen));
      const estimates = ofInput.map((values) => tableMean(values[k], control, tableRows));
      const mean = estimates.map(([estimate]) => bounded(estimate));
      const band = estimates.map(([, variance], at) => intervalAbout(mean[at], ofErrors[at][k], variance, level));
      effects.push({
        input: input.name,
        output,
        values: grid.map((value) => shownValue(input, value)),
        mean,
        lower: band.map(([lower]) => bounded(lower)),
        upper: band.map(([, upper]) => bounded(upper)),
      });
    }
  }
  return effects;
}
