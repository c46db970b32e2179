/** Rows as cells of a periodic lattice. */

import { sizeOf } from "../../../../lib/tensor/shape.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";

/** For each input: where its first cell is, how far apart they are, how many the data spans, and how many there are. */
export type Lattice = Readonly<Record<"origin" | "spacing" | "span" | "shape", readonly number[]>>;

const MAX_INPUTS = 3;
const MAX_CELLS = 2 ** 20;
const TOLERANCE = 0.02;

/** The lattice of the constant x, with at least the share `padding` added. With `cells`, x need not lie on one. */
export function latticeOf({ data, shape: [, columns] }: Tensor, padding: number, cells?: number): Lattice {
  if (columns > MAX_INPUTS) {
    throw new RangeError(`A lattice has at most ${MAX_INPUTS} inputs, and the data has ${columns}: use experts`);
  }
  const axes = Array.from({ length: columns }, (_, j) => {
    const places = [...new Set(data!.filter((_, at) => at % columns === j).sort())];
    const origin = places[0];
    const range = places.at(-1)! - places[0];
    if (range === 0) return { origin, spacing: 1, span: 1 };
    const least = places.reduce(
      (gap, at, i) => at - places[i - 1] > 1e-6 * range ? Math.min(gap, at - places[i - 1]) : gap,
      range,
    );
    const span = cells ?? Math.round(range / least) + 1;
    const steps = places.map((at) => (at - origin) / range * (span - 1));
    if (cells || steps.every((step) => Math.abs(step - Math.round(step)) < TOLERANCE)) {
      return { origin, spacing: range / (span - 1), span };
    }
    throw new RangeError(
      `Input ${j} is not evenly spaced: set cells to how many steps it has, which snaps the rows, or use experts`,
    );
  });
  const [origin, spacing, span] = (["origin", "spacing", "span"] as const).map((name) =>
    axes.map((axis) => axis[name])
  );
  const shape = span.map((length) => length === 1 ? 1 : 2 ** Math.ceil(Math.log2(length * (1 + padding))));
  if (sizeOf(shape) <= MAX_CELLS) return { origin, spacing, span, shape };
  throw new RangeError(
    `The lattice would have ${
      shape.join(" × ")
    } cells, and the limit is ${MAX_CELLS}: set cells lower, or use neighbors`,
  );
}

/** The nearest cell of each constant row, or −1. Half of the padding lies on either side of the data. */
export function cellsOf(
  { origin, spacing, span, shape }: Lattice,
  { data, shape: [rows, columns] }: Tensor,
): Float64Array {
  return new Float64Array(rows).map((_, row) =>
    shape.reduce((cell, length, j) => {
      const step = Math.round((data![row * columns + j] - origin[j]) / spacing[j]);
      const margin = (length - span[j]) >> 1;
      return cell < 0 || step < -margin || step >= span[j] + margin ? -1 : cell * length + (step + length) % length;
    }, 0)
  );
}
