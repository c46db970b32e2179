/** Gathering and scattering rows. */

import type { RowsInstruction } from "../../plan/instructions.ts";
import { type Dispatch, type Layout, Shader } from "../shader.ts";

/** Rows scattered by one dispatch. It bounds how often a thread can lose the race for an element. */
const SCATTER_ROWS = 16384;

/** The dispatches for a gather or a scatter. */
export function rowsDispatches(instruction: RowsInstruction, layout: Layout): Dispatch[] {
  const { kind, table, list, indices, rows, count, width } = instruction;
  const place = (shader: Shader, row: string): string =>
    shader.array(table)(`clamp(i32(${row}), 0, ${shader.int(rows - 1)}) * width + index % width`);
  if (kind === "gather") {
    const shader = new Shader(layout);
    const element = place(shader, shader.array(indices)("index / width"));
    return [shader.forEach(count * width, `${shader.ints({ width })} ${shader.array(list)("index")} = ${element};`)];
  }

  // WGSL has no atomic floats, so each addition is a compare-and-swap on the bits. Their order is not fixed.
  const scatter = (first: number): Dispatch => {
    const shader = new Shader(layout, "atomic<u32>");
    const read = (offset: number, index: string): string => `bitcast<f32>(atomicLoad(&${shader.array(offset)(index)}))`;
    return shader.forEach(
      Math.min(SCATTER_ROWS, count - first) * width,
      `
  ${shader.ints({ width })}
  let value = ${read(list + first * width, "index")};
  let total = &${place(shader, read(indices + first, "index / width"))};
  var seen = atomicLoad(total);
  loop {
    let outcome = atomicCompareExchangeWeak(total, seen, bitcast<u32>(bitcast<f32>(seen) + value));
    if (outcome.exchanged) { break; }
    seen = outcome.old_value;
  }`,
    );
  };
  const clear = new Shader(layout);
  return [
    clear.forEach(rows * width, `${clear.array(table)("index")} = 0.0;`),
    ...Array.from({ length: Math.ceil(count / SCATTER_ROWS) }, (_, part) => scatter(part * SCATTER_ROWS)),
  ];
}
