/** Matrix products and squared distances, blocked for the caches after Goto and van de Geijn (2008). */

import { finite } from "../../plan/band.ts";
import { block, isEmpty, type ProductInstruction, transposed } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";
import type { Vectors } from "../language/vectors.ts";
import { CUT_BYTES, CUT_ROWS, eachSum, panelCopy, tileLoop, tileOf, UPDATES } from "./panels.ts";

/** A block of b, DEPTH by at most COLUMNS, stays in the second-level cache while ROWS of a at a time pass by it. */
const [DEPTH, COLUMNS, ROWS] = [256, 256, 32];

// deno-fmt-ignore
const ARGUMENTS = taskArguments(
  "count", "m", "n", "depth",
  "a", "aRow", "aColumn", "aNext", "aBelow", "aAbove",
  "b", "bRow", "bColumn", "bNext", "bBelow", "bAbove",
  "c", "cRow", "cNext", "cBelow", "cAbove",
);

function source(mode: ProductInstruction["mode"], vectors: Vectors): string {
  const tile = tileOf(vectors);
  const { width, bytes, lanes, rows: tall, columns, rowBytes, columnBytes } = tile;
  return `${INTEGER_FUNCTIONS}
${panelCopy("packRows", tall, tile)}
${panelCopy("packColumns", columns, tile)}

// Writes the part of a tile that lies inside the matrix and the band.
fn edge(tile, c, cRow, rows, columns, below, above, fresh) {
  for (let i = 0; i < rows; i += 1) {
    let j = max(0, i - below), left = min(columns, i + above + 1) - j;
    let to = c + i * cRow + j * ${width}, from = tile + i * ${rowBytes} + j * ${width};
    for (; left >= ${lanes}; left -= ${lanes}, to += ${bytes}, from += ${bytes}) {
      if (fresh) { store(to, loadVec(from)); } else { store(to, loadVec(to) + loadVec(from)); }
    }
    if (left > 0) {
      let sum = loadFirst(from, left);
      if (fresh == 0) { sum += loadFirst(to, left); }
      storeFirst(to, sum, left);
    }
  }
}

// One panel of a against every panel of b. Only the steps where both can be non-zero are taken.
fn strip(panel, panels, pitch, first, last, bBelow, bAbove, c, cRow, rows, n, below, above, fresh, tile) {
  for (let j = max(0, -below) & -${columns}, stop = min(n, rows + above); j < stop; j += ${columns}) {
    let from = max(first, j - bAbove), steps = max(0, min(last, j + ${columns} + bBelow) - from);
    let pa = panel + from * ${columnBytes}, pb = panels + j / ${columns} * pitch + from * ${rowBytes};
    ${tileLoop(tile, { update: UPDATES[mode] })}
    let r0 = c + j * ${width};
    ${unroll(tall - 1, (row) => `let r${row + 1} = r${row} + cRow;`)}
    if (rows < ${tall} || j + ${columns} > n || j + ${columns - 1} > above || ${tall - 1} - j > below) {
      ${eachSum(tile, (sum, row, at) => `store(tile + ${row * rowBytes + at}, ${sum});`)}
      edge(tile, r0, cRow, rows, min(${columns}, n - j), below + j, above - j, fresh);
    } else if (fresh) {
      ${eachSum(tile, (sum, row, at) => `store(r${row} + ${at}, ${sum});`)}
    } else {
      ${eachSum(tile, (sum, row, at) => `store(r${row} + ${at}, loadVec(r${row} + ${at}) + ${sum});`)}
    }
  }
}

export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let rowPanels = scratch + ${tall * rowBytes}, columnPanels = rowPanels + ${ROWS * (DEPTH * width + 64)};
  let begin = max(0, -min(aBelow, bAbove)), end = min(depth, min(m + aAbove, n + bBelow));
  for (; count > 0; count -= 1, a += aNext, b += bNext, c += cNext) {
    // Blocks end on multiples of their depth, so the order of each sum does not depend on how tasks were cut.
    for (let k = begin, fresh = ${Number(mode !== "subtract")}; fresh || k < end; fresh = 0) {
      let steps = max(0, min(end, (k | ${DEPTH - 1}) + 1) - k);
      let rowPitch = steps * ${columnBytes} + 64, pitch = steps * ${rowBytes} + 64;
      packColumns(columnPanels, pitch, b + k * bRow, bColumn, bRow, n, steps);
      for (let top = 0; top < m; top += ${ROWS}) {
        let rows = min(${ROWS}, m - top);
        let from = min(steps, max(0, top - aBelow - k)), to = max(from, min(steps, top + rows + aAbove - k));
        if (to > from || fresh) {
          let corner = a + top * aRow + (k + from) * aColumn;
          packRows(rowPanels + from * ${columnBytes}, rowPitch, corner, aRow, aColumn, rows, to - from);
          for (let i = top, panel = rowPanels; i < top + rows; i += ${tall}, panel += rowPitch) {
            strip(
              panel, columnPanels, pitch, max(from, i - aBelow - k), min(to, i + ${tall} + aAbove - k),
              bBelow - k, bAbove + k, c + i * cRow, cRow, min(${tall}, m - i), n, cBelow - i, cAbove + i,
              fresh, scratch
            );
          }
        }
      }
      k += steps;
    }
  }
}`;
}

/** The job for a product, less its `mirror`. */
export function productJob(product: ProductInstruction, layout: Layout): Job {
  const { mode, batch } = product;
  const { width, address } = layout;
  const [a, b, c] = product.c.columnStride === 1
    ? [product.a, product.b, product.c]
    : [product.b, product.a, product.c].map(transposed);
  const depth = a.columns;

  // Cut the batch first, then whichever side is longer, since each cut has one operand packed again.
  const wanted = taskCount(batch * c.rows * c.columns * (2 * depth + 8));
  const groups = ranges(batch, Math.min(batch, wanted));
  let [down, across] = [Math.ceil(c.rows / 4096), Math.ceil(c.columns / COLUMNS)];
  while (groups.length * down * across < wanted) {
    if (c.rows / down >= c.columns / across) down++;
    else across++;
  }

  const tasks: number[][] = [];
  for (const [first, count] of groups) {
    for (const [j, n] of ranges(c.columns, across, CUT_BYTES / width)) {
      for (const [i, m] of ranges(c.rows, down, CUT_ROWS)) {
        const [left, right, out] = [block(a, i, 0, m, depth), block(b, 0, j, depth, n), block(c, i, j, m, n)];
        if (isEmpty(out)) continue;
        const start = ({ offset, batchStride }: typeof a): number => address(offset + first * batchStride);
        // deno-fmt-ignore
        tasks.push(ARGUMENTS.list({
          count, m, n, depth,
          a: start(left), aRow: a.rowStride * width, aColumn: a.columnStride * width, aNext: a.batchStride * width,
          b: start(right), bRow: b.rowStride * width, bColumn: b.columnStride * width, bNext: b.batchStride * width,
          c: start(out), cRow: c.rowStride * width, cNext: c.batchStride * width,
          aBelow: finite(left.band.below), aAbove: finite(left.band.above),
          bBelow: finite(right.band.below), bAbove: finite(right.band.above),
          cBelow: finite(out.band.below), cAbove: finite(out.band.above),
        }));
      }
    }
  }
  return { name: `product ${mode}`, source: (vectors) => source(mode, vectors), tasks };
}
