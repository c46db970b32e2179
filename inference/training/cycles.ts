/** Where default periods and frequencies start. */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import { columnTensor, unscaled } from "../../kernels/hyperparameter.ts";
import { type Cycle, strongestCycles } from "../../lib/statistics/cycles.ts";
import type { Dataset } from "../model/data.ts";
import type { GpModel } from "../model/model.ts";

/** The evidence has a narrow peak at each period, so default periods and frequencies start at the data's strongest cycles. */
export function withCycles(model: GpModel, { x, y }: Dataset): GpModel {
  const columns = x.shape[1];
  const found: Cycle[][] = [];
  const cycle = (column: number, rank: number): Cycle => {
    if (!found[column]?.[rank]) {
      found[column] = strongestCycles(x.data!.filter((_, at) => at % columns === column), y.data!, 2 * rank + 1);
    }
    return found[column][rank];
  };
  // In these units a column's offset is its number from 1, which shows what a nested kernel sees: 0 after a transform.
  const numbered = {
    x: { ...unscaled(columns), offset: unscaled(columns).offset.map((_, j) => j + 1) },
    y: unscaled(1),
  };
  const ranks = { period: 0, frequency: -1 };
  return mapHyperparameters(model, numbered, (parameter, { x: { offset: numbers } }, path) => {
    const name = /\.(period|frequency)$/.exec(path)?.[1] as keyof typeof ranks | undefined;
    if (!name || !parameter.provisional || parameter.frozen || !parameter.perColumn || numbers.includes(0)) {
      return parameter;
    }
    const rank = ranks[name]++;
    if (rank < 0) return parameter; // the first component of a spectral mixture is the trend
    const cycles = numbers.map((number) => cycle(number - 1, rank));
    const strongest = cycles.reduce((best, cycle) => cycle.power > best.power ? cycle : best);
    if (name === "period") return { ...parameter, value: columnTensor(cycles.map((cycle) => 1 / cycle.frequency)) };
    return { ...parameter, value: columnTensor(cycles.map((cycle) => cycle === strongest ? cycle.frequency : 0)) };
  });
}
