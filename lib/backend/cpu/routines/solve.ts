/** Triangular solves of modest order. Columns are independent, so each task substitutes through its own. */

import { finite } from "../../plan/band.ts";
import { block, isEmpty, type SolveInstruction } from "../../plan/instructions.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";
import { unroll } from "../../unroll.ts";
import type { Vectors } from "../language/vectors.ts";
import { clearing, CUT_BYTES, eachSum, panelCopy, sumName, tileLoop, tileOf, UPDATES } from "./panels.ts";

/** The largest order solved directly. */
export const SOLVE_ORDER = 256;
const COLUMNS = 192;

// deno-fmt-ignore
const ARGUMENTS = taskArguments(
  "count", "order", "n", "t", "tRow", "tColumn", "tNext", "x", "xRow", "xColumn", "xNext", "below", "above",
);

/** Each unknown takes off the known ones in the order that they were found, within a tile and before it alike. */
function source(lower: boolean, vectors: Vectors): string {
  const tile = tileOf(vectors);
  const { width, bytes, rows: tall, columns, across, rowBytes, columnBytes } = tile;
  const rows = Array.from({ length: tall }, (_, row) => lower ? row : tall - 1 - row);
  const eachVector = (line: (at: number) => string): string => unroll(across, (v) => line(v * bytes));
  const substitute = rows.map((row, done) =>
    rows.slice(0, done).map((known) =>
      `let t = loadSplat(corner + ${known * columnBytes + row * width});` +
      eachVector((at) => UPDATES.subtract(sumName(row, at), "t", sumName(known, at)))
    ).join("\n") + `let t = loadSplat(inverses + ${row * width});` + eachVector((at) => `${sumName(row, at)} *= t;`)
  ).join("\n");
  const own = (row: number, at: number): string => `own + ${row * rowBytes + at}`;
  const loop = tileLoop(tile, {
    update: UPDATES.subtract,
    start: (row, at) => `loadVec(${own(row, at)})`,
    backwards: !lower,
  });
  const inverse = (row: number): string =>
    `${row} < rows ? 1.0 / load(panel + i * ${columnBytes} + ${row * (columnBytes + width)}) : 0.0`;
  return `${INTEGER_FUNCTIONS}
${panelCopy("packRows", tall, tile)}
${panelCopy("packColumns", columns, tile)}
${panelCopy("unpackColumns", columns, tile, true)}

// Solves for the tile of rows from i in every panel, skipping those that the band shows to be zero.
fn strip(panel, inverses, panels, pitch, i, order, n, below, above) {
  let corner = panel + i * ${columnBytes};
  for (let j = max(0, i - below) & -${columns}, stop = min(n, i + ${tall} + above); j < stop; j += ${columns}) {
    let from = ${lower ? "min(i, max(0, j - above))" : `max(i + ${tall}, min(order, j + ${columns} + below))`};
    let steps = ${lower ? "i - from" : `from - i - ${tall}`};
    let own = panels + j / ${columns} * pitch, pa = panel + from * ${columnBytes}, pb = own + from * ${rowBytes};
    own += i * ${rowBytes};
    ${loop}
    ${substitute}
    ${eachSum(tile, (sum, row, at) => `store(${own(row, at)}, ${sum});`)}
  }
}

export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let padded = (order + ${tall - 1}) & -${tall}, pitch = padded * ${rowBytes} + 64;
  let panel = scratch + 64, panels = panel + ${SOLVE_ORDER * columnBytes};
  for (; count > 0; count -= 1, t += tNext, x += xNext) {
    packColumns(panels, pitch, x, xColumn, xRow, n, order);
    for (let k = order; k < padded; k += 1) {
      ${clearing(`panel + k * ${columnBytes}`, tall, tile)}
      for (let j = 0, p = panels + k * ${rowBytes}; j < n; j += ${columns}, p += pitch) { ${
    clearing("p", columns, tile)
  } }
    }
    for (let done = 0; done < padded; done += ${tall}) {
      let i = ${lower ? "done" : `padded - ${tall} - done`}, rows = min(${tall}, order - i);
      if (i + rows + above > 0 && i - below < n) {
        let from = ${lower ? "min(i, max(0, -above))" : "i"};
        let to = ${lower ? "i + rows" : `max(i + rows, min(order, n + ${columns} + below))`};
        packRows(panel + from * ${columnBytes}, 0, t + i * tRow + from * tColumn, tRow, tColumn, rows, to - from);
        ${unroll(tall, (row) => `store(scratch + ${row * width}, ${inverse(row)});`)}
        strip(panel, scratch, panels, pitch, i, order, n, below, above);
      }
    }
    unpackColumns(panels, pitch, x, xColumn, xRow, n, order);
  }
}`;
}

/** The job for a solve of order up to {@linkcode SOLVE_ORDER}. */
export function solveJob({ batch, lower, triangle, x }: SolveInstruction, { width, address }: Layout): Job {
  const order = x.rows;
  const wanted = taskCount(batch * order * (order + 24) * x.columns);
  const groups = ranges(batch, Math.min(batch, wanted));
  const across = Math.max(Math.ceil(x.columns / COLUMNS), Math.min(Math.ceil(wanted / groups.length), x.columns / 16));
  const tasks = groups.flatMap(([first, count]) =>
    ranges(x.columns, across, CUT_BYTES / width).flatMap(([j, n]) => {
      const part = block(x, 0, j, order, n);
      // deno-fmt-ignore
      return isEmpty(part) ? [] : [ARGUMENTS.list({
        count, order, n, below: finite(part.band.below), above: finite(part.band.above),
        t: address(triangle.offset + first * triangle.batchStride), tNext: triangle.batchStride * width,
        tRow: triangle.rowStride * width, tColumn: triangle.columnStride * width,
        x: address(part.offset + first * x.batchStride), xNext: x.batchStride * width,
        xRow: x.rowStride * width, xColumn: x.columnStride * width,
      })];
    })
  );
  return { name: `solve ${lower}`, source: (vectors) => source(lower, vectors), tasks };
}
