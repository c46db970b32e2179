/**
 * The routine that takes queries through all the rows of a table, a block of rows at a time. With k the Gram column of
 * a query, it gives weighted sums of the nonlinear part of k, and ‖L⁻¹k‖² by forward substitution.
 *
 * In float32, only the `head` of L's columns is in floats. They take away most of each row's and each query's norm. The
 * tail is in 16-bit integers, in units of what is left of those norms, and a vector holds twice as many of those.
 */

import type { Recipe } from "../backend/cpu/job.ts";
import type { Vectors } from "../backend/cpu/language/vectors.ts";
import { rowArguments } from "../backend/cpu/rowwise.ts";
import { type Strides, STRIP, stripFunction, type TermCode, UPDATES } from "./tiles.ts";

/** The rows of a block. */
export const BLOCK = 32;
/** The most rows of a table with a tail, and the bytes from one query's tail to the next. */
export const MOST_TAIL = 11_264;
export const TAIL_PITCH = 2 * MOST_TAIL + 64;
/** The integer that stands for a whole norm. No inner product can then overflow. */
export const FULL_SCALE = 32_767;
/** A block's part of L is taken so many bytes at a time, which stay in the first-level cache for all the queries. */
const SEGMENT_BYTES = 2 ** 14;

/**
 * `table` is [blocks, depth, BLOCK], and `weights` [blocks, sums, BLOCK]. For each block in turn, `factor` has the head
 * [columns, BLOCK], then the tail's units [BLOCK] and its words [columns / 2, BLOCK], and then the inverse of the
 * diagonal block [BLOCK, BLOCK]. A word holds a column and the one half a block on. With no `head` there is no factor.
 *
 * A query is its features and its value with itself. It gets the squared norms of the head and the tail, and the sums.
 */
export const DENSE_ARGUMENTS = rowArguments("table", "blocks", "depth", "terms", "weights", "sums", "factor", "head");

/** The bytes of scratch memory that each query takes. */
export function queryBytes(width: 4 | 8, sums: number, head: number): number {
  return (5 + sums) * BLOCK * width + (head * width + 64) + 64 + (width === 4 ? TAIL_PITCH : 0);
}

function tailFunctions(vectors: Vectors): string {
  const { bytes } = vectors;
  const row = 4 * BLOCK;
  const rounder = (1.5 * 2 ** 23).toExponential(); // adding this leaves an integer in the low bits
  const halfWord = (at: string): string =>
    `atMost(atLeast(loadVec(${at}) * scale, -${FULL_SCALE}.0), ${FULL_SCALE}.0) + ${rounder} << 16`;
  const strides = { out: row, rowStep: row, columnStep: 4, column: TAIL_PITCH };
  return `
${stripFunction("addWords", { ...strides, update: UPDATES.halfWords, continues: true, unrolled: 4 }, vectors)}

fn quantize(to, from, scale: real) {
  for (let at = 0; at < ${row / 2}; at += ${bytes}) {
    store(to + at, (${halfWord("from + at")}) >> 16 | (${halfWord(`from + at + ${row / 2}`)}));
  }
}

fn subtractTail(block, totals, units, tails, queryUnits, count, steps) {
  clear(totals, count * ${row});
  for (let done = 0; done < steps; done += ${SEGMENT_BYTES / row}) {
    for (let q = 0; q < count; q += ${STRIP}) {
      let some = min(${SEGMENT_BYTES / row}, steps - done);
      addWords(totals + q * ${row}, ${row}, units + (1 + done) * ${row}, tails + q * ${TAIL_PITCH} + 4 * done, some, 0, 0.0);
    }
  }
  for (let q = 0; q < count; q += 1, block += ${row}, totals += ${row}) {
    for (let at = 0; at < ${row}; at += ${bytes}) {
      let unit = loadVec(units + at) * loadSplat(queryUnits + 4 * q);
      store(block + at, fms(toReals(loadVec(totals + at)), unit, loadVec(block + at)));
    }
  }
}`;
}

