/**
 * Tiled matrix products and squared distances. A workgroup stages slabs of both operands in shared memory, and each
 * of its threads keeps a 4 × 4 block of sums in registers. Tiles and slabs outside the bands are skipped.
 */

import { finite } from "../../plan/band.ts";
import { block, type Matrix, type ProductInstruction, transposed } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { type Dispatch, type Layout, powerOfTwoAbove, Shader } from "../shader.ts";

const SLAB = 16;
/** Longer sums are split between dispatches: some drivers end a long loop silently. */
const MAX_DEPTH = 32768;

/** The dispatches for a product. */
export function productDispatches(product: ProductInstruction, layout: Layout): Dispatch[] {
  const { a, b } = product;
  return Array.from({ length: Math.ceil(a.columns / MAX_DEPTH) }, (_, part) => {
    const [k, depth] = [part * MAX_DEPTH, Math.min(MAX_DEPTH, a.columns - part * MAX_DEPTH)];
    const piece = { ...product, a: block(a, 0, k, a.rows, depth), b: block(b, k, 0, depth, b.columns) };
    return dispatch(piece, part > 0 || product.mode === "subtract", layout);
  });
}

function dispatch(
  { mode, batch, a, b, c, mirror }: ProductInstruction,
  accumulates: boolean,
  layout: Layout,
): Dispatch {
  const shader = new Shader(layout);
  const side = Math.min(16, Math.max(4, powerOfTwoAbove(Math.min(c.rows, c.columns) / 4)));
  const [threads, tile] = [side * side, 4 * side];
  const [down, across] = [Math.ceil(c.rows / tile), Math.ceil(c.columns / tile)];

  // Four lines of one step go in a vector. Neighbouring threads read along whichever axis is contiguous.
  const stage = (slab: string, lines: Matrix, first: string, count: string): string => {
    const at = shader.matrix(lines);
    const [step, quad] = lines.columnStride === 1 ? [`e % ${SLAB}`, `e / ${SLAB}`] : [`e / ${side}`, `e % ${side}`];
    return unroll(SLAB / side, (i) =>
      `{
      let e = thread + ${i * threads};
      let along = min(k + ${step}, last - 1);
      let lines = min(vec4(0, 1, 2, 3) + ${first} + 4 * (${quad}), vec4(${count} - 1));
      let values = vec4(${[..."xyzw"].map((lane) => at(`lines.${lane}`, "along"))});
      ${slab}[${step} * ${side} + ${quad}] = select(vec4(0.0), values, k + ${step} < last);
    }`);
  };
  const update = (row: number): string =>
    mode === "distance" ? `{ let d = q - p[${row}]; s${row} += d * d; }` : `s${row} += p[${row}] * q;`;
  const out = shader.matrix(c);
  const write = (row: number, column: number): string =>
    `{
    let i = top + 4 * y + ${row};
    let j = left + 4 * x + ${column};
    if (i < m && j < n && j - i <= above && i - j <= below) {
      let value = ${accumulates ? `${out("i", "j")} ${mode === "subtract" ? "-" : "+"}` : ""} s${row}[${column}];
      ${out("i", "j")} = value;
      ${mirror ? `${out("j", "i")} = value;` : ""}
    }
  }`;

  const body = `
  ${shader.ints({ m: c.rows, n: c.columns, depth: a.columns, down, across })}
  ${shader.ints({ below: finite(c.band.below), above: finite(c.band.above) })}
  let batch = group / (down * across);
  let top = group / across % down * ${tile};
  let left = group % across * ${tile};
  if (left - (top + ${tile - 1}) > above || top - (left + ${tile - 1}) > below) { return; }
  let first = max(0, max(top - ${shader.int(finite(a.band.below))}, left - ${shader.int(finite(b.band.above))}));
  let last = min(depth, ${tile} + min(top + ${shader.int(finite(a.band.above))}, left + ${
    shader.int(finite(b.band.below))
  }));
  let x = thread % ${side};
  let y = thread / ${side};
  ${unroll(4, (row) => `var s${row} = vec4(0.0);`)}
  for (var k = first; k < last; k += ${SLAB}) {
    ${stage("aSlab", a, "top", "m")}
    ${stage("bSlab", transposed(b), "left", "n")}
    workgroupBarrier();
    ${unroll(SLAB, (k) => `{ let p = aSlab[${k * side} + y]; let q = bSlab[${k * side} + x]; ${unroll(4, update)} }`)}
    workgroupBarrier();
  }
  ${unroll(16, (e) => write(e >> 2, e & 3))}`;
  const slabs = ["aSlab", "bSlab"].map((name) => `var<workgroup> ${name}: array<vec4<f32>, ${SLAB * side}>;`);
  return shader.dispatch(batch * down * across, threads, body, slabs.join("\n"));
}
