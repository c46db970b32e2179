/** The eigenvalues of stationary kernels on a periodic lattice (Duan et al. 2018). Lengths are in cells. */

import { hartley } from "../../../../lib/hartley.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";

/** In the last two, the last axis is time, along which the kernel is exponential. */
export type Family = "rbf" | "separable" | "nonseparable";

/** How many parameters a component has: its variance, a length for each axis, and any length of each one's coupling to time. */
export function parameterCount(family: Family, axes: number): number {
  return family === "nonseparable" ? 2 * axes : 1 + axes;
}

/** Of the kernel with all its periodic copies added, which keeps it valid at any length. */
function axisSpectrum(cells: number, length: number, exponential: boolean): Float64Array {
  const decay = Math.exp(-1 / length);
  const aliases = Math.ceil(1.5 / Math.max(length, 0.1));
  return new Float64Array(cells).map((_, k) => {
    if (cells === 1 || length < 0.1) return 1;
    const w = 2 * Math.PI * Math.min(k, cells - k) / cells;
    if (exponential) return (1 - decay ** 2) / (1 - 2 * decay * Math.cos(w) + decay ** 2);
    let total = 0;
    for (let j = -aliases; j <= aliases; j++) total += Math.exp(-0.5 * (length * (w + 2 * Math.PI * j)) ** 2);
    return Math.sqrt(2 * Math.PI) * length * total;
  });
}

function outer(left: Float64Array, right: Float64Array): Float64Array {
  const product = new Float64Array(left.length * right.length);
  for (let i = 0, at = 0; i < left.length; i++) {
    for (let j = 0; j < right.length; j++) product[at++] = left[i] * right[j];
  }
  return product;
}

/** The square roots of the eigenvalues at `logs` of the parameters, and the share of their size that was negative. */
export function amplitudesOf(
  family: Family,
  shape: readonly number[],
  logs: Float64Array,
): { amplitudes: Float64Array; clipped: number } {
  const [variance, ...lengths] = logs.map(Math.exp);
  const time = shape.length - 1;
  if (family !== "nonseparable") {
    const axes = shape.map((cells, j) =>
      axisSpectrum(cells, lengths[j], family === "separable" && j === time).map(Math.sqrt)
    );
    return { amplitudes: axes.reduce(outer, Float64Array.of(Math.sqrt(variance))), clipped: 0 };
  }
  // The paper's kernel is not positive definite, so this is the nearest one that is.
  const kernel = new Float64Array(sizeOf(shape));
  for (let step = 0; step < shape[time]; step++) {
    const lag = Math.min(step, shape[time] - step);
    const axes = shape.slice(0, time).map((cells, j) =>
      new Float64Array(cells).map((_, k) =>
        Math.exp(-(Math.min(k, cells - k) ** 2) * (0.5 / lengths[j] ** 2 + lag / lengths[shape.length + j]))
      )
    );
    axes.reduce(outer, Float64Array.of(variance * Math.exp(-lag / lengths[time]))).forEach((value, at) =>
      kernel[at * shape[time] + step] = value
    );
  }
  const values = hartley(kernel, shape).map((value) => value * Math.sqrt(kernel.length));
  const [negative, all] = [(value: number) => Math.max(0, -value), Math.abs].map((size) =>
    values.reduce((total, value) => total + size(value), 0)
  );
  return { amplitudes: values.map((value) => Math.sqrt(Math.max(0, value))), clipped: negative / all };
}
