/**
 * Rows of several fidelities. A row's last input is its fidelity, and its targets are a value and perhaps its slopes. A
 * kernel sees each target as a separate row, as `differentiated` has it.
 */

import { arange } from "../../../../lib/tensor/create.ts";
import { equal, mul, neg, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { argmax } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, slice } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";

export interface Fidelities extends GpModel {
  /** The values of the last input, from the lowest fidelity to the highest. */
  readonly levels?: Tensor;
}

const MAX_LEVELS = 6;

/** The fidelities in constant data. */
export function levelsOf({ x: { data, shape: [, columns] } }: Dataset): Tensor {
  if (!data) throw new TypeError("Fidelities cannot be read from a computed x: pass it as numbers");
  const levels = [...new Set(data.filter((_, at) => at % columns === columns - 1))].sort((a, b) => a - b);
  if (columns > 1 && levels.length <= MAX_LEVELS) return constant(Float64Array.from(levels), [levels.length]);
  throw new RangeError(
    `The last of at least two inputs must be the fidelity, with at most ${MAX_LEVELS} values, and it has ${levels.length}: ` +
      "put that column last, or use exact",
  );
}

/** Whether the data has a fidelity that the model was not trained on. */
export function hasNewLevels({ levels }: Fidelities, data: Dataset): boolean {
  return levels !== undefined && levelsOf(data).data!.some((level) => !levels.data!.includes(level));
}

/** The numbers of the rows of one fidelity, in constant data. */
export function rowsOf({ x: { data, shape: [rows, columns] } }: Dataset, level: number): number[] {
  return [...new Array(rows).keys()].filter((row) => data![(row + 1) * columns - 1] === level);
}

/** For each of the model's fidelities, the numbers of the rows of constant data that are nearest to it. */
export function rowsByFidelity({ levels }: Fidelities, { x: { data, shape: [rows, columns] } }: Dataset): number[][] {
  const groups = Array.from(levels!.data!, (): number[] => []);
  for (let row = 0; row < rows; row++) {
    const gaps = levels!.data!.map((level) => Math.abs(level - data![(row + 1) * columns - 1]));
    groups[gaps.indexOf(Math.min(...gaps))].push(row);
  }
  return groups;
}

/** The inputs proper. */
export function inputsOf(x: Tensor): Tensor {
  return slice(x, 0, x.shape[1] - 1, 1);
}

/** [levels, n]: 1 at the fidelity nearest to each row's. */
export function fidelityOf({ levels }: Fidelities, x: Tensor): Tensor {
  const nearest = argmax(neg(square(sub(slice(x, x.shape[1] - 1, x.shape[1], 1), levels!))), 1);
  return equal(expandDims(arange(levels!.shape[0]), 1), nearest);
}

/**
 * The kernel's rows [S, n, channels, ·] at x [n, d]. `below` [S, n, channels] is the fidelity below, whose value is one
 * more input. A slope along x then has a part along that input too, by the chain rule.
 */
export function kernelRows(channels: number, x: Tensor, below?: Tensor): Tensor {
  const shape = [below?.shape[0] ?? 1, x.shape[0], channels];
  const value = below ? [expandDims(slice(below, 0, 1, 2), 2)] : [];
  const marks = channels === 1
    ? []
    : [eye(channels), ...below ? [mul(expandDims(below, -1), sub(1, slice(eye(channels), 0, 1, 1)))] : []];
  return concat(
    [expandDims(x, 1), ...value, ...marks].map((part) => broadcastTo(part, [...shape, part.shape.at(-1)!])),
    -1,
  );
}
