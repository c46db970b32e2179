/** The solves and Cholesky factorisations that the blocked algorithms end in. Each is one dispatch. */

import { finite, FULL, LOWER } from "../../plan/band.ts";
import type { FactorBlock } from "../../plan/blocked.ts";
import { type SolveInstruction, transposed } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { type Dispatch, type Layout, powerOfTwoAbove } from "../shader.ts";
import { BlockShader } from "./blocks.ts";

/** The largest orders that one dispatch takes. */
export const ORDERS = { solve: 512, factor: 64 } as const;

/** The threads along one side of a workgroup, for so many rows or columns: few sizes make few pipelines. */
function threadsFor(length: number, most: number): number {
  return length > 16 ? most : Math.min(most, length > 4 ? 4 : 1);
}

/** Statements that overwrite the block `own` with t⁻¹ own. Its first row is i, and those beyond the `order` become 0. */
function substitution(lower: boolean): string {
  const rows = lower ? [0, 1, 2, 3] : [3, 2, 1, 0];
  const steps = rows.map((r, i) =>
    `rows[${r}] = select(vec4(0.0), rows[${r}] / t[${r}][${r}], ${r} < order - i);` +
    rows.slice(i + 1).map((later) => `rows[${later}] -= t[${r}][${later}] * rows[${r}];`).join(" ")
  );
  return `var rows = transpose(own); ${steps.join("\n")} own = transpose(rows);`;
}

/**
 * A workgroup takes a strip of columns through the whole triangle, a panel of rows at a time, so that no workgroup
 * waits for another. From a panel it subtracts a product with the rows solved so far. Then each four of its rows are
 * solved and published in turn, and the threads with later rows subtract their share. No inverse is formed, since in
 * float32 that would cost an ill-conditioned factor its accuracy.
 */
export function solveDispatch({ batch, lower, triangle, x }: SolveInstruction, layout: Layout): Dispatch {
  const shader = new BlockShader(layout, [triangle, x]);
  const tile = {
    down: threadsFor(x.rows, 16),
    across: threadsFor(x.columns, 4),
    each: 1,
  };
  const height = 4 * tile.down;
  const width = 4 * tile.across;
  const strips = Math.ceil(x.columns / width);
  const hasPanels = x.rows > height;
  shader.reader("readT", triangle);
  shader.reader("readX", x);
  shader.writer("writeX", { ...x, band: FULL });
  if (hasPanels) shader.reader("readSolved", transposed(x));
  shader.declare(`var<workgroup> solved: array<mat4x4<f32>, ${tile.down * tile.across}>;`);

  // Rows before the band of x, in the order of the solve, are zeros and stay so.
  const begin = lower ? `max(0, left - ${shader.int(finite(x.band.above))}) & ${-height}` : "0";
  const end = lower ? "order" : `min(order, left + ${width} + ${shader.int(finite(x.band.below))})`;
  const body = `
  ${shader.ints({ order: x.rows, strips })}
  let batch = group / strips;
  let left = group % strips * ${width};
  let x = thread % ${tile.across};
  let y = thread / ${tile.across};
  let begin = ${begin};
  let end = ${end};
  let panels = (end - begin + ${height - 1}) / ${height};
  for (var panel = 0; panel < panels; panel++) {
    let top = begin + ${lower ? "panel" : "(panels - 1 - panel)"} * ${height};
    let i = top + 4 * y;
    var own = readX(batch, i, left + 4 * x);
    let first = ${lower ? "begin" : `top + ${height}`};
    let last = ${lower ? "top" : "end"};
    ${hasPanels ? `${shader.sums("readT", "readSolved", tile)} own -= s00;` : ""}
    let turns = min(${tile.down}, (order - top + 3) / 4);
    for (var turn = 0; turn < turns; turn++) {
      let due = ${lower ? "turn" : "turns - 1 - turn"};
      let t = readT(batch, i, top + 4 * due);
      if (y == due) {
        ${substitution(lower)}
        solved[thread] = own;
      }
      workgroupBarrier();
      if (y ${lower ? ">" : "<"} due) { own -= t * solved[due * ${tile.across} + x]; }
    }
    writeX(batch, i, left + 4 * x, own);
    ${hasPanels ? "storageBarrier(); workgroupBarrier();" : ""}
  }`;
  const size = {
    groups: batch * strips,
    threads: tile.down * tile.across,
    work: 2 * batch * x.rows ** 2 * strips * width,
  };
  return shader.dispatch(size, body, shader.declarations);
}

/**
 * One thread a block, four columns at a time. Each thread of those columns factors their corner for itself, which saves
 * a barrier. A pivot that is not positive is stored as 0, since WGSL does not promise NaN.
 */
export function factorDispatch({ batch, matrix }: FactorBlock, layout: Layout): Dispatch {
  const shader = new BlockShader(layout, [matrix]);
  const side = Math.max(2, powerOfTwoAbove(matrix.rows / 4));
  shader.reader("readA", matrix);
  shader.writer("writeL", { ...matrix, band: LOWER });
  shader.declare(`var<workgroup> corner: mat4x4<f32>; var<workgroup> panel: array<mat4x4<f32>, ${side}>;`);
  const eliminate = (c: number): string =>
    `{
    let sound = d[${c}][${c}] > 0.0;
    let pivot = sqrt(select(1.0, d[${c}][${c}], sound));
    let column = select(vec4(0.0), d[${c}] / pivot, sound);
    own[${c}] = select(vec4(0.0), own[${c}] / pivot, sound);
    ${unroll(3 - c, (i) => `own[${c + 1 + i}] -= own[${c}] * column[${c + 1 + i}];`)}
    ${unroll(3 - c, (i) => `d[${c + 1 + i}] -= column * column[${c + 1 + i}];`)}
  }`;
  const body = `
  let x = thread % ${side};
  let y = thread / ${side};
  var own = readA(group, 4 * y, 4 * x);
  for (var turn = 0; 4 * turn < ${shader.int(matrix.rows)}; turn++) {
    if (x == turn && y == turn) { corner = own; }
    workgroupBarrier();
    if (x == turn && y >= turn) {
      var d = corner;
      ${unroll(4, eliminate)}
      panel[y] = own;
    }
    workgroupBarrier();
    if (x > turn && y >= x) { own -= panel[y] * transpose(panel[x]); }
  }
  writeL(group, 4 * y, 4 * x, own);`;
  return shader.dispatch(
    { groups: batch, threads: side * side, work: 2 * batch * (4 * side) ** 3 },
    body,
    shader.declarations,
  );
}
