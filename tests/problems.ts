/** Small regression problems, and shorthands that many tests use. */

import { evaluate, type Tensor } from "../mod.ts";
import { gaussians, randomRows } from "./numbers.ts";

export const wave = ([a, b]: ArrayLike<number> & Iterable<number>) => Math.sin(2 * a) + 0.5 * b;

/** `wave` at random points of [−2, 2]², with noise. */
export function waveData(rows: number, seed = 1, noise = 0.1) {
  const [x, errors] = [randomRows(seed, rows, 2, -2, 2), gaussians(seed + 100, rows)];
  return { x, y: x.map((row, i) => wave(row) + noise * errors[i]) };
}

/** The value of a scalar, in float64. */
export async function scalar(value: Tensor) {
  return (await evaluate(value, { device: "cpu" })).data[0];
}
