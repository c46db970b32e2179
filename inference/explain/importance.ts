/** Permutation importance (Breiman 2001), measured on the predictions, so that it needs no targets. */

import { addTo, average, moved } from "../../lib/optimize/vectors.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { type Background, firstRows, type Weighted } from "./background.ts";
import { SHARES, within } from "./budget.ts";
import { withInputsFrom } from "./inputs.ts";
import { samplingVariance, varianceOf } from "./moments.ts";
import type { Response } from "./response.ts";

/** How much the predictions depend on one input. */
export interface Importance {
  /** The input's name. */
  readonly input: string;
  /**
   * The root mean square change in the prediction when the input is permuted among the rows. For classes it is over
   * all their probabilities. With several targets, each counts in standard deviations of its predictions.
   */
  readonly importance: number;
  /** Its Monte Carlo error. */
  readonly standardError: number;
  /** The same change in each target or class, by name, in its own units. */
  readonly byOutput: Readonly<Record<string, number>>;
}

/** The importance of an input that is given in full. */
export type Ranked = Weighted & Omit<Importance, "input">;

const PREDICTIONS_AN_INPUT = { least: 64, most: 16_384 };
/** However small the effort, fewer in all would leave the order to chance. */
const LEAST_PREDICTIONS = 3000;

/** Every input, from the most important to the least. */
export async function rankedInputs(response: Response, all: Background): Promise<Ranked[]> {
  const { inputs, outputs, isProbability, budget } = response;
  const { least, most } = PREDICTIONS_AN_INPUT;
  const allowed = within(Math.max(LEAST_PREDICTIONS, SHARES.importance * budget) / inputs.length, least, most);
  const { x, values, rows } = firstRows(all, allowed);
  const { length } = rows;
  // Rows in random order are permuted by turning them round. All the turns together make every pair of rows.
  const repeats = within(allowed / length, 1, Math.max(1, length - 1));
  const donors = Array.from({ length: repeats }, (_, repeat) => {
    const turn = Math.round((repeat + 1) * length / (repeats + 1));
    return takeRows(x, rows.map((_, row) => (row + turn) % length));
  });
  const isExact = repeats >= all.table.shape[0] - 1;
  const weights = all.values.map((own) => isProbability || outputs.length === 1 ? 1 : 1 / (varianceOf(own) || 1));
  const advance = response.stage("importance", inputs.length * repeats * length);

  const ranked: Ranked[] = [];
  for (const input of inputs) {
    const permuted = await response.at(donors.map((donor) => withInputsFrom(x, donor, [input])), advance);
    const squares = values.map(() => new Float64Array(length));
    for (const changed of permuted) {
      squares.forEach((total, k) => addTo(total, 1 / repeats, moved(changed[k], -1, values[k]).map((by) => by * by)));
    }
    const pooled = new Float64Array(length);
    squares.forEach((own, k) => addTo(pooled, weights[k] / outputs.length, own));
    const importance = Math.sqrt(average(pooled));
    ranked.push({
      input,
      importance,
      standardError: isExact || importance === 0 ? 0 : Math.sqrt(samplingVariance(pooled)) / (2 * importance),
      byOutput: Object.fromEntries(outputs.map((name, k) => [name, Math.sqrt(average(squares[k]))])),
    });
  }
  return ranked.sort((a, b) => b.importance - a.importance);
}
