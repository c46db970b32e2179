/**
 * Batches of tiny matrices, for which packing would cost more than the arithmetic. Each shape is compiled to a routine
 * of its own. Products and solves keep a few rows of the result in registers.
 */

import { finite } from "../../plan/band.ts";
import type { Matrix, ProductInstruction, SolveInstruction } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import {
  INTEGER_FUNCTIONS,
  type Job,
  type Layout,
  type Part,
  partsOf,
  ranges,
  taskArguments,
  taskCount,
  widestFor,
} from "../job.ts";
import { type Vectors, wasmVectors } from "../language/vectors.ts";
import { UPDATES } from "./panels.ts";

const [MAX_ORDER, MIN_BATCH] = [32, 8];
const MAX_TILE_ROWS = 8;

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
  return { name: source(wasmVectors(width)), source, widest: widestFor(c.columns, width), tasks };
}

/** What is done to each sum of a tile, which is known by its row there and by its place in a list of parts. */
interface Steps {
  /** Its first value, given the one in c. */
  start(value: string): string;
  readonly update: typeof UPDATES.assign;
  /** Statements for the `count` rows from i: they declare the first k, and `steps`, the number of them. */
  terms(count: number): string;
  /** Statements on the tile before it is stored. `each` gives a line for each sum of a row, by the end of its name. */
  finish?(count: number, each: (line: (v: number) => string) => string): string;
  /** Whether tiles, and the terms of their sums, are taken from the last. */
  readonly backwards?: boolean;
}

/**
 * For each row i of the packed c: folds in a[i, k] with row k of the packed matrix at `rows`. The sums of several rows
 * are in registers at once, since each waits for its own last term.
 */
function tiles(a: Matrix, c: Matrix, vectors: Vectors, { start, update, terms, finish, backwards }: Steps): string {
  const { width, registers } = vectors;
  const [pitch, aRow, aColumn] = [c.columns, a.rowStride, a.columnStride].map((stride) => stride * width);
  const parts = partsOf(c.columns, vectors);
  const groups = ranges(parts.length, Math.ceil(parts.length / (registers / 2)));
  const tall = Math.min(MAX_TILE_ROWS, Math.floor(registers / 2 / groups[0][1]));
  const sign = backwards ? "-" : "+";
  const tile = (count: number): string =>
    groups.map(([first, size]) => {
      const each = (line: (v: number) => string): string => unroll(size, (v) => line(first + v));
      const eachSum = (line: (sum: string, part: Part, row: string) => string): string =>
        unroll(count, (r) => each((v) => line(`s${r}_${v}`, parts[v], `out + ${r * pitch}`)));
      return `
      ${terms(count)}
      let out = c + i * ${pitch}, pa = a + i * ${aRow} + k * ${aColumn}, pb = rows + k * ${pitch};
      ${eachSum((sum, { load }, row) => `let ${sum} = ${start(load(row))};`)}
      for (; steps > 0; steps -= 1, pa ${sign}= ${aColumn}, pb ${sign}= ${pitch}) {
        ${count > 1 ? each((v) => `let b${v} = ${parts[v].load("pb")};`) : ""}
        ${
        unroll(count, (r) =>
          `let weight = loadSplat(pa + ${r * aRow});` +
          each((v) => update(`s${r}_${v}`, "weight", count > 1 ? `b${v}` : parts[v].load("pb"))))
      }
      }
      ${finish?.(count, each) ?? ""}
      ${eachSum((sum, { store }, row) => store(row, sum))}`;
    }).join("\n");
  const rest = c.rows % tall;
  const whole = `for (let done = 0; done < ${c.rows - rest}; done += ${tall}) {
    let i = ${backwards ? `${c.rows - tall} - done` : "done"};
    ${tile(tall)}
  }`;
  return rest === 0 ? whole : `${whole} let i = ${backwards ? 0 : c.rows - rest}; ${tile(rest)}`;
}

/** The job for a whole product, which writes all of the packed c. */
export function tinyProductJob({ mode, batch, a, b, c }: ProductInstruction, layout: Layout): Job {
  const { width } = layout;
  const packed = b.columnStride === 1 && b.rowStride === b.columns;
  const copy = `for (let k = 0, to = scratch, from = b; k < ${b.rows}; k += 1) {
    ${unroll(b.columns, (j) => `store(to + ${j * width}, load(from + ${j * b.columnStride * width}));`)}
    to += ${b.columns * width}, from += ${b.rowStride * width};
  }`;
  const steps: Steps = {
    start: () => "splat(0.0)",
    update: UPDATES[mode],
    terms: (count) =>
      `let k = max(0, i - ${finite(a.band.below)}), steps = min(${a.columns}, i + ${
        finite(a.band.above) + count
      }) - k;`,
  };
  const body = (vectors: Vectors): string =>
    (packed ? "let rows = b;" : `let rows = scratch; ${copy}`) + tiles(a, c, vectors, steps);
  return job(batch, c.rows * c.columns * a.columns, [a, b, c], layout, body);
}

/** Whether a solve takes the routine in this file. With one vector for each of many triangles, any order suits it. */
export function isTinySolve({ batch, lower, triangle, x }: SolveInstruction): boolean {
  return isTiny(batch, x) || (batch >= MIN_BATCH && lower && x.columns === 1 && triangle.columnStride === 1);
}

/** The job for a whole solve, in place in the packed x. Each unknown takes off the others in the order that they were found. */
export function tinySolveJob({ batch, lower, triangle, x }: SolveInstruction, layout: Layout): Job {
  const [{ width }, order] = [layout, x.rows];
  const { rowStride, columnStride } = triangle;
  const entry = (row: number, column: number): string =>
    `corner + ${(row * rowStride + column * columnStride) * width}`;
  const finish: Steps["finish"] = (count, each) => {
    const rows = Array.from({ length: count }, (_, r) => lower ? r : count - 1 - r);
    const takeOff = (r: number, known: number): string =>
      `let weight = loadSplat(${entry(r, known)});` +
      each((v) => UPDATES.subtract(`s${r}_${v}`, "weight", `s${known}_${v}`));
    const solveFor = (r: number, done: number): string =>
      rows.slice(0, done).map((known) => takeOff(r, known)).join("\n") +
      `let inverse = splat(1.0 / load(${entry(r, r)}));` + each((v) => `s${r}_${v} *= inverse;`);
    return `let corner = a + i * ${(rowStride + columnStride) * width}; ${rows.map(solveFor).join("\n")}`;
  };
  const steps: Steps = {
    start: (value) => value,
    update: UPDATES.subtract,
    terms: (count) => lower ? "let k = 0, steps = i;" : `let k = ${order - 1}, steps = ${order - count} - i;`,
    finish,
    backwards: !lower,
  };
  const body = (vectors: Vectors): string => `let rows = c; ${tiles(triangle, x, vectors, steps)}`;
  return job(batch, order * order * x.columns, [triangle, x, x], layout, body);
}
