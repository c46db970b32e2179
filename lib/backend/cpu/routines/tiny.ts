/**
 * Batches of tiny matrices, for which packing would cost more than the arithmetic. Each shape is compiled to a routine
 * of its own. Products and solves keep a row of the result in registers; factorisations give each matrix a lane.
 */

import { finite } from "../../plan/band.ts";
import type { CholeskyInstruction, Matrix, ProductInstruction, SolveInstruction } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, loadLanes, ranges, taskArguments, taskCount } from "../job.ts";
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
function job(batch: number, operations: number, [a, b, c]: Matrix[], { address }: Layout, body: string): Job {
  const source = `${INTEGER_FUNCTIONS}\nexport fn run(args, scratch) { ${ARGUMENTS.read} ${body} }`;
  const tasks = ranges(batch, taskCount(batch * (4 * operations + 200)), 4).map(([first, count]) => {
    const start = ({ offset, batchStride }: Matrix): number => address(offset + first * batchStride);
    return ARGUMENTS.list({ count, a: start(a), b: start(b), c: start(c) });
  });
  return { name: source, source: () => source, tasks };
}

/**
 * For row i of the packed c: starts each sum with `start`, folds in a[i, k] with row k of `rows` for k from `from` to
 * `to`, and stores `finish` of it. Columns past the last whole vector go one to a register.
 */
function row(
  a: Matrix,
  columns: number,
  width: number,
  steps: { start(value: string): string; update: typeof UPDATES.assign; finish(sum: string): string },
): string {
  const [whole, pitch] = [Math.floor(columns * width / 16), columns * width];
  const parts = [
    ...Array.from({ length: whole }, (_, v) => ({ at: 16 * v, load: "loadVec", keep: "" })),
    ...Array.from(
      { length: columns - 16 * whole / width },
      (_, j) => ({ at: 16 * whole + j * width, load: "loadSplat", keep: "lane0" }),
    ),
  ];
  return ranges(parts.length, Math.ceil(parts.length / REGISTERS)).map(([first, count]) => {
    const each = (line: (sum: string, part: typeof parts[number]) => string): string =>
      unroll(count, (v) => line(`s${v}`, parts[first + v]));
    return `
      let out = c + i * ${pitch}, pa = a + i * ${a.rowStride * width} + from * ${a.columnStride * width};
      ${each((sum, { at, load }) => `let ${sum} = ${steps.start(`${load}(out + ${at})`)};`)}
      for (let k = from, pb = rows + from * ${pitch}; k < to; k += 1, pa += ${a.columnStride * width}, pb += ${pitch}) {
        let weight = loadSplat(pa);
        ${each((sum, { at, load }) => steps.update(sum, "weight", `${load}(pb + ${at})`))}
      }
      ${each((sum, { at, keep }) => `store(out + ${at}, ${keep}(${steps.finish(sum)}));`)}`;
  }).join("\n");
}

function eachMatrix([a, b, c]: Matrix[], width: number, body: string): string {
  const [aNext, bNext, cNext] = [a, b, c].map(({ batchStride }) => batchStride * width);
  return `for (; count > 0; count -= 1, a += ${aNext}, b += ${bNext}, c += ${cNext}) { ${body} }`;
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
  const body = `${packed ? "let rows = b;" : `let rows = scratch; ${copy}`}
    for (let i = 0; i < ${c.rows}; i += 1) {
      let from = max(0, i - ${finite(a.band.below)}), to = min(${a.columns}, i + ${finite(a.band.above)} + 1);
      ${row(a, c.columns, width, { start: () => "splat(0.0)", update: UPDATES[mode], finish: (sum) => sum })}
    }`;
  return job(batch, c.rows * c.columns * a.columns, [a, b, c], layout, eachMatrix([a, b, c], width, body));
}

/** The job for a whole solve, in place in the packed x. */
export function tinySolveJob({ batch, lower, triangle, x }: SolveInstruction, layout: Layout): Job {
  const [{ width }, order] = [layout, x.rows];
  const body = `for (let done = 0, rows = c; done < ${order}; done += 1) {
    let i = ${lower ? "done" : `${order - 1} - done`}, from = ${lower ? "0" : "i + 1"}, to = ${lower ? "i" : order};
    let inverse = splat(1.0 / load(a + i * ${(triangle.rowStride + triangle.columnStride) * width}));
    ${
    row(triangle, x.columns, width, {
      start: (value) => value,
      update: UPDATES.subtract,
      finish: (sum) => `${sum} * inverse`,
    })
  }
  }`;
  return job(batch, order * order * x.columns, [triangle, x, x], layout, eachMatrix([triangle, x, x], width, body));
}

/** The job that factors the input with the store's elements from `jitter` on added to its diagonals. */
export function tinyCholeskyJob({ batch, input, factor }: CholeskyInstruction, jitter: number, layout: Layout): Job {
  const [{ width }, order] = [layout, input.rows];
  const [lanes, pitch] = [16 / width, 16 * order];
  const gather = (at: (lane: number) => string): string => loadLanes(lanes, at);
  // Column by column: the pivot, then the rows below it two at a time. A short last group repeats its last matrix.
  const column = (j: number): string => {
    const entry = (k: number): string =>
      `let s${k} = ${
        gather((lane) => `a${lane} + (i + ${k}) * ${input.rowStride * width} + ${j * input.columnStride * width}`)
      };`;
    const reduce = (count: number): string =>
      unroll(count, entry) + `let p = scratch + i * ${pitch};` +
      unroll(j, (k) =>
        `let w = loadVec(scratch + ${j * pitch + 16 * k});` + unroll(count, (r) =>
          `s${r} = fms(w, loadVec(p + ${r * pitch + 16 * k}), s${r});`));
    const keep = (r: number, value: string): string =>
      `let v = ${value}, at = (i + ${r}) * ${order * width}; store(p + ${r * pitch + 16 * j}, v);` +
      unroll(lanes, (lane) => `store(c${lane} + at + ${j * width}, lane${lane}(v));`);
    const below = (count: number): string => reduce(count) + unroll(count, (r) => keep(r, `s${r} * inverse`));
    return `let i = ${j}; ${reduce(1)} let pivot = sqrt(s0 + extra), inverse = 1.0 / pivot; ${keep(0, "pivot")}
      for (i += 1; i + 1 < ${order}; i += 2) { ${below(2)} }
      ${(order - j) % 2 === 0 ? below(1) : ""}`;
  };
  const body = `for (let first = 0; first < count; first += ${lanes}) {
    fillBytes(c + first * ${order * order * width}, 0, min(${lanes}, count - first) * ${order * order * width});
    ${
    unroll(lanes, (lane) =>
      `let n${lane} = min(first + ${lane}, count - 1), a${lane} = a + n${lane} * ${
        input.batchStride * width
      }, c${lane} = c + n${lane} * ${order * order * width};`)
  }
    let extra = ${gather((lane) => `b + n${lane} * ${width}`)};
    ${unroll(order, column)}
  }`;
  return job(batch, order ** 3 / 2, [input, { ...input, offset: jitter, batchStride: 1 }, factor], layout, body);
}
