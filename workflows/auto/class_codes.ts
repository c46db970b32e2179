/** Telling a target of class codes from a rating or a count. */

import { choose, key } from "../../lib/random/key.ts";
import { meaningOf } from "../../lib/table/meanings.ts";
import type { Shaped } from "../../lib/tensor/create.ts";

/** The most codes, and the fewest rows that they need in all and on average. A few may be unused, and widen their span. */
const CODES = { most: 50, rows: 20, rowsEach: 5, span: 1.25 };
/** The test looks at this many rows, and at this many of the inputs that tell the codes apart best. */
const TESTED = { rows: 1000, columns: 64 };
/** Neighbours must share their code at least this much more than by chance, as Cohen's kappa. */
const LEAST_AGREEMENT = 0.4;
/** Codes are unordered if neighbours that disagree skip a code at least this often, as a share of the chance rate. */
const LEAST_SKIPPING = 0.5;

/** Each value of a count of rare events has less than this share of the rows of the one before. */
const COUNT_DECAY = 0.75;

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

/** The sorted values of the target `name`, if they are few, whole and repeated, and either run from 0 or 1 or are named as codes. */
export function possibleCodes(y: Float64Array, name: string): number[] | undefined {
  const meaning = meaningOf(name);
  if (y.length < CODES.rows || meaning === "quantity" || meaning === "time") return undefined;
  const found = new Set<number>();
  const most = Math.min(CODES.most, y.length / CODES.rowsEach);
  for (const value of y) if (!Number.isInteger(value) || found.add(value).size > most) return undefined;
  const codes = [...found].sort((a, b) => a - b);
  const areNumbered = (codes[0] === 0 || codes[0] === 1) && codes.at(-1)! - codes[0] <= CODES.span * (codes.length - 1);
  return codes.length > 1 && (areNumbered || isNamedClass(name)) ? codes : undefined;
}

function isNamedClass(name: string): boolean {
  return meaningOf(name) === "code" || meaningOf(name) === "kind";
}

/** Whether the `counts` of 0, 1, 2 and 3 fall away as those of rare events do. */
function fallsLikeCount(counts: readonly number[]): boolean {
  return counts.length > 3 && counts.slice(1, 4).every((count, k) => count < COUNT_DECAY * counts[k]);
}

/** An input, standardised and scaled by its correlation ratio with the `ranks`, so that irrelevant ones hardly count. Gaps are 0. */
function weighted(values: number[], ranks: number[], counts: number[]): { ratio: number; values: number[] } {
  const present = values.filter(Number.isFinite);
  const mean = sum(present) / present.length;
  const centred = values.map((value) => value - mean || 0);
  const squares = sum(centred.map((value) => value ** 2));
  const totals = counts.map(() => 0);
  centred.forEach((value, row) => totals[ranks[row]] += value);
  const ratio = Math.sqrt(sum(totals.map((total, k) => total ** 2 / counts[k] || 0)) / squares) || 0;
  return { ratio, values: centred.map((value) => ratio * value / Math.sqrt(squares) || 0) };
}

/** For each row, the rank at its nearest neighbour, and at the nearest that has another rank. Copies of a row do not count. */
function neighbourRanks(columns: readonly number[][], ranks: number[]): { nearest: number; differing: number }[] {
  const distances = new Float64Array(ranks.length);
  return ranks.map((rank, row) => {
    distances.fill(0);
    for (const values of columns) {
      for (let other = 0; other < values.length; other++) distances[other] += (values[other] - values[row]) ** 2;
    }
    let [nearest, differing] = [-1, -1];
    for (let other = 0; other < ranks.length; other++) {
      if (distances[other] === 0) continue;
      if (nearest < 0 || distances[other] < distances[nearest]) nearest = other;
      if (ranks[other] !== rank && (differing < 0 || distances[other] < distances[differing])) differing = other;
    }
    return { nearest: ranks[nearest] ?? NaN, differing: ranks[differing] ?? NaN };
  });
}

/**
 * Whether the `codes` in `y` are classes. A quantity passes through each value on its way to the next, so where the
 * inputs predict it well, neighbours that disagree have adjacent values. Classes border on each other in any order.
 * Where the inputs predict little there is no evidence, and only a name such as `class` makes them classes.
 */
export function areClasses(x: Shaped, y: Float64Array, codes: readonly number[], name: string): boolean {
  if (codes.length === 2) return true;
  const [, width = 1] = x.shape;
  const rows = [...choose(key(0), y.length, Math.min(y.length, TESTED.rows))];
  const ranks = rows.map((row) => codes.indexOf(y[row]));
  const counts = codes.map((_, k) => ranks.filter((rank) => rank === k).length);
  if (codes[0] === 0 && fallsLikeCount(counts) && !isNamedClass(name)) return false;
  const inputAt = (j: number): number[] => rows.map((row) => x.data[row * width + j]);
  const inputs = Array.from({ length: width }, (_, j) => weighted(inputAt(j), ranks, counts));
  const best = inputs.sort((a, b) => b.ratio - a.ratio).slice(0, TESTED.columns);
  const neighbours = neighbourRanks(best.map(({ values }) => values), ranks);

  const skips = neighbours.filter(({ differing }, row) => Math.abs(differing - ranks[row]) > 1).length;
  const skipsByChance = sum(counts.map((count, k) => {
    const distant = sum(counts.filter((_, other) => Math.abs(other - k) > 1));
    return count * distant / (rows.length - count);
  }));
  if (!(skips > LEAST_SKIPPING * skipsByChance)) return false;

  // The lowest and the highest are left out: the zeros of a count, or a rating's extremes, may be easy to predict.
  const inner = [...ranks.keys()].filter((row) => ranks[row] > 0 && ranks[row] < codes.length - 1);
  const agreeing = inner.filter((row) => neighbours[row].nearest === ranks[row]).length;
  const byChance = sum(inner.map((row) => counts[ranks[row]] / rows.length));
  const margin = 2 * Math.sqrt(byChance * (1 - byChance / inner.length)); // two standard errors
  return isNamedClass(name) || (agreeing - byChance - margin) / (inner.length - byChance) > LEAST_AGREEMENT;
}
