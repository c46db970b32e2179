/** Triangular solves of modest order. Columns are independent, so each task substitutes through its own. */

import { finite } from "../../plan/band.ts";
import { block, isEmpty, type SolveInstruction } from "../../plan/instructions.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";
import { unroll } from "../../unroll.ts";
import { eachSum, panelCopy, TILE_ROWS, tileColumns, tileLoop, UPDATES } from "./panels.ts";

/** The largest order solved directly. */
export const SOLVE_ORDER = 256;
const COLUMNS = 192;

// deno-fmt-ignore
const ARGUMENTS = taskArguments(
  "count", "order", "n", "t", "tRow", "tColumn", "tNext", "x", "xRow", "xColumn", "xNext", "below", "above",
);

function source(lower: boolean, width: number): string {
  const [columns, entry] = [tileColumns(width), TILE_ROWS * width];
  const rows = Array.from({ length: TILE_ROWS }, (_, row) => lower ? row : TILE_ROWS - 1 - row);
  const substitute = rows.map((row, done) =>
    rows.slice(0, done).map((known) =>
      `let t = loadSplat(corner + ${known * entry + row * width});` +
      unroll(2, (half) => `s${row}${half} = fms(t, s${known}${half}, s${row}${half});`)
    ).join("\n") + `let t = loadSplat(inverses + ${row * width}); s${row}0 *= t; s${row}1 *= t;`
  ).join("\n");
  return `${INTEGER_FUNCTIONS}
${panelCopy("packRows", TILE_ROWS, width)}
${panelCopy("packColumns", columns, width)}
${panelCopy("unpackColumns", columns, width, true)}

// Solves for the tile of rows from i in every panel, skipping those that the band shows to be zero.
fn strip(panel, inverses, panels, pitch, i, order, n, below, above) {
  let corner = panel + i * ${entry};
  for (let j = max(0, i - below) & -${columns}, stop = min(n, i + ${TILE_ROWS} + above); j < stop; j += ${columns}) {
    let from = ${lower ? "min(i, max(0, j - above))" : `i + ${TILE_ROWS}`};
    let steps = ${lower ? "i - from" : `max(0, min(order, j + ${columns} + below) - from)`};
    let own = panels + j / ${columns} * pitch, pa = panel + from * ${entry}, pb = own + from * 32;
    own += i * 32;
    ${tileLoop(width, UPDATES.subtract)}
    ${eachSum((sum, row, half) => `${sum} += loadVec(own + ${32 * row + 16 * half});`)}
    ${substitute}
    ${eachSum((sum, row, half) => `store(own + ${32 * row + 16 * half}, ${sum});`)}
  }
}

export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let padded = (order + ${TILE_ROWS - 1}) & -${TILE_ROWS}, pitch = padded * 32 + 64;
  let panel = scratch + 64, panels = panel + ${SOLVE_ORDER * entry};
  for (; count > 0; count -= 1, t += tNext, x += xNext) {
    packColumns(panels, pitch, x, xColumn, xRow, n, order);
    for (let k = order; k < padded; k += 1) {
      ${unroll(entry / 16, (v) => `store(panel + k * ${entry} + ${16 * v}, splat(0.0));`)}
      for (let j = 0, p = panels + k * 32; j < n; j += ${columns}, p += pitch) {
        store(p, splat(0.0));
        store(p + 16, splat(0.0));
      }
    }
    for (let done = 0; done < padded; done += ${TILE_ROWS}) {
      let i = ${lower ? "done" : `padded - ${TILE_ROWS} - done`}, rows = min(${TILE_ROWS}, order - i);
      if (i + rows + above > 0 && i - below < n) {
        let from = ${lower ? "min(i, max(0, -above))" : "i"}, to = ${
    lower ? "i + rows" : "max(i + rows, min(order, n + 8 + below))"
  };
        packRows(panel + from * ${entry}, 0, t + i * tRow + from * tColumn, tRow, tColumn, rows, to - from);
        ${
    unroll(TILE_ROWS, (row) =>
      `store(scratch + ${row * width}, ${row} < rows ? 1.0 / load(panel + i * ${entry} + ${
        row * (entry + width)
      }) : 0.0);`)
  }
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
    ranges(x.columns, across, tileColumns(width)).flatMap(([j, n]) => {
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
  return { name: `solve ${lower}`, source: () => source(lower, width), tasks };
}
