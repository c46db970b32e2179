/** From the caller's rows to a study: shuffled, with their inputs and their targets as the model takes them. */

import { brief } from "../../../lib/display.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { choose, key, uniformStream } from "../../../lib/random/key.ts";
import { columnValues, takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { indicatorTargets } from "./chances.ts";
import { likeliestPeriod } from "./cycle.ts";
import { ownersOf } from "./design.ts";
import type { Effort } from "./effort.ts";
import type { Study } from "./evidence.ts";
import { inputsOf, type Season } from "./inputs.ts";
import { meritOf } from "./learning.ts";
import type { Layout } from "./prior.ts";
import { logOf, warpOf } from "./warp.ts";
import type { WrappedRows } from "./wrapping.ts";

/** The rows of a study. */
export interface Prepared {
  readonly study: Study;
  /** The caller's number of each, and its target. */
  readonly order: Int32Array;
  readonly y: Float64Array;
  /** Those that only repeat another. */
  readonly repeats: ReadonlySet<number>;
  /** How many such were left out altogether. */
  readonly merged: number;
}

/** Numbers are mixed with each other only if they are so few, and there are so many rows, and so many for each weight. */
const MOST_SHEARED = 32;
const SHEAR_ROWS = 700;
const SHEAR_ROWS_EACH = 8;
/** Two rows' targets may agree by chance, unless that happens less often than this. */
const CHANCE = 0.02;
/** It is no chance either if so many groups should differ, and almost none do. */
const LEAST_EXPECTED = 4;
/** A cycle must raise the log posterior by so much, since its period was chosen to suit the data. */
const CYCLE_GAIN = 8;

/** The rows that repeat an earlier one, in groups with the same inputs that all agree; and how many groups do, or do not. */
function repeatsAmong(
  { data, shape: [rows, columns] }: Tensor,
  y: Float64Array,
): { repeats: Set<number>; agreeing: number; differing: number } {
  const weights = Float64Array.from({ length: columns }, uniformStream(key(0)));
  const at = (row: number): Float64Array => data!.subarray(row * columns, (row + 1) * columns);
  const hashes = y.map((_, row) => dot(weights, at(row)));
  const order = new Int32Array(rows).map((_, row) => row).sort((a, b) => hashes[a] - hashes[b] || a - b);
  const found = { repeats: new Set<number>(), agreeing: 0, differing: 0 };
  for (let start = 0, end = 1; start < rows; start = end++) {
    while (end < rows && hashes[order[end]] === hashes[order[start]]) end++;
    if (end - start === 1) continue;
    const first = at(order[start]);
    const others = order.subarray(start + 1, end);
    const isSame = (row: number): boolean =>
      y[row] === y[order[start]] && at(row).every((value, j) => value === first[j]);
    const agrees = others.every(isSame);
    found[agrees ? "agreeing" : "differing"]++;
    if (agrees) others.forEach((row) => found.repeats.add(row));
  }
  return found;
}

/** The chance that two rows have the same target. */
function chanceOfTie(y: Float64Array): number {
  const sorted = y.toSorted();
  let pairs = 0;
  for (let i = 1, run = 0; i < sorted.length; i++) pairs += run = sorted[i] === sorted[i - 1] ? run + 1 : 0;
  return 2 * pairs / y.length ** 2;
}

function layoutOf(inputs: Layout["inputs"], x: Tensor): Layout {
  const numbers = inputs.filter(({ kind }) => kind === "number").length;
  const enough = x.shape[0] >= Math.max(SHEAR_ROWS, SHEAR_ROWS_EACH * numbers ** 2);
  const sheared = enough && numbers > 1 && numbers <= MOST_SHEARED ? numbers : 0;
  return { inputs, owners: ownersOf(inputs, x), sheared };
}

function targetsOf(y: Float64Array, classes?: number): Pick<Study, "targets" | "warp" | "shares"> {
  if (classes === undefined) {
    const warp = warpOf(y);
    return { warp, targets: constant(y.map((own) => logOf(warp, own)), [y.length, 1]) };
  }
  const shares = new Array<number>(classes).fill(0);
  for (const k of y) shares[k] += 1 / y.length;
  return { shares, targets: indicatorTargets(y, shares) };
}

/** `study` with a cycle along its only input, if the evidence finds one there. */
async function withAnyCycle(study: Study, effort: Effort, options: FitOptions): Promise<Study> {
  const [input, ...others] = study.inputs;
  if (input.kind !== "number" || others.length > 0 || !study.warp || effort.steps === 0) return study;
  const period = likeliestPeriod(columnValues(study.x, input.column), study.targets.data!);
  if (period === undefined) return study;
  const season: Season = {
    kind: "season",
    name: `${input.name} in a cycle of ${brief(period)}`,
    column: input.column,
    period,
  };
  const rival = { ...study, ...layoutOf([input, season], study.x) };
  const gain = await meritOf(rival, effort, options) - await meritOf(study, effort, options);
  return gain > CYCLE_GAIN ? rival : study;
}

/** The study of some filled rows. */
export async function prepared(
  given: WrappedRows,
  classes: number | undefined,
  effort: Effort,
  options: FitOptions,
): Promise<Prepared> {
  const [rows] = given.y.shape;
  const { repeats: repeated, agreeing, differing } = repeatsAmong(given.x, given.y.data!);
  const chance = agreeing > 0 ? chanceOfTie(given.y.data!) : 1;
  const expected = (1 - chance) * (agreeing + differing);
  // Copies would each be predicted by their twin. Rows that agree by chance are real, and must all count.
  const merges = chance < CHANCE || (expected >= LEAST_EXPECTED && differing <= CHANCE * expected);
  const order = choose(options.key ?? key(0), rows, rows).filter((row) => !merges || !repeated.has(row));
  const x = takeRows(given.x, order);
  const y = takeRows(given.y, order).data!;
  const study = { ...layoutOf(inputsOf(x, given.features, given.marked), x), x, ...targetsOf(y, classes) };
  const repeats = new Set([...order.keys()].filter((at) => repeated.has(order[at])));
  return { study: await withAnyCycle(study, effort, options), order, y, repeats, merged: rows - order.length };
}
