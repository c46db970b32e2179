/** The background: the rows whose distribution stands for an input that is averaged over. */

import { addTo, tabulated } from "../../lib/optimize/vectors.ts";
import { child, choose } from "../../lib/random/key.ts";
import { ascendingOrder } from "../../lib/sort.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { SHARES, within } from "./budget.ts";
import { type Input, valuesIn } from "./inputs.ts";
import { varianceOf } from "./moments.ts";
import type { Response, Values } from "./response.ts";

/** A sample of a table, with its predictions. Any first few of its rows are a sample too. */
export interface Background {
  /** The whole table. */
  readonly table: Tensor;
  /** The sample's rows in that, from 0. */
  readonly rows: Int32Array;
  readonly x: Tensor;
  readonly values: Values;
}

/** An input, and how much the predictions depend on it. */
export interface Weighted {
  readonly input: Input;
  readonly importance: number;
}

const LEAST_ROWS = 128;
/** A model that goes through its rows in order is given no more than these first ones. */
const SEQUENCE_ROWS = 128;
/** Herding chooses so many rows among so many, by so many inputs. */
const HERDING = { chosen: 256, candidates: 1024, inputs: 12 };

/** The rows of a sample at the given places. */
function reordered({ table, rows, x, values }: Background, places: ArrayLike<number>): Background {
  return {
    table,
    rows: Int32Array.from(places, (place) => rows[place]),
    x: takeRows(x, places),
    values: values.map((own) => Float64Array.from(places, (place) => own[place])),
  };
}

/** The first `count` rows of a sample, or all that it has. */
export function firstRows(background: Background, count: number): Background {
  return reordered(background, [...background.rows.subarray(0, count).keys()]);
}

/** As many rows of `table` as the budget allows, or as are `wanted`, in random order. */
export async function backgroundOf(response: Response, table: Tensor, wanted = 0): Promise<Background> {
  const [size] = table.shape;
  const count = within(SHARES.background * response.budget, Math.max(LEAST_ROWS, wanted), size);
  const rows = response.isSequential
    ? new Int32Array(Math.min(size, SEQUENCE_ROWS)).map((_, row) => row)
    : choose(child(response.key, 0), size, count);
  const x = takeRows(table, rows);
  const [values] = await response.at([x], response.stage("predictions", rows.length));
  return { table, rows, x, values };
}

/** A number for each row, of about unit spread, and the weight of differences in it. */
interface Feature {
  readonly values: Float64Array;
  readonly weight: number;
  readonly isCategory?: boolean;
}

/** The share of the values that lie below each. Gaps come first. */
function ranksOf(given: Float64Array): Float64Array {
  const values = given.map((value) => Number.isNaN(value) ? -Number.MAX_VALUE : value);
  const ranks = new Float64Array(values.length);
  ascendingOrder(values).forEach((row, rank, order) => {
    const isTied = rank > 0 && values[order[rank - 1]] === values[row];
    ranks[row] = isTied ? ranks[order[rank - 1]] : rank / values.length;
  });
  return ranks;
}

function featuresOf({ x, values }: Background, ranked: readonly Weighted[]): Feature[] {
  const largest = ranked[0].importance || 1;
  const ofInputs = ranked.slice(0, HERDING.inputs).map(({ input, importance }) => ({
    values: ranksOf(valuesIn(x, input)),
    weight: importance / largest,
    isCategory: input.levels !== undefined,
  }));
  const ofOutputs = values.slice(0, HERDING.inputs).map((own, _, { length }) => ({
    values: own,
    weight: 1 / length / (Math.sqrt(12 * varianceOf(own)) || 1),
  }));
  return [...ofInputs, ...ofOutputs];
}

/**
 * The same sample in an order whose first rows match the distribution of the `ranked` inputs and of the predictions
 * better than random ones do: kernel herding (Chen, Welling and Smola 2010), under the energy distance.
 */
export function herded(response: Response, background: Background, ranked: readonly Weighted[]): Background {
  if (response.isSequential) return background;
  const candidates = firstRows(background, HERDING.candidates);
  const { length } = candidates.rows;
  const features = featuresOf(candidates, ranked);
  const distances = Array.from({ length }, (_, from) => {
    const total = new Float64Array(length);
    for (const { values, weight, isCategory } of features) {
      for (let to = 0; to < length; to++) {
        const apart = Math.abs(values[to] - values[from]);
        total[to] += weight * (isCategory ? Math.sign(apart) / 2 : apart);
      }
    }
    return total;
  });
  const toAll = tabulated(length, (row) => distances[row].reduce((a, b) => a + b) / length);
  const toChosen = new Float64Array(length);
  const chosen = new Set<number>();
  while (chosen.size < Math.min(length, HERDING.chosen)) {
    const costs = tabulated(length, (row) => (chosen.size + 1) * toAll[row] - toChosen[row]);
    for (const row of chosen) costs[row] = Infinity;
    const next = costs.indexOf(Math.min(...costs));
    chosen.add(next);
    addTo(toChosen, 1, distances[next]);
  }
  return reordered(background, [...new Set([...chosen, ...background.rows.keys()])]);
}
