/** Seeded test data. */

import { key, normalFrom, uniformStream } from "../lib/random/key.ts";
import { sizeOf } from "../lib/tensor/shape.ts";
import { tensor } from "../tensor.ts";

/** Uniform draws that float32 holds exactly, so that every back end starts from the same numbers. */
export function draws(seed: number, count: number, low = -1, high = 1) {
  const next = uniformStream(key(seed));
  return Array.from({ length: count }, () => Math.fround(low + (high - low) * next()));
}

export function randomTensor(seed: number, shape: readonly number[], low = -1, high = 1) {
  return tensor(draws(seed, sizeOf(shape), low, high), shape);
}

export function randomRows(seed: number, rows: number, columns: number, low = -1, high = 1) {
  const values = draws(seed, rows * columns, low, high);
  return Array.from({ length: rows }, (_, i) => values.slice(i * columns, (i + 1) * columns));
}

export function gaussians(seed: number, count: number) {
  const next = uniformStream(key(seed));
  return Array.from({ length: count }, () => normalFrom(next));
}

export function linspace(low: number, high: number, count: number) {
  return Array.from({ length: count }, (_, i) => low + (high - low) * i / (count - 1));
}

export function rmse(a: ArrayLike<number>, b: ArrayLike<number>) {
  return Math.sqrt(Array.from(a).reduce((total, value, i) => total + (value - b[i]) ** 2, 0) / a.length);
}
