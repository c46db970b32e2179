/** Small regression problems, and shorthands that many tests use. */

import { type Data, evaluate, fit, type Model, type Tensor } from "../mod.ts";
import { grad, tensor } from "../tensor.ts";
import { assertClose } from "./assert.ts";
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

/** `model` as a fitted one, with its parameters and the data's units left as they are. */
export function asGiven(model: Model, data: Data) {
  return fit(model, data, { epochs: 0, standardize: false, search: false, check: false });
}

/** The gradient of f matches central differences along a few random directions. */
export async function assertGradient(f: (point: Tensor) => Tensor, point: Tensor, tolerance = 1e-6) {
  const [{ data: at, shape }, { data: slopes }] = await evaluate([point, grad(f)(point)], { device: "cpu" });
  for (const seed of [1, 2, 3]) {
    const direction = gaussians(seed, at.length);
    const moved = (step: number) => scalar(f(tensor(at.map((value, i) => value + step * direction[i]), shape)));
    const slope = slopes.reduce((total, value, i) => total + value * direction[i], 0);
    assertClose(slope, (await moved(1e-5) - await moved(-1e-5)) / 2e-5, tolerance, "slope", 1e-3);
  }
}
