/** The effect of each feature on a series, with its interval. */

import { contrastOf, lastStateOf } from "../../inference/methods/structural/contrasts.ts";
import type { SeriesData, SeriesModel } from "../../inference/methods/structural/model.ts";
import { transformAt } from "../../inference/methods/structural/support.ts";
import type { Loops } from "../../lib/backend/lockstep.ts";
import { brief } from "../../lib/display.ts";
import { normalQuantile } from "../../lib/statistics/distributions.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { type Column, inputNames } from "../../lib/table/schema.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { FeatureEffect } from "./result.ts";

/** Two values of a feature, by name and as rows of all the inputs. The other features are NaN there. */
export interface Comparison extends Pick<FeatureEffect, "feature" | "from" | "to"> {
  readonly rows: readonly Float64Array[];
}

/** The quartiles of the `past` values. Where those are equal, the ends of all, the `future` ones too. */
function endsOf(past: Float64Array, future: Float64Array): number[] {
  const sorted = past.filter(Number.isFinite).sort();
  const all = Float64Array.from([...new Set(sorted), ...future.filter(Number.isFinite)]).sort();
  const quartiles = [0.25, 0.75].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  return quartiles[0] < quartiles[1] ? quartiles : [quantileIn(all, 0), quantileIn(all, 1)];
}

/** What to compare for each of `features`, among the values that the series has or will have. */
export function comparisonsOf(features: readonly Column[], { x }: SeriesData, future: Tensor): Comparison[] {
  let end = 0;
  return features.flatMap((column): Comparison[] => {
    const { name: feature, levels } = column;
    const [first, width] = [end, inputNames(column).length];
    end += width;
    const rowWith = (inputs: readonly number[]): Float64Array => {
      const row = new Float64Array(x.shape[1] - 1).fill(NaN);
      row.set(inputs, first);
      return row;
    };
    const valuesOf = (j: number): Float64Array[] => [x, future].map((rows) => columnValues(rows, 1 + first + j));
    if (!levels) {
      const [from, to] = endsOf(valuesOf(0)[0], valuesOf(0)[1]);
      return from < to ? [{ feature, from, to, rows: [rowWith([from]), rowWith([to])] }] : [];
    }
    // Two categories have one input, which is 1 for the second.
    const inputsOf = (level: number): number[] => width === 1 ? [level] : levels.map((_, j) => Number(j === level));
    const counts = levels.map((_, level) =>
      valuesOf(width === 1 ? 0 : level).flatMap((all) =>
        all.reduce((total, value) => total + ((width === 1 && level === 0 ? 1 - value : value) || 0), 0)
      )
    );
    const usual = counts.findIndex(([past]) => past === Math.max(...counts.map(([each]) => each)));
    return [...levels.keys()].filter((level) => level !== usual && counts[level].some(Boolean)).map((level) => (
      { feature, from: levels[usual], to: levels[level], rows: [usual, level].map((each) => rowWith(inputsOf(each))) }
    ));
  });
}

/** The effects of `comparisons`, at the mode of the hyperparameters. One that nothing is known of is left out. */
export async function featureEffects(
  loops: Loops,
  model: SeriesModel,
  comparisons: readonly Comparison[],
  level: number,
): Promise<FeatureEffect[]> {
  if (comparisons.length === 0 || !model.process) return [];
  const state = await lastStateOf(loops, model);
  const reach = normalQuantile((1 + level) / 2);
  return comparisons.flatMap(({ rows: [from, to], ...names }) => {
    const { base, mean, variance } = contrastOf(state, from, to);
    if (mean === 0 && variance === 0) return [];
    const { inverse } = transformAt(model.process!.support, state.kernel.power, base + mean);
    const [lower, effect, upper] = [-reach, 0, reach].map((z) =>
      inverse(base + mean + z * Math.sqrt(variance)) - inverse(base)
    );
    return [{ ...names, effect, lower, upper }];
  });
}

/** Effects as a table of text, with its head. */
export function effectCells(effects: readonly FeatureEffect[]): string[][] {
  const text = (value: string | number): string => typeof value === "number" ? brief(value) : value || "(blank)";
  const rows = effects.map(({ feature, from, to, effect, lower, upper }) => [feature, from, to, effect, lower, upper]);
  return [["feature", "from", "to", "effect", "lower", "upper"], ...rows.map((row) => row.map(text))];
}
