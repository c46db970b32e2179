/** Solves and Cholesky factorisations of the small blocks that the blocked algorithms end in. */

import type { FactorBlock } from "../../plan/blocked.ts";
import type { Matrix, SolveInstruction } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { type Dispatch, type Layout, powerOfTwoAbove, Shader } from "../shader.ts";

/** The largest orders that fit one workgroup. */
export const ORDERS = { solve: 64, factor: 32 } as const;

function upsideDown(matrix: Matrix): Matrix {
  return { ...matrix, offset: matrix.offset + (matrix.rows - 1) * matrix.rowStride, rowStride: -matrix.rowStride };
}

function backToFront(matrix: Matrix): Matrix {
  const { offset, columns, columnStride } = matrix;
  return { ...matrix, offset: offset + (columns - 1) * columnStride, columnStride: -columnStride };
}

/**
 * Forward substitution; an upper triangle is a lower one read backwards. Each thread holds four consecutive rows of
 * one column. In turn, each four are solved and published, and the threads below subtract their share.
 */
export function solveDispatch({ batch, lower, triangle, x }: SolveInstruction, layout: Layout): Dispatch {
  const shader = new Shader(layout);
  const T = shader.matrix(lower ? triangle : backToFront(upsideDown(triangle)));
  const X = shader.matrix(lower ? x : upsideDown(x));
  const [quads, width] = [x.rows <= 16 ? 4 : ORDERS.solve / 4, Math.min(16, powerOfTwoAbove(x.columns))];
  const blocks = Math.ceil(x.columns / width);
  const column = (k: string): string => `vec4(${[..."xyzw"].map((lane) => T(`rows.${lane}`, k))})`;
  const body = `
  ${shader.ints({ order: x.rows, n: x.columns, blocks })}
  let batch = group / blocks;
  let quad = thread / ${width};
  let j = group % blocks * ${width} + thread % ${width};
  let rows = min(vec4(0, 1, 2, 3) + 4 * quad, vec4(order - 1));
  let inside = j < n && 4 * quad < order;
  var own = vec4(${[..."xyzw"].map((lane) => X(`rows.${lane}`, "min(j, n - 1)"))});
  for (var turn = 0; 4 * turn < order; turn++) {
    if (quad == turn) {
      ${
    unroll(4, (r) =>
      `{ let t = ${column(`rows[${r}]`)}; own[${r}] /= t[${r}];` + unroll(3 - r, (i) =>
        `own[${r + 1 + i}] -= t[${r + 1 + i}] * own[${r}];`) +
      "}")
  }
      solved[thread] = own;
    }
    workgroupBarrier();
    if (quad > turn && inside) {
      let known = solved[turn * ${width} + thread % ${width}];
      ${unroll(4, (r) => `own -= ${column(`4 * turn + ${r}`)} * known[${r}];`)}
    }
  }
  ${unroll(4, (r) => `if (inside && 4 * quad + ${r} < order) { ${X(`rows[${r}]`, "j")} = own[${r}]; }`)}`;
  return shader.dispatch(
    batch * blocks,
    quads * width,
    body,
    `var<workgroup> solved: array<vec4<f32>, ${quads * width}>;`,
  );
}

/**
 * One thread a row, a column at a time. Every thread works out the pivot for itself, which saves a barrier.
 * A pivot that is not positive is stored as 0, since WGSL does not promise NaN.
 */
export function factorDispatch({ batch, matrix }: FactorBlock, layout: Layout): Dispatch {
  const shader = new Shader(layout);
  const [A, pitch] = [shader.matrix(matrix), ORDERS.factor + 1];
  const body = `
  ${shader.ints({ order: matrix.rows })}
  let batch = group;
  let i = thread;
  if (i < order) { for (var j = 0; j <= i; j++) { L[i * ${pitch} + j] = ${A("i", "j")}; } }
  for (var j = 0; j < order; j++) {
    workgroupBarrier();
    if (j <= i && i < order) {
      var value = L[i * ${pitch} + j];
      var squared = L[j * ${pitch} + j];
      for (var k = 0; k < j; k++) {
        let above = L[j * ${pitch} + k];
        value -= L[i * ${pitch} + k] * above;
        squared -= above * above;
      }
      let pivot = select(0.0, sqrt(squared), squared > 0.0);
      value = select(select(0.0, value / pivot, squared > 0.0), pivot, i == j);
      if (i > j) { L[i * ${pitch} + j] = value; }
      ${A("i", "j")} = value;
    }
  }`;
  return shader.dispatch(batch, ORDERS.factor, body, `var<workgroup> L: array<f32, ${ORDERS.factor * pitch}>;`);
}
