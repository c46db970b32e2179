/**
 * Fixed effects: those of events, the fine detail of a long season, and what a collection lends. They are subtracted
 * from the working values before the filter sees those, and put back in predictions.
 */

import { addTo } from "../../../lib/optimize/vectors.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { type Grouping, groupsAt } from "../../../lib/time/grid/groupings.ts";
import type { History, Rows } from "./history.ts";

/** A line in one feature. It has one group, 0, which a row belongs to as far as its value is from the centre. */
export interface Line {
  readonly column: number;
  readonly centre: number;
  /** The least and the greatest value that it is known to hold at. */
  readonly ends: readonly number[];
}

export interface FixedEffect {
  /** The component that it belongs to. */
  readonly name: string;
  readonly by: Grouping | Line;
  /** For each group that has one: the effect on the working value, and its variance as a share of a row's. */
  readonly sizes: Readonly<Record<number, number>>;
  readonly variances: Readonly<Record<number, number>>;
  /** Whether it was learned from other series. */
  readonly pooled?: boolean;
}

type Part = "sizes" | "variances";

function partOf(effect: FixedEffect, part: Part, calendar: Calendar, { time, features }: Rows): Float64Array {
  const { by, [part]: table } = effect;
  if (typeof by !== "object") {
    return time.map((at) => groupsAt(calendar, by, at).reduce((total, group) => total + (table[group] ?? 0), 0));
  }
  const distances = columnValues(features, by.column).map((value) => value - by.centre || 0);
  return distances.map((distance) => table[0] * (part === "sizes" ? distance : distance ** 2));
}

/** The sum of `effects` at each of `rows`, or of their variances. */
export function effectsAt(
  effects: readonly FixedEffect[],
  calendar: Calendar,
  rows: Rows,
  part: Part = "sizes",
): Float64Array {
  const totals = new Float64Array(rows.time.length);
  for (const effect of effects) addTo(totals, 1, partOf(effect, part, calendar, rows));
  return totals;
}

export function withoutEffects(history: History, calendar: Calendar, effects: readonly FixedEffect[]): History {
  if (effects.length === 0) return history;
  const totals = effectsAt(effects, calendar, history);
  return { ...history, values: history.values.map((value, row) => value - totals[row]) };
}
