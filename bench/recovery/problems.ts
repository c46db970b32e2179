/** Seeded problems with a known truth, in groups that each stress one thing. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";

type Row = number[];
type Truth = (row: Row) => number;

/** Rows with their targets. */
export interface Rows {
  readonly x: Row[];
  readonly y: number[];
}

export interface Problem {
  readonly name: string;
  readonly group: string;
  /** What the user knows of it, and so tells each library. */
  readonly kind: "plain" | "periodic" | "classes";
  readonly train: Rows;
  readonly test: Rows;
  /** At the test rows: the function, or row by row each class's probability. */
  readonly truth: number[];
}

export const PROBLEMS_A_GROUP = 32;
const TEST_ROWS = 400;

interface Dice {
  between(low: number, high: number): number;
  /** Even on a logarithmic scale. */
  spread(low: number, high: number): number;
  whole(low: number, high: number): number;
  normal(): number;
  pick<T>(choices: readonly T[]): T;
}

function diceOf(seed: number): Dice {
  const next = uniformStream(key(seed));
  const between = (low: number, high: number): number => low + (high - low) * next();
  const spread = (low: number, high: number): number => Math.exp(between(Math.log(low), Math.log(high)));
  return {
    between,
    spread,
    whole: (low, high) => Math.round(spread(low, high)),
    normal: () => normalFrom(next),
    pick: (choices) => choices[Math.floor(next() * choices.length)],
  };
}

const list = <T>(count: number, item: (i: number) => T): T[] => Array.from({ length: count }, (_, i) => item(i));
const total = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

/** A unit direction among the first `count` inputs. */
function direction(dice: Dice, count: number): Truth {
  const weights = list(count, dice.normal);
  const length = Math.hypot(...weights);
  return (row) => total(weights.map((weight, j) => weight * row[j])) / length;
}

/** A function of inputs of about unit variance, no more intricate than so many rows can show. */
function someFunction(dice: Dice, rows: number, columns: number): Truth {
  const active = dice.whole(1, Math.min(columns, 5));
  const pace = dice.spread(0.4, Math.max(0.8, rows ** (1 / active) / 8));
  const along = direction(dice, active);
  const waves = list(20, () => {
    const own = direction(dice, active);
    const frequency = pace * Math.abs(dice.normal());
    const phase = dice.between(0, 2 * Math.PI);
    return (row: Row) => Math.cos(frequency * own(row) + phase);
  });
  const phases = list(active, () => dice.between(0, 2 * Math.PI));
  return dice.pick<Truth>([
    direction(dice, columns),
    (row) => total(waves.map((wave) => wave(row))),
    (row) => total(phases.map((phase, j) => Math.sin(Math.min(pace, 6) * row[j] + phase) / (j + 1))),
    (row) => Math.tanh(2 * along(row)) + 0.3 * row[0],
    (row) => along(row) + 0.5 * row[0] * row[active - 1],
  ]);
}

/** What makes one problem. Whatever is left out is ordinary. */
interface Recipe {
  readonly rows: number;
  readonly columns: number;
  /** The noise's share of the targets' variance. */
  readonly noise?: number;
  readonly kind?: Problem["kind"];
  readonly input?: () => Row;
  /** Takes the place of `input` for training row i. */
  readonly trainingInput?: (i: number) => Row;
  readonly truth?: Truth;
  /** A draw of the noise, in its standard deviations. */
  readonly error?: () => number;
  /** How rows and targets are written down. */
  readonly writeRow?: (row: Row) => Row;
  readonly writeTarget?: (y: number) => number;
}

function outliers(dice: Dice): Recipe {
  const share = dice.between(0.01, 0.05);
  const size = dice.spread(8, 40);
  const error = (): number => dice.normal() * (dice.between(0, 1) < share ? size : 1);
  return { rows: dice.whole(40, 300), columns: dice.whole(1, 5), noise: dice.spread(0.005, 0.1), error };
}

function repeats(dice: Dice): Recipe {
  const columns = dice.whole(1, 4);
  const places = list(dice.whole(6, 50), () => list(columns, dice.normal));
  return {
    rows: places.length * dice.whole(2, 10),
    columns,
    truth: someFunction(dice, places.length, columns),
    trainingInput: (i) => places[i % places.length],
  };
}

/** Far bursts with structure inside each, tight clumps with structure between them, or one input far from the rest. */
function clusters(dice: Dice): Recipe {
  const rows = dice.whole(60, 400);
  const columns = dice.whole(1, 3);
  const apart = dice.spread(100, 1e5);
  const near = (): Row => list(columns, dice.normal);
  const bursts = dice.whole(2, 4);
  const within = someFunction(dice, rows / bursts, columns);
  const centres = list(dice.whole(6, 20), near);
  return dice.pick<Recipe>([
    {
      rows,
      columns,
      input: () => near().with(0, dice.normal() + apart * Math.floor(dice.between(0, bursts))),
      truth: (row) => within(row.with(0, row[0] - apart * Math.round(row[0] / apart))),
    },
    { rows, columns, truth: within, input: () => dice.pick(centres).map((at) => at + dice.normal() / apart) },
    {
      rows,
      columns,
      trainingInput: (i) => i === 0 ? near().with(0, apart) : near(),
      truth: (row) => within(row.with(0, Math.min(row[0], 4))),
    },
  ]);
}

function wildScales(dice: Dice): Recipe {
  const columns = dice.whole(1, 8);
  const scales = list(columns + 1, () => dice.spread(1e-9, 1e9));
  const offsets = scales.map((scale) => scale * dice.pick([0, 1e3, -1e6]));
  return {
    rows: dice.whole(30, 300),
    columns,
    writeRow: (row) => row.map((value, j) => offsets[j] + scales[j] * value),
    writeTarget: (y) => offsets[columns] + scales[columns] * y,
  };
}