function source(code: TermCode, vectors: Vectors): string {
  const { width, bytes } = vectors;
  const row = BLOCK * width;
  const ifTail = (statements: string): string => width === 4 ? statements : "";
  const strides: Strides = { out: row, rowStep: row, columnStep: width, column: "pitch" };
  const adding = (kind: "nonlinear" | "products"): string =>
    code.calls(kind, `block + q * ${row}`, `${row}`, "record", strides, width);
  return `${DENSE_ARGUMENTS.functions}
${code.functions(strides, vectors)}
${stripFunction("subtract", { ...strides, update: UPDATES.subtract, continues: true }, vectors)}
${stripFunction("multiply", { ...strides, update: UPDATES.product, column: row, unrolled: 4 }, vectors)}

fn clear(p, size) {
  for (let end = p + size; p != end; p += ${bytes}) { store(p, splat(0.0)); }
}

// Each row of a block has a partial sum of its own.
inline accumulate(partials, a, b) {
  for (let at = 0; at < ${row}; at += ${bytes}) {
    store(partials + at, fma(loadVec(a + at), loadVec(b + at), loadVec(partials + at)));
  }
}

inline totalOf(partials) {
  let total = 0.0;
  for (let at = 0; at < ${row}; at += ${width}) { total += load(partials + at); }
  return total;
}
${ifTail(tailFunctions(vectors))}

export fn run(args, scratch) {
  ${DENSE_ARGUMENTS.read}
  count = max(0, count + ${STRIP - 1} & -${STRIP});
  let record = (depth + 1) * ${width}, own = (2 + sums) * ${row}, headPitch = head * ${width} + 64;
  let block = scratch, solved = block + count * ${row}, totals = solved + count * ${row};
  let partials = totals + count * ${row}, heads = partials + count * own;
  let queryUnits = heads + count * headPitch, tails = queryUnits + count * 64;
  clear(partials, count * own);
  for (let done = 0; count > 0 && done < blocks * ${BLOCK}; done += ${BLOCK}) {
    clear(block, count * ${row});
    for (let q = 0; q < count; q += ${STRIP}) {
      let list = terms, rows = table, columns = input + q * record;
      ${adding("nonlinear")}
      for (let c = q; c < q + ${STRIP}; c += 1) {
        for (let s = 0; s < sums; s += 1) {
          accumulate(partials + c * own + (2 + s) * ${row}, weights + s * ${row}, block + c * ${row});
        }
      }
      ${adding("products")}
    }
    table += depth * ${row}, weights += sums * ${row};
    if (head > 0) {
      let known = min(done, head);
      for (let from = 0; from < known; from += ${SEGMENT_BYTES / row}) {
        for (let q = 0; q < count; q += ${STRIP}) {
          let some = min(${SEGMENT_BYTES / row}, known - from), columns = heads + q * headPitch + from * ${width};
          subtract(block + q * ${row}, ${row}, factor + from * ${row}, columns, some, headPitch, 0.0);
        }
      }
      factor += known * ${row};
      ${
    ifTail(`
      if (done == head) {
        for (let q = 0; q < count; q += 1) {
          let rest = load(input + q * record + depth * 4) - totalOf(partials + q * own);
          store(queryUnits + 4 * q, sqrt(rest) / ${FULL_SCALE}.0);
        }
      }
      if (done > head) {
        subtractTail(block, totals, factor, tails, queryUnits, count, (done - head) / 2);
        factor += (1 + (done - head) / 2) * ${row};
      }`)
  }
      for (let q = 0; q < count; q += ${STRIP}) {
        multiply(solved + q * ${row}, ${row}, factor, block + q * ${row}, ${BLOCK}, 0, 0.0);
      }
      factor += ${BLOCK * row};
      for (let q = 0, p = solved; q < count; q += 1, p += ${row}) {
        accumulate(partials + q * own + (done >= head) * ${row}, p, p);
        if (done < head) { copyBytes(heads + q * headPitch + done * ${width}, p, ${row}); }
        ${
    ifTail(`else { quantize(tails + q * ${TAIL_PITCH} + 2 * (done - head), p, 1.0 / load(queryUnits + 4 * q)); }`)
  }
      }
    }
  }
  for (let end = partials + count * own; partials != end; partials += ${row}, output += ${width}) {
    store(output, totalOf(partials));
  }
}`;
}

/** The routine for terms with this `code`. */
export function denseRecipe(code: TermCode): Recipe {
  return { name: `dense Gram ${code.name}`, source: (vectors) => source(code, vectors) };
}
