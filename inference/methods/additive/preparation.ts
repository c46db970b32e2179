/** From the caller's rows to a problem: shuffled, with their inputs and their targets as the model takes them. */

import { brief } from "../../../lib/display.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { choose, key, uniformStream } from "../../../lib/random/key.ts";
import type { Column } from "../../../lib/table/schema.ts";
import { columnValues, takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Dataset } from "../../model/data.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { logRatio } from "../../transforms/box_cox.ts";
import type { Budget } from "./budget.ts";
import { ownersOf } from "./design.ts";
import { indicatorTargets } from "./indicators.ts";
import { inputsOf, type Season } from "./inputs.ts";
import type { Problem } from "./objectives.ts";
import { likeliestPeriod } from "./period.ts";
import type { Layout } from "./prior.ts";
import { linearSlope, type TargetFacts, targetTransformOf } from "./target.ts";
import { logPosteriorOf } from "./training.ts";
import { TUNING } from "./tuning.ts";

/** Checked training rows, with no gaps. */
export interface TableRows extends Dataset {
  readonly features: readonly Column[];
  /** The columns whose gaps the last columns of x mark. */
  readonly marked: readonly number[];
  readonly target?: TargetFacts;
}

/** The rows of a problem. */
export interface Prepared {
  readonly problem: Problem;
  /** The caller's number of each, and its target. */
  readonly order: Int32Array;
  readonly y: Float64Array;
  /** The duplicates among them. */
  readonly duplicates: ReadonlySet<number>;
  /** How many such were left out altogether. */
  readonly merged: number;
}

const { shear } = TUNING.inputs;

/** The rows that repeat an earlier one, in groups with the same inputs that all agree; and how many groups do, or do not. */
function duplicatesAmong(
  { data, shape: [rows, columns] }: Tensor,
  y: Float64Array,
): { duplicates: Set<number>; agreeing: number; differing: number } {
  const weights = Float64Array.from({ length: columns }, uniformStream(key(0)));
  const at = (row: number): Float64Array => data!.subarray(row * columns, (row + 1) * columns);
  const hashes = y.map((_, row) => dot(weights, at(row)));
  const order = new Int32Array(rows).map((_, row) => row).sort((a, b) => hashes[a] - hashes[b] || a - b);
  const found = { duplicates: new Set<number>(), agreeing: 0, differing: 0 };
  for (let start = 0, end = 1; start < rows; start = end++) {
    while (end < rows && hashes[order[end]] === hashes[order[start]]) end++;
    if (end - start === 1) continue;
    const first = at(order[start]);
    const others = order.subarray(start + 1, end);
    const isSame = (row: number): boolean =>
      y[row] === y[order[start]] && at(row).every((value, j) => value === first[j]);
    const agrees = others.every(isSame);
    found[agrees ? "agreeing" : "differing"]++;
    if (agrees) others.forEach((row) => found.duplicates.add(row));
  }
  return found;
}

/** The chance that two rows have the same target. */
function tieProbability(y: Float64Array): number {
  const sorted = y.toSorted();
  let pairs = 0;
  for (let i = 1, run = 0; i < sorted.length; i++) pairs += run = sorted[i] === sorted[i - 1] ? run + 1 : 0;
  return 2 * pairs / y.length ** 2;
}

function layoutOf(inputs: Layout["inputs"], x: Tensor): Layout {
  const numbers = inputs.filter(({ kind }) => kind === "number").length;
  const enough = x.shape[0] >= Math.max(shear.rows, shear.rowsEach * numbers ** 2);
  const sheared = enough && numbers > 1 && numbers <= shear.inputs ? numbers : 0;
  return { inputs, owners: ownersOf(inputs), sheared };
}

function targetsOf(
  y: Float64Array,
  classes?: number,
  facts?: TargetFacts,
  noise?: Float64Array,
): Pick<Problem, "targets" | "transform" | "shares" | "knownNoise"> {
  if (classes === undefined) {
    // Known noise is normal in the target's units, so those are kept.
    const transform = { ...targetTransformOf(y, facts), ...noise && { learnsPower: false } };
    const knownNoise = noise?.map((variance) => variance * linearSlope(transform) ** 2);
    return { transform, knownNoise, targets: constant(y.map((target) => logRatio(transform, target)), [y.length, 1]) };
  }
  const shares = new Array<number>(classes).fill(0);
  for (const k of y) shares[k] += 1 / y.length;
  return { shares, targets: indicatorTargets(y, shares) };
}

/** `problem` with a cycle along its only input, if the evidence finds one there. */
async function withAnyCycle(problem: Problem, budget: Budget, options: FitOptions): Promise<Problem> {
  const [input, ...others] = problem.inputs;
  if (input.kind !== "number" || others.length > 0 || !problem.transform || budget.steps === 0) return problem;
  const period = likeliestPeriod(columnValues(problem.x, input.column), problem.targets.data!);
  if (period === undefined) return problem;
  const season: Season = {
    kind: "season",
    name: `${input.name} in a cycle of ${brief(period)}`,
    column: input.column,
    period,
  };
  const periodic = { ...problem, ...layoutOf([input, season], problem.x) };
  const gain = await logPosteriorOf(periodic, budget, options) - await logPosteriorOf(problem, budget, options);
  return gain > TUNING.period.leastGain ? periodic : problem;
}

/** The problem of some filled rows. */
export async function prepared(
  given: TableRows,
  classes: number | undefined,
  budget: Budget,
  options: FitOptions,
): Promise<Prepared> {
  const [rows] = given.y.shape;
  const { duplicates: repeated, agreeing, differing } = duplicatesAmong(given.x, given.y.data!);
  const chance = agreeing > 0 ? tieProbability(given.y.data!) : 1;
  const expected = (1 - chance) * (agreeing + differing);
  // Copies would each be predicted by their twin. Rows that agree by chance are real, and must all count.
  const merges = chance < TUNING.duplicates.probability ||
    (expected >= TUNING.duplicates.expected && differing <= TUNING.duplicates.probability * expected);
  const order = choose(options.key ?? key(0), rows, rows).filter((row) => !merges || !repeated.has(row));
  const x = takeRows(given.x, order);
  const y = takeRows(given.y, order).data!;
  const problem = {
    ...layoutOf(inputsOf(x, given.features, given.marked), x),
    x,
    ...targetsOf(y, classes, given.target, given.noiseVariance && takeRows(given.noiseVariance, order).data),
  };
  const duplicates = new Set([...order.keys()].filter((at) => repeated.has(order[at])));
  return { problem: await withAnyCycle(problem, budget, options), order, y, duplicates, merged: rows - order.length };
}