/** Some peaks in each period, seen for a few periods, and asked for in the next two. */
function periods(dice: Dice): Recipe {
  const period = dice.spread(0.1, 400);
  const cycles = dice.between(4, 15);
  const rows = Math.round(cycles * dice.between(10, 30));
  const peaks = list(dice.whole(1, 3), () => [dice.between(0, 1), dice.spread(0.3, 1), dice.between(0.7, 1)]);
  const even = dice.pick([true, false]);
  const bump = (phase: number, [centre, width, height]: number[]): number =>
    height * Math.exp(-2 * (Math.sin(Math.PI * (phase - centre)) / width) ** 2);
  return {
    kind: "periodic",
    rows,
    columns: 1,
    trainingInput: (i) => [period * cycles * (even ? i / rows : dice.between(0, 1))],
    input: () => [period * (cycles + dice.between(0, 2))],
    truth: ([t]) => total(peaks.map((peak) => bump(t / period, peak))),
  };
}

const RECIPES: Readonly<Record<string, (dice: Dice) => Recipe>> = {
  "4 to 12 rows": (dice) => ({ rows: dice.whole(4, 12), columns: dice.whole(1, 3) }),
  "13 to 60 rows": (dice) => ({ rows: dice.whole(13, 60), columns: dice.whole(1, 8) }),
  "61 to 400 rows": (dice) => ({ rows: dice.whole(61, 400), columns: dice.whole(1, 15) }),
  "401 to 1,000 rows": (dice) => ({ rows: Math.min(1000, dice.whole(401, 1200)), columns: dice.whole(1, 6) }),
  "20 to 100 inputs": (dice) => ({ rows: dice.whole(50, 300), columns: Math.min(100, dice.whole(20, 120)) }),
  "no noise": (dice) => ({ rows: dice.whole(10, 300), columns: dice.whole(1, 6), noise: 0 }),
  "50 to 90% noise": (dice) => ({
    rows: dice.whole(60, 500),
    columns: dice.whole(1, 6),
    noise: Math.min(0.9, dice.between(0.5, 0.95)),
  }),
  outliers,
  repeats,
  clusters,
  "wild scales": wildScales,
  periods,
  classes: (dice) => ({ kind: "classes", rows: dice.whole(40, 300), columns: dice.whole(1, 5) }),
};

export const GROUPS: readonly string[] = Object.keys(RECIPES);

/** `f`, with mean 0 and variance 1 over `rows`. */
function standardized(f: Truth, rows: readonly Row[]): Truth {
  const values = rows.map(f);
  const mean = total(values) / values.length;
  const deviation = Math.sqrt(total(values.map((value) => (value - mean) ** 2)) / values.length);
  return (row) => (f(row) - mean) / deviation;
}

/** Two to four classes, by a softmax of functions. */
function classesAt(
  dice: Dice,
  { rows, columns }: Recipe,
  train: Row[],
  test: Row[],
): Pick<Problem, "train" | "test" | "truth"> {
  const sharpness = dice.spread(1.5, 10);
  const scores = list(dice.whole(2, 4), () => standardized(someFunction(dice, rows / 2, columns), test));
  const chances = (row: Row): number[] => {
    const weights = scores.map((score) => Math.exp(sharpness * score(row)));
    return weights.map((weight) => weight / total(weights));
  };
  const draw = (row: Row): number => {
    let left = dice.between(0, 1);
    return Math.max(0, chances(row).findIndex((chance) => (left -= chance) < 0));
  };
  // Every class must be seen in training.
  const y = train.map((row, i) => i < scores.length ? i : draw(row));
  const typical = (k: number): Row => test.reduce((best, row) => chances(row)[k] > chances(best)[k] ? row : best);
  const x = train.map((row, i) => i < scores.length ? typical(i).map((at) => at + 0.01) : row);
  return { train: { x, y }, test: { x: test, y: test.map(draw) }, truth: test.flatMap(chances) };
}

/** Problem number `index` of a group. Each `collection` has other problems. */
export function problemOf(group: string, index: number, collection = 0): Problem {
  const dice = diceOf(1e6 * collection + 1000 * GROUPS.indexOf(group) + index);
  const recipe = RECIPES[group](dice);
  const { rows, columns, kind = "plain", noise = dice.spread(0.003, 0.4), error = dice.normal } = recipe;
  const { writeRow = (row) => row, writeTarget = (y) => y } = recipe;
  const coordinate = dice.pick([dice.normal, () => dice.between(-1.7, 1.7)]);
  const { input = () => list(columns, coordinate), trainingInput = input } = recipe;
  const train = list(rows, trainingInput);
  const test = list(TEST_ROWS, input);
  const about = { name: `${group} #${index}`, group, kind };
  if (kind === "classes") return { ...about, ...classesAt(dice, recipe, train, test) };

  const truth = standardized(recipe.truth ?? someFunction(dice, rows, columns), test);
  const observed = (x: Row[]): Rows => ({
    x: x.map(writeRow),
    y: x.map((row) => writeTarget(truth(row) + Math.sqrt(noise / (1 - noise)) * error())),
  });
  return { ...about, train: observed(train), test: observed(test), truth: test.map((row) => writeTarget(truth(row))) };
}

/** All the problems of a collection. */
export function* problems(collection = 0): Generator<Problem> {
  for (const group of GROUPS) {
    for (let index = 0; index < PROBLEMS_A_GROUP; index++) yield problemOf(group, index, collection);
  }
}
