/**
 * The routine that solves for each query from some rows of a table. It factors their Gram matrix, with a diagonal added,
 * as L Lᵀ. The query's column k and the rows' targets y are further rows of the matrix, and so become L⁻¹k and L⁻¹y.
 *
 * Near rows have nearly equal products φᵢ · φⱼ, which would take most of a float's digits. So the features are measured
 * from the first row's: φᵢ = φ₀ + δᵢ. The matrix has only δᵢ · δⱼ, and 1 and aᵢ = δᵢ · φ₀ are solved for as targets are.
 */

import { loadLanes, type Recipe } from "../backend/cpu/job.ts";
import { type Vectors, WIDEST } from "../backend/cpu/language/vectors.ts";
import { rowArguments } from "../backend/cpu/rowwise.ts";
import { unroll } from "../backend/unroll.ts";
import { type Strides, STRIP, stripFunction, type TermCode, UPDATES } from "./tiles.ts";

/**
 * A record of the `table` is a row's features, of which the last `linear` are the products', what is added to its
 * diagonal, and its `targets`: 1, a place for a, and the rest. A query is a record, and then the numbers of its rows, whose
 * count, the `order`, is a multiple of a strip's columns. Columns lie `pitch` bytes apart in scratch memory.
 */
export const LOCAL_ARGUMENTS = rowArguments("table", "depth", "linear", "terms", "targets", "order", "pitch");

/**
 * A query gets the least squared pivot, the trace without what is added, φ₀ · φ₀, and its own a and
 * δ · δ. Then k and each target get their products, under the inverse of L Lᵀ, with k, 1, a and themselves.
 */
export const [SUMMARY, PRODUCTS] = [5, 4];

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
    code.calls(kind, "tile", `${2 * bytes}`, "pitch", strides, width);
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

inline productOf(a, b, pitch, count) {
  let total = 0.0;
  for (; count > 0; count -= 1, a += pitch, b += pitch) { total += load(a) * load(b); }
  return total;
}

fn centre(features, linear, along, pitch, tall) {
  for (let at = 0; at < tall; at += ${bytes}) { store(along + at, splat(0.0)); }
  for (; linear > 0; linear -= 1, features += pitch) {
    let origin = loadSplat(features);
    for (let at = 0; at < tall; at += ${bytes}) {
      let delta = loadVec(features + at) - origin;
      store(features + at, delta), store(along + at, fma(delta, origin, loadVec(along + at)));
    }
  }
}

// The lower triangle, a band of rows at a time, whose features stay in the cache. The top band may overlap the next.
fn fill(matrix, fields, pitch, order, terms, tall) {
  for (let bottom = tall + ${bytes - 1} & -${bytes}; bottom > 0; bottom -= ${2 * bytes}) {
    let top = max(0, bottom - ${2 * bytes});
    for (let j = 0; j < order && j * ${width} < bottom; j += ${STRIP}) {
      let tile = matrix + j * pitch + top, list = terms, rows = fields + top, columns = fields + j * ${width};
      ${
    unroll(STRIP, (c) => `store(tile + ${c} * pitch, splat(0.0)), store(tile + ${c} * pitch + ${bytes}, splat(0.0));`)
  }
      ${adding("nonlinear")}
      ${adding("products")}
    }
  }
}

fn factor(matrix, diagonals, pitch, order, targets, output) {
  let least = Infinity, trace = 0.0;
  for (let j = 0; j < order; j += ${STRIP}) {
    let top = j * ${width}, corner = matrix + j * pitch + top, tall = (order + 1 + targets) * ${width} - top;
    for (let c = 0, p = corner, own = diagonals + top; c < ${STRIP}; c += 1, p += pitch, own += ${width}) {
      trace += load(p + c * ${width}) * load(own + pitch);
      store(p + c * ${width}, load(p + c * ${width}) + load(own));
      for (let t = 1; t <= targets; t += 1) { store(p - top + (order + t) * ${width}, load(own + t * pitch)); }
    }
    subtract(corner, tall, matrix + top, matrix + top, j, pitch, 0.0);
    ${stripSolution(vectors)}
  }
  store(output, least), store(output + ${width}, trace);
}

fn products(output, loadings, own, pitch, order) {
  ${unroll(PRODUCTS, (i) => `let sum${i} = 0.0;`)}
  for (; order > 0; order -= 1, loadings += pitch, own += pitch) {
    let value = load(own);
    ${unroll(PRODUCTS - 1, (i) => `sum${i} += value * load(loadings + ${i * width});`)}
    sum${PRODUCTS - 1} += value * value;
  }
  ${unroll(PRODUCTS, (i) => `store(output + ${i * width}, sum${i});`)}
}

export fn run(args, scratch) {
  ${LOCAL_ARGUMENTS.read}
  let record = (depth + 1 + targets) * ${width}, last = order * ${width}, tall = last + (1 + targets) * ${width};
  let fields = scratch + order * pitch, diagonals = fields + depth * pitch;
  let features = diagonals - linear * pitch, along = diagonals + 2 * pitch;
  if (count > 0) { fillBytes(scratch, 0, (order + depth + 1 + targets) * pitch); }
  for (; count > 0; count -= 1, input += record + last) {
    gather(fields, pitch, table, record, input, order);
    store(output + ${2 * width}, productOf(features, features, pitch, linear));
    centre(features, linear, along, pitch, last + ${width});
    store(output + ${3 * width}, load(along + last));
    store(output + ${4 * width}, productOf(features + last, features + last, pitch, linear));
    fill(scratch, fields, pitch, order, terms, tall);
    factor(scratch, diagonals, pitch, order, targets, output);
    output += ${SUMMARY * width};
    for (let own = scratch + last; own < scratch + tall; own += ${width}, output += ${PRODUCTS * width}) {
      products(output, scratch + last, own, pitch, order);
    }
  }
}`;
}

/** The routine for terms with this `code`. */
export function localRecipe(code: TermCode): Recipe {
  return { name: `local Gram ${code.name}`, source: (vectors) => source(code, vectors) };
}
