/**
 * Shapley values of predictions (Štrumbelj and Kononenko 2014; Lundberg and Lee 2017). They are interventional: an
 * input that is left out of a coalition takes its value from a row of the background.
 */

import { addTo } from "../../lib/optimize/vectors.ts";
import { child, choose, type Key } from "../../lib/random/key.ts";
import { rowRange, takeRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { type Background, firstRows } from "./background.ts";
import { SHARES, within } from "./budget.ts";
import { withInputsFrom } from "./inputs.ts";
import type { Advance, Response, Values } from "./response.ts";

/** Why one row got its prediction. The baseline and the values add up to that. */
export interface Attribution {
  /** The row, from 0. */
  readonly row: number;
  /** The target or class. */
  readonly output: string;
  /** The mean of a new observation, or the class's probability. */
  readonly prediction: number;
  /** The mean prediction over the background rows. */
  readonly baseline: number;
  /** The Shapley value of each input, by name. */
  readonly values: Readonly<Record<string, number>>;
}

/** How Shapley values are computed. */
export interface ShapleyOptions {
  /** Whether to enumerate every coalition, for up to 14 inputs. Default: where that is affordable. */
  readonly enumerate?: boolean;
  /** If not: how many random orders of the inputs to take for each background row, each with its reverse. Default: 1 or more. */
  readonly permutations?: number;
  /** How many rows of the background to use. Default: 16 to 128. */
  readonly backgroundRows?: number;
}

export const MOST_EXACT_INPUTS = 14;
const ALWAYS_EXACT_INPUTS = 5;
const BACKGROUND_ROWS = { least: 16, most: 128 };
const MOST_DEFAULT_PERMUTATIONS = 16;
const LEAST_DEFAULT_ROWS = 10;
/** About how many cells of x are held at a time, and how many more a row counts for. */
const CELLS_AT_ONCE = 2 ** 22;
const ROW_OVERHEAD = 32;

/** A coalition, by the inputs that it lacks, with the weight of its prediction in the values of some inputs. */
interface Term {
  readonly absent: readonly number[];
  readonly weights: readonly (readonly [input: number, weight: number])[];
}

/** The definition: each coalition of s inputs counts for its members, and against the others. */
function* everyCoalition(inputs: number): Generator<Term> {
  // The probability that a given set of s others comes just before an input, in a random order: s! (d − s − 1)! / d!
  const chances = [1 / inputs];
  for (let s = 1; s < inputs; s++) chances.push(chances[s - 1] * s / (inputs - s));
  const all = [...new Array(inputs).keys()];
  for (let members = 0; members < 2 ** inputs; members++) {
    const absent = all.filter((j) => !(members >> j & 1));
    const size = inputs - absent.length;
    yield { absent, weights: all.map((j) => [j, members >> j & 1 ? chances[size - 1] : -chances[size]]) };
  }
}

/**
 * Inputs join one by one, in random orders and in their reverses (Mitchell et al. 2022). The steps of each order add up
 * to the whole difference, and a pair of orders is exact for interactions of up to two inputs.
 */
function* antitheticOrders(inputs: number, permutations: number, key: Key): Generator<Term> {
  const share = 1 / (2 * permutations);
  for (let permutation = 0; permutation < permutations; permutation++) {
    const forwards = [...choose(child(key, permutation), inputs, inputs)];
    for (const order of [forwards, forwards.toReversed()]) {
      for (let size = 0; size <= inputs; size++) {
        const joined = size > 0 ? [[order[size - 1], share] as const] : [];
        const next = size < inputs ? [[order[size], -share] as const] : [];
        yield { absent: order.slice(size), weights: [...joined, ...next] };
      }
    }
  }
}

/** The options in full. They depend on the size of the table, and not on which of its rows are explained. */
export function shapleyPlan(
  { inputs: { length: inputs }, budget }: Response,
  background: Background,
  tableRows: number,
  options: ShapleyOptions,
): Required<ShapleyOptions> {
  const { least, most } = BACKGROUND_ROWS;
  const available = background.rows.length;
  const perRow = SHARES.shapley * budget / tableRows;
  const isAffordable = inputs <= MOST_EXACT_INPUTS &&
    2 ** inputs * Math.min(available, options.backgroundRows ?? least) <= perRow;
  const { enumerate = options.permutations === undefined && (inputs <= ALWAYS_EXACT_INPUTS || isAffordable) } = options;
  const perBackgroundRow = enumerate ? 2 ** inputs : 2 * inputs * (options.permutations ?? 1);
  const backgroundRows = Math.min(available, options.backgroundRows ?? within(perRow / perBackgroundRow, least, most));
  const { permutations = within(perRow / perBackgroundRow / backgroundRows, 1, MOST_DEFAULT_PERMUTATIONS) } = options;
  return { enumerate, permutations, backgroundRows };
}

/** How many predictions each explained row needs, besides those of the full and the empty coalition. */
function rowCost(inputs: number, { enumerate, permutations, backgroundRows }: Required<ShapleyOptions>): number {
  return backgroundRows * (enumerate ? 2 ** inputs - 2 : 2 * permutations * (inputs - 1));
}

/** How many rows the budget can explain. */
export function affordableRows({ inputs, budget }: Response, plan: Required<ShapleyOptions>): number {
  return within(SHARES.shapley * budget / (1 + rowCost(inputs.length, plan)), LEAST_DEFAULT_ROWS, Infinity);
}

/** The predictions of the full coalition, and of the empty one for each background row. */
interface Ends {
  readonly full: Values;
  empty(row: number): Values;
}

/** The values at the rows of x, as [output][input]. Every order runs between the same `ends`, so that sums are exact. */
async function valuesAt(
  response: Response,
  x: Tensor,
  donors: Tensor,
  { enumerate, permutations }: Required<ShapleyOptions>,
  ends: Ends,
  advance: Advance,
): Promise<Float64Array[][]> {
  const { inputs, outputs } = response;
  const [count] = donors.shape;
  const totals = outputs.map(() => inputs.map(() => new Float64Array(x.shape[0])));
  const include = ({ weights }: Term, predictions: Values): void => {
    for (const [j, weight] of weights) totals.forEach((own, k) => addTo(own[j], weight / count, predictions[k]));
  };
  const waiting: (Term & { table: Tensor })[] = [];
  const settle = async (): Promise<void> => {
    const terms = waiting.splice(0);
    const predictions = await response.at(terms.map(({ table }) => table), advance);
    terms.forEach((term, t) => include(term, predictions[t]));
  };
  for (let row = 0; row < count; row++) {
    const donor = rowRange(donors, row, row + 1);
    const key = child(child(response.key, 1), row);
    for (const term of enumerate ? everyCoalition(inputs.length) : antitheticOrders(inputs.length, permutations, key)) {
      if (term.absent.length === 0) include(term, ends.full);
      else if (term.absent.length === inputs.length) include(term, ends.empty(row));
      else waiting.push({ ...term, table: withInputsFrom(x, donor, term.absent.map((j) => inputs[j])) });
      if (waiting.length * x.shape[0] * (x.shape[1] + outputs.length + ROW_OVERHEAD) >= CELLS_AT_ONCE) await settle();
    }
  }
  await settle();
  return totals;
}

/** The attributions of the given `rows` of x: for each row, those of each output. */
export async function attributionsOf(
  response: Response,
  background: Background,
  x: Tensor,
  rows: readonly number[],
  plan: Required<ShapleyOptions>,
): Promise<Attribution[]> {
  if (rows.length === 0) return [];
  const { inputs, outputs, isSequential } = response;
  const { x: donors, values: atDonors } = firstRows(background, plan.backgroundRows);
  // In a sequence, an input is left out of the rows before too. So the baseline changes from row to row.
  const table = isSequential ? rowRange(x, 0, 1 + rows.reduce((a, b) => Math.max(a, b))) : takeRows(x, rows);
  const [size] = table.shape;
  const each = [...atDonors[0].keys()];
  const constants = isSequential
    ? each.map((row) => withInputsFrom(table, rowRange(donors, row, row + 1), inputs))
    : [];
  const advance = response.stage("Shapley values", size * (1 + constants.length + rowCost(inputs.length, plan)));
  const [full, ...simulated] = await response.at([table, ...constants], advance);
  const empty = (row: number): Values => simulated[row] ?? atDonors.map((own) => new Float64Array(size).fill(own[row]));
  const totals = await valuesAt(response, table, donors, plan, { full, empty }, advance);
  const baselines = outputs.map(() => new Float64Array(size));
  for (const row of each) empty(row).forEach((own, k) => addTo(baselines[k], 1 / each.length, own));
  return rows.flatMap((row, place) =>
    outputs.map((output, k): Attribution => {
      const at = isSequential ? row : place;
      const values = Object.fromEntries(inputs.map(({ name }, j) => [name, totals[k][j][at]]));
      return { row, output, prediction: full[k][at], baseline: baselines[k][at], values };
    })
  );
}
