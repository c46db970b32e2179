/**
 * Batches of tiny matrices, for which packing would cost more than the arithmetic. Each shape is compiled to a routine
 * of its own. Products and solves keep a row of the result in registers.
 */

import { finite } from "../../plan/band.ts";
import type { Matrix, ProductInstruction, SolveInstruction } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";
import { NARROWEST, type Vectors, wasmVectors } from "../language/vectors.ts";
import { UPDATES } from "./panels.ts";

const [MAX_ORDER, MIN_BATCH] = [32, 8];
/** Vectors of one row that are summed at a time. */
const REGISTERS = 8;

const ARGUMENTS = taskArguments("count", "a", "b", "c");

/** Whether a batch of these matrices takes the routines in this file. */
export function isTiny(batch: number, ...matrices: Matrix[]): boolean {
  return batch >= MIN_BATCH && matrices.every(({ rows, columns }) => Math.max(rows, columns) <= MAX_ORDER);
}

/** A job over a batch, whose routine `run` is `body` with `count` matrices from the addresses a, b and c. */
function job(
  batch: number,
  operations: number,
  matrices: Matrix[],
  { width, address }: Layout,
  body: (vectors: Vectors) => string,
): Job {
  const [a, b, c] = matrices;
  const [aNext, bNext, cNext] = matrices.map(({ batchStride }) => batchStride * width);
  const source = (vectors: Vectors): string =>
    `${INTEGER_FUNCTIONS}
export fn run(args, scratch) {
  ${ARGUMENTS.read}
  for (; count > 0; count -= 1, a += ${aNext}, b += ${bNext}, c += ${cNext}) { ${body(vectors)} }
}`;
  const tasks = ranges(batch, taskCount(batch * (4 * operations + 200)), 4).map(([first, count]) => {
    const start = ({ offset, batchStride }: Matrix): number => address(offset + first * batchStride);
    return ARGUMENTS.list({ count, a: start(a), b: start(b), c: start(c) });
  });
  return { name: source(wasmVectors(width)), source, widest: 2 * c.columns * width - 1, tasks };
}

/**
 * For row i of the packed c: starts each sum with `start`, folds in a[i, k] with row k of `rows` for k from `from` to
 * `to`, and stores `finish` of it.
 */
function row(
  a: Matrix,
  columns: number,
  { width, bytes, lanes }: Vectors,
  steps: { start(value: string): string; update: typeof UPDATES.assign; finish(sum: string): string },
): string {
  const pitch = columns * width;
  const parts = ranges(columns, Math.ceil(columns / lanes), lanes).map(([, size], v) => ({
    load: (row: string) =>
      size === lanes ? `loadVec(${row} + ${v * bytes})` : `loadFirst(${row} + ${v * bytes}, ${size})`,
    store: (value: string) =>
      size === lanes ? `store(out + ${v * bytes}, ${value});` : `storeFirst(out + ${v * bytes}, ${value}, ${size});`,
  }));
  return ranges(parts.length, Math.ceil(parts.length / REGISTERS)).map(([first, count]) => {
    const each = (line: (sum: string, part: typeof parts[number]) => string): string =>
      unroll(count, (v) => line(`s${v}`, parts[first + v]));
    return `
      let out = c + i * ${pitch}, pa = a + i * ${a.rowStride * width} + from * ${a.columnStride * width};
      ${each((sum, { load }) => `let ${sum} = ${steps.start(load("out"))};`)}
      for (let k = from, pb = rows + from * ${pitch}; k < to; k += 1, pa += ${a.columnStride * width}, pb += ${pitch}) {
        let weight = loadSplat(pa);
        ${each((sum, { load }) => steps.update(sum, "weight", load("pb")))}
      }
      ${each((sum, { store }) => store(steps.finish(sum)))}`;
  }).join("\n");
}

/** The job for a whole product, which writes all of the packed c. */
export function tinyProductJob({ mode, batch, a, b, c }: ProductInstruction, layout: Layout): Job {
  const { width } = layout;
  const packed = b.columnStride === 1 && b.rowStride === b.columns;
  const copy = `for (let k = 0, to = scratch, from = b; k < ${b.rows}; k += 1, to += ${b.columns * width}, from += ${
    b.rowStride * width
  }) {
    ${unroll(b.columns, (j) => `store(to + ${j * width}, load(from + ${j * b.columnStride * width}));`)}
  }`;
  const body = (vectors: Vectors): string =>
    `${packed ? "let rows = b;" : `let rows = scratch; ${copy}`}
    for (let i = 0; i < ${c.rows}; i += 1) {
      let from = max(0, i - ${finite(a.band.below)}), to = min(${a.columns}, i + ${finite(a.band.above)} + 1);
      ${row(a, c.columns, vectors, { start: () => "splat(0.0)", update: UPDATES[mode], finish: (sum) => sum })}
    }`;
  return job(batch, c.rows * c.columns * a.columns, [a, b, c], layout, body);
}

/** Whether a solve is of one vector by each of many triangles, whose rows lie in order. Any order suits those. */
export function isVectorSolve({ batch, lower, triangle, x }: SolveInstruction): boolean {
  return batch >= MIN_BATCH && lower && x.columns === 1 && triangle.columnStride === 1;
}

/** The job for such a solve. Two rows at a time take their inner products with what is solved so far. */
export function vectorSolveJob({ batch, triangle, x }: SolveInstruction, layout: Layout): Job {
  const { width } = layout;
  const order = x.rows;
  const across = (sum: string): string => unroll(16 / width, (lane) => `${lane > 0 ? "+" : ""} lane${lane}(${sum})`);
  const body = `for (let i = 0; i < ${order}; i += 2) {
    let own = i * ${width}, upper = a + i * ${triangle.rowStride * width};
    let lower = i + 1 < ${order} ? upper + ${triangle.rowStride * width} : upper, s = splat(0.0), t = s, j = 0;
    for (; j + 16 <= own; j += 16) {
      let known = loadVec(c + j);
      s = fma(loadVec(upper + j), known, s), t = fma(loadVec(lower + j), known, t);
    }
    let first = ${across("s")}, second = ${across("t")};
    for (; j < own; j += ${width}) { first += load(upper + j) * load(c + j), second += load(lower + j) * load(c + j); }
    first = (load(c + own) - first) / load(upper + own);
    store(c + own, first);
    if (i + 1 < ${order}) {
      store(c + own + ${width}, (load(c + own + ${width}) - second - load(lower + own) * first) / load(lower + own + ${width}));
    }
  }`;
  return { ...job(batch, order * order / 2, [triangle, x, x], layout, () => body), widest: NARROWEST };
}

/** The job for a whole solve, in place in the packed x. */
export function tinySolveJob({ batch, lower, triangle, x }: SolveInstruction, layout: Layout): Job {
  const [{ width }, order] = [layout, x.rows];
  const body = (vectors: Vectors): string =>
    `for (let done = 0, rows = c; done < ${order}; done += 1) {
    let i = ${lower ? "done" : `${order - 1} - done`}, from = ${lower ? "0" : "i + 1"}, to = ${lower ? "i" : order};
    let inverse = splat(1.0 / load(a + i * ${(triangle.rowStride + triangle.columnStride) * width}));
    ${
      row(triangle, x.columns, vectors, {
        start: (value) => value,
        update: UPDATES.subtract,
        finish: (sum) => `${sum} * inverse`,
      })
    }
  }`;
  return job(batch, order * order * x.columns, [triangle, x, x], layout, body);
}
