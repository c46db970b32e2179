/**
 * The routine that solves for each query from some rows of a table. It factors their Gram matrix, with a diagonal added,
 * as L Lᵀ. The query's column k and the rows' targets y are further rows of the matrix, and so become L⁻¹k and L⁻¹y.
 */

import { loadLanes, type Recipe } from "../backend/cpu/job.ts";
import { type Vectors, WIDEST } from "../backend/cpu/language/vectors.ts";
import { rowArguments } from "../backend/cpu/rowwise.ts";
import { unroll } from "../backend/unroll.ts";
import { type Strides, STRIP, stripFunction, type TermCode, UPDATES } from "./tiles.ts";

/**
 * A record of the `table` is a row's features, what is added to its diagonal, and its targets. A query is a record, and
 * then the numbers of its rows, whose count, the `order`, is a multiple of a strip's columns. It gets the least squared
 * pivot, ‖L⁻¹k‖², and then (L⁻¹k)ᵀ L⁻¹y and ‖L⁻¹y‖² for each target. Columns lie `pitch` bytes apart in scratch memory.
 */
export const LOCAL_ARGUMENTS = rowArguments("table", "depth", "terms", "targets", "order", "pitch");

/** The pitch, which leaves room for a strip to run past the last row. */
export function pitchOf(order: number, targets: number, width: 4 | 8): number {
  const lines = Math.ceil((order + 1 + targets) * width / WIDEST) + 2;
  return (lines | 1) * WIDEST; // or columns would fall on few lines of the cache
}

/** The bytes of scratch memory that a query takes. */
export function scratchBytes(order: number, depth: number, targets: number, width: 4 | 8): number {
  return (order + depth + targets + 2) * pitchOf(order, targets, width);
}

/** Statements that factor the corner of a strip in scalars, and then solve for all its rows below. */
function stripSolution({ width, bytes }: Vectors): string {
  const entry = (row: number, column: number): string => `load(corner + ${column} * pitch + ${row * width})`;
  const reduced = (row: number, column: number): string =>
    entry(row, column) + unroll(column, (k) => ` - l${row}${k} * l${column}${k}`);
  const corner = (column: number): string =>
    `let pivot = ${reduced(column, column)}, inverse${column} = 1.0 / sqrt(pivot);
    least = minimum(least, pivot);` +
    unroll(STRIP, (row) => row > column ? `let l${row}${column} = (${reduced(row, column)}) * inverse${column};` : "");
  const below = (column: number): string =>
    `let v${column} = loadVec(p + ${column} * pitch);` +
    unroll(column, (k) => `v${column} = fms(v${k}, l${column}${k}, v${column});`) +
    `v${column} *= inverse${column}, store(p + ${column} * pitch, v${column});`;
  return `${unroll(STRIP, corner)}
    for (let p = corner + ${STRIP * width}; p < corner + tall; p += ${bytes}) { ${unroll(STRIP, below)} }`;
}

function source(code: TermCode, vectors: Vectors): string {
  const { width, bytes, lanes } = vectors;
  const strides: Strides = { out: "pitch", rowStep: "pitch", columnStep: "pitch", column: width };
  const adding = (kind: "nonlinear" | "products"): string =>
    code.calls(kind, "corner", "tall", "pitch", strides, width);
  return `${LOCAL_ARGUMENTS.functions}
${code.functions(strides, vectors)}
${stripFunction("subtract", { ...strides, update: UPDATES.subtract, continues: true }, vectors)}

// Lays the records side by side, a field in each column. The query's fills the rows from its own on.
fn gather(fields, pitch, table, record, query, order) {
  for (let i = 0; i * ${width} < pitch; i += ${lanes}) {
    ${
    unroll(lanes, (k) =>
      `let from${k} = i + ${k} < order ? table + record * toInt(load(query + record + min(i + ${k}, order - 1) * ${width})) : query;`)
  }
    for (let at = 0, to = fields + i * ${width}; i <= order && at != record; at += ${width}, to += pitch) {
      store(to, ${loadLanes(lanes, (k) => `from${k} + at`)});
    }
  }
}

fn factor(matrix, fields, pitch, order, terms, depth, targets, output) {
  let least = Infinity, diagonals = fields + depth * pitch;
  for (let j = 0; j < order; j += ${STRIP}) {
    let top = j * ${width}, corner = matrix + j * pitch + top, tall = (order + 1 + targets) * ${width} - top;
    for (let p = corner; p < corner + tall + ${bytes}; p += ${bytes}) {
      ${unroll(STRIP, (c) => `store(p + ${c} * pitch, splat(0.0));`)}
    }
    let list = terms, rows = fields + top, columns = rows;
    ${adding("nonlinear")}
    ${adding("products")}
    for (let c = 0, p = corner, own = diagonals + top; c < ${STRIP}; c += 1, p += pitch, own += ${width}) {
      store(p + c * ${width}, load(p + c * ${width}) + load(own));
      for (let t = 1; t <= targets; t += 1) { store(p - top + (order + t) * ${width}, load(own + t * pitch)); }
    }
    subtract(corner, tall, matrix + top, matrix + top, j, pitch, 0.0);
    ${stripSolution(vectors)}
  }
  store(output, least);
}

inline productOf(a, b, pitch, order) {
  let total = 0.0;
  for (; order > 0; order -= 1, a += pitch, b += pitch) { total += load(a) * load(b); }
  return total;
}

export fn run(args, scratch) {
  ${LOCAL_ARGUMENTS.read}
  let record = (depth + 1 + targets) * ${width}, fields = scratch + order * pitch, loadings = scratch + order * ${width};
  if (count > 0) { fillBytes(scratch, 0, (order + depth + 1 + targets) * pitch); }
  for (; count > 0; count -= 1, input += record + order * ${width}) {
    gather(fields, pitch, table, record, input, order);
    factor(scratch, fields, pitch, order, terms, depth, targets, output);
    store(output + ${width}, productOf(loadings, loadings, pitch, order));
    output += ${2 * width};
    for (let y = loadings + ${width}; y <= loadings + targets * ${width}; y += ${width}, output += ${2 * width}) {
      store(output, productOf(loadings, y, pitch, order));
      store(output + ${width}, productOf(y, y, pitch, order));
    }
  }
}`;
}

/** The routine for terms with this `code`. */
export function localRecipe(code: TermCode): Recipe {
  return { name: `local Gram ${code.name}`, source: (vectors) => source(code, vectors) };
}
