/** Reductions that are split into parts and then combined. */

import { type Shape, sizeOf } from "../../tensor/shape.ts";
import { FULL } from "./band.ts";
import type { MapInstruction, MapOutput, View } from "./instructions.ts";
import { compact } from "./lower.ts";

/** How many distinct elements `view` touches over the index space `shape`. */
export function reducedSize({ strides }: View, shape: Shape): number {
  return sizeOf(shape.filter((_, axis) => strides[axis] !== 0));
}

/** The map that reduces `parts` partial results, which lie one after another from `offset`, into `output`. */
export function combining(output: MapOutput, shape: Shape, offset: number, parts: number): MapInstruction {
  const size = reducedSize(output, shape);
  return compact({
    kind: "map",
    shape: [parts, size],
    inputs: [{ offset, strides: [size, 1] }],
    terms: [],
    outputs: [{ offset: output.offset, strides: [0, 1], operand: 0, reduce: output.reduce }],
    band: FULL,
  });
}
