/** Dividing the rows of a data set into those that train and those that test. */

import { subset } from "../../inference/model/data.ts";
import { choose, key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { tensor } from "../../tensor.ts";
import type { Numbers } from "../data.ts";

export interface Split {
  readonly train: Numbers;
  readonly test: Numbers;
}

/** Data sets by name. A seed chooses the split, and the data too if that is simulated. */
export type DataSets = Readonly<Record<string, (seed: number) => Split | Promise<Split>>>;

const MOST_TEST_ROWS = 500;

/** `rows` random rows train, and others test. */
export function atRandom(data: Numbers, rows: number, seed: number): Split {
  const [all] = data.y.shape;
  const order = choose(key(seed), all, all);
  return {
    train: subset(data, order.slice(0, rows).sort()),
    test: subset(data, order.slice(rows, rows + MOST_TEST_ROWS).sort()),
  };
}

/** From the row `first` on, `rows` train and the next `ahead` test. */
export function inOrder(data: Numbers, rows: number, ahead: number, first = 0): Split {
  const steps = Int32Array.from({ length: rows + ahead }, (_, step) => first + step);
  return { train: subset(data, steps.subarray(0, rows)), test: subset(data, steps.subarray(rows)) };
}

export interface Random {
  uniform(): number;
  normal(): number;
}

export function randomOf(seed: number): Random {
  const uniform = uniformStream(key(1000 + seed));
  return { uniform, normal: () => normalFrom(uniform) };
}

export type Row = readonly [x: number[], y: number | number[]];

export function numbersOf(rows: readonly Row[]): Numbers {
  return { x: tensor(rows.map(([x]) => x)), y: tensor(rows.map(([, y]) => y) as number[]) };
}

/** A simulated data set, of which `rows` train. */
export function simulated(rows: number, draw: (random: Random) => Row): (seed: number) => Split {
  return (seed) => {
    const random = randomOf(seed);
    const all = Array.from({ length: rows + MOST_TEST_ROWS }, () => draw(random));
    return inOrder(numbersOf(all), rows, MOST_TEST_ROWS);
  };
}
