/** Telling numbers that are codes, such as postcodes, from quantities. */

import type { Cells } from "./cells.ts";
import { meaningOf } from "./meanings.ts";
import { areYears } from "./row_index.ts";
import type { Column } from "./schema.ts";

/** A code must have this many rows on average, for its effect to be learned. */
const ROWS_EACH = 3;
/** Without a name to go on, there must be this many codes. */
const LEAST_UNNAMED = 10;
/** A mean square is significant at this normal score. It is high, since every column is tested. */
const SIGNIFICANT_SCORE = 3.5;
/** Effects are unordered if their neighbours' leave this share of their variance unexplained. */
const UNORDERED_SHARE = 0.25;
/** The test looks at about this many rows, and this many classes of a target. */
const TESTED = { rows: 20_000, classes: 4 };

/** How the target's mean goes from one value of a column to the next: not measurably, smoothly, or in jumps. */
type Effects = "none" | "smooth" | "rough" | "unordered";

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

/** Whether an F ratio is significant, by Paulson's (1942) normal approximation. */
function isSignificant(ratio: number, above: number, below: number): boolean {
  const [a, b] = [2 / (9 * above), 2 / (9 * below)];
  const root = Math.cbrt(Math.min(ratio, 1e12));
  return ((1 - b) * root - (1 - a)) / Math.sqrt(a + b * root ** 2) > SIGNIFICANT_SCORE;
}

/** A one-way analysis of variance of `y` by `x`, and the same of the second differences of the groups' means. */
function effectsOf(x: Float64Array, y: Float64Array): Effects {
  const totals = new Map<number, { count: number; total: number }>();
  x.forEach((value, row) => {
    const { count = 0, total = 0 } = totals.get(value) ?? {};
    totals.set(value, { count: count + 1, total: total + y[row] });
  });
  const groups = [...totals].sort(([a], [b]) => a - b).map(([, { count, total }]) => ({ count, mean: total / count }));
  const grand = y.reduce((a, b) => a + b, 0) / y.length;
  const between = sum(groups.map(({ count, mean }) => count * (mean - grand) ** 2));
  const within = Math.max(0, y.reduce((total, value) => total + (value - grand) ** 2, 0) - between);
  const [above, below] = [groups.length - 1, y.length - groups.length];
  const noise = within / below;
  if (above < 2 || !isSignificant(between / above / noise, above, below)) return "none";

  const contrasts = groups.slice(2).map((next, k) => {
    const [last, middle] = [groups[k], groups[k + 1]];
    const weight = 1 / (1 / last.count + 4 / middle.count + 1 / next.count);
    return { weight, square: weight * (last.mean - 2 * middle.mean + next.mean) ** 2 };
  });
  const local = sum(contrasts.map(({ square }) => square));
  // Second differences overlap, which about halves their degrees of freedom.
  if (!isSignificant(local / contrasts.length / noise, Math.max(1, contrasts.length / 2), below)) return "smooth";
  const localVariance = (local - contrasts.length * noise) / (6 * sum(contrasts.map(({ weight }) => weight)));
  const variance = (between - above * noise) / (y.length - sum(groups.map(({ count }) => count ** 2)) / y.length);
  return localVariance > UNORDERED_SHARE * variance ? "unordered" : "rough";
}

/** What stands for the targets `y` in the test: their ranks, or the indicators of the commonest classes. */
function responsesOf(y: Float64Array, { levels }: Column): Float64Array[] {
  if (!levels) {
    const ranks = new Map(Array.from(y.toSorted(), (value, rank) => [value, rank]));
    return [y.map((value) => ranks.get(value)!)];
  }
  const counts = levels.map(() => 0);
  for (const k of y) counts[k]++;
  const commonest = [...counts.keys()].sort((a, b) => counts[b] - counts[a]).slice(0, TESTED.classes);
  return commonest.map((k) => y.map((value) => Number(value === k)));
}

function effectsOn(target: Column, column: Column, cells: Cells): Effects[] {
  const [x, y] = [column, target].map((each) => cells.valuesOf(each));
  const stride = Math.ceil(cells.rows / TESTED.rows);
  const rows = new Int32Array(cells.rows).map((_, row) => row)
    .filter((row) => row % stride === 0 && !Number.isNaN(x[row] + y[row]));
  const taken = (values: Float64Array): Float64Array => Float64Array.from(rows, (row) => values[row]);
  return responsesOf(taken(y), target).map((response) => effectsOf(taken(x), response));
}

/** Whether the sorted `values` look issued, and not measured: of one length, and most of them next to another. */
function lookIssued(values: readonly number[]): boolean {
  const [shortest, longest] = [values[0], values.at(-1)].map((value) => `${value}`.length);
  if (values.length < LEAST_UNNAMED || shortest !== longest || longest < 3 || longest > 8) return false;
  const gaps = values.slice(1).map((value, k) => value - values[k]).sort((a, b) => a - b);
  const isRounded = gaps[0] > 1 && gaps.every((gap) => gap % gaps[0] === 0);
  return !areYears(values) && !isRounded && gaps[gaps.length >> 1] <= Math.max(1, values[0] / 1000);
}

/**
 * Whether the numbers of `column` are codes, of which there are at most `limit`. They must be whole and repeat. Under
 * a code's name that is enough, unless the target follows them smoothly. Otherwise their effects must be unordered.
 */
export function areCodes(cells: Cells, column: Column, target: Column, limit: number): boolean {
  const meaning = meaningOf(column.name);
  if (column.kind !== "number" || column.unit || column.percent || column.compass) return false;
  if (meaning !== undefined && meaning !== "code" && meaning !== "kind") return false;
  const extremes = cells.extremes(column.position);
  if (!extremes.every(Number.isSafeInteger) || (!meaning && extremes[0] < 100)) return false;
  const most = Math.min(limit, cells.contents[column.position].numbers / ROWS_EACH);
  const values = [...cells.distinctNumbers(column.position, most)].sort((a, b) => a - b);
  if (values.length < 3 || values.length > most || !values.every(Number.isInteger)) return false;
  if (!meaning && !lookIssued(values)) return false;
  const effects = effectsOn(target, column, cells);
  return effects.includes("unordered") || (meaning === "code" && !effects.includes("smooth"));
}
