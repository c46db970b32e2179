/** A series' model while it is being settled, and learning its hyperparameters. */

import type { Lockstep } from "../../lib/backend/lockstep.ts";
import type { Problem } from "./evidence.ts";
import { type History, rowsWhere, type Shocks, thinned, trackOf } from "./history.ts";
import { type Mode, modeOf } from "./learning.ts";
import { outlineOf, type Structure } from "./prior.ts";

export interface Draft {
  readonly loops: Lockstep;
  /** The rows that it takes in, with the filter's values and the model's inputs. */
  readonly history: History;
  readonly structure: Structure;
  readonly shocks: Shocks;
  /** The size of each shift, in the filter's values. */
  readonly jumps: readonly number[];
  readonly mode: Mode;
}

/** The same before it has a mode. */
export type Sketch = Pick<Draft, "loops" | "history" | "structure" | "shocks" | "jumps">;

/** Hyperparameters are learned from as many rows as this many operations pay for, within these bounds. */
const LEARNING_WORK = 2e7;
export const LEARNING_ROWS = { least: 2000, most: 10_000 };

/** The filter's view of at most about `count` rows, less the outliers. */
export function problemOf({ loops, history, structure, shocks }: Sketch, count = Infinity): Problem {
  const rows = thinned(withoutOutliers(history, shocks), count);
  return { loops, structure, track: trackOf(rows, shocks, history.time[0]) };
}

function withoutOutliers(history: History, { outliers }: Shocks): History {
  return outliers.size === 0 ? history : rowsWhere(history, (_, row) => !outliers.has(row));
}

function learningRows(structure: Structure): number {
  const affordable = LEARNING_WORK / outlineOf(structure).components.length ** 2;
  return Math.max(LEARNING_ROWS.least, Math.min(LEARNING_ROWS.most, affordable));
}

export function learn(sketch: Sketch, start: Float64Array, rows = learningRows(sketch.structure)): Promise<Mode> {
  return modeOf(problemOf(sketch, rows), start);
}
