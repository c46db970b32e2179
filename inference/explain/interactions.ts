/** The strength of interactions between pairs of inputs: Friedman's H (Friedman and Popescu 2008). */

import { addTo, moved } from "../../lib/optimize/vectors.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { type Background, firstRows } from "./background.ts";
import { SHARES, within } from "./budget.ts";
import { type Input, withInputsFrom } from "./inputs.ts";
import { centred, meanSquare } from "./moments.ts";
import type { Response, Values } from "./response.ts";

/** How far the joint effect of two inputs is from the sum of their own effects. */
export interface Interaction {
  /** The two inputs' names. */
  readonly inputs: readonly [string, string];
  /** The target or class. */
  readonly output: string;
  /** The root mean square of that difference, in the output's units: the unnormalised H (Inglis et al. 2022). */
  readonly strength: number;
  /** Friedman's H: the same over the joint effect's. It is 0 for none, and near 1 for a pure interaction. */
  readonly h: number;
}

/** Partial dependence is taken at so many rows, and averaged over so many. */
const POINTS = { least: 32, most: 256 };
const LEAST_AVERAGED = 8;
const DEFAULT_INPUTS = { least: 4, most: 10 };
/** A joint effect this small beside the predictions is rounding error. */
const ROUNDING = 1e-12;

/** How many inputs the budget can take in pairs. */
export function interactingCount({ budget }: Response): number {
  const sets = SHARES.interactions * budget / (2 * POINTS.least * LEAST_AVERAGED);
  return within(Math.sqrt(2 * sets), DEFAULT_INPUTS.least, DEFAULT_INPUTS.most);
}

/** Every pair of `inputs`, for each output in turn, from the strongest to the weakest. */
export async function interactionsOf(
  response: Response,
  background: Background,
  inputs: readonly Input[],
): Promise<Interaction[]> {
  const pairs = inputs.flatMap((_, j) => inputs.slice(0, j).map((_, i) => [i, j]));
  if (pairs.length === 0) return [];
  const sets = inputs.length + pairs.length;
  const allowed = SHARES.interactions * response.budget / sets;
  const { x, values } = firstRows(background, within(Math.sqrt(4 * allowed), POINTS.least, POINTS.most));
  const [points] = x.shape;
  const averaged = within(allowed / points, LEAST_AVERAGED, points);
  const advance = response.stage("interactions", sets * points * averaged);

  /** The centred partial dependence on the `kept` inputs, at their values in the rows of x. */
  const dependenceOn = async (...kept: Input[]): Promise<Values> => {
    const others = response.inputs.filter((input) => !kept.includes(input));
    const tables = Array.from({ length: averaged }, (_, row) => withInputsFrom(x, rowRange(x, row, row + 1), others));
    const totals = values.map(() => new Float64Array(points));
    for (const own of await response.at(tables, advance)) totals.forEach((all, k) => addTo(all, 1 / averaged, own[k]));
    return totals.map(centred);
  };
  const single: Values[] = [];
  for (const input of inputs) single.push(await dependenceOn(input));
  const joint: Values[] = [];
  for (const [i, j] of pairs) joint.push(await dependenceOn(inputs[i], inputs[j]));

  return response.outputs.flatMap((output, k) =>
    pairs.map(([i, j], pair): Interaction => {
      const strength = Math.sqrt(meanSquare(moved(moved(joint[pair][k], -1, single[i][k]), -1, single[j][k])));
      const whole = Math.sqrt(meanSquare(joint[pair][k]));
      const h = whole > ROUNDING * Math.sqrt(meanSquare(values[k])) ? strength / whole : 0;
      return { inputs: [inputs[i].name, inputs[j].name], output, strength, h };
    }).sort((a, b) => b.strength - a.strength)
  );
}
