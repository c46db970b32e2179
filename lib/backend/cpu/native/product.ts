/**
 * Products by BLAS. The result is cut into strips of equal work, one a task, and each strip into dense boxes that
 * follow the bands. So triangles are skipped here too, and BLAS needs no threads of its own.
 */

import { block, isEmpty, type Matrix, type ProductInstruction, transposed } from "../../plan/instructions.ts";
import { type Job, type Layout, ranges, taskCount } from "../job.ts";
import { THREADS } from "../limits.ts";
import { blasForProducts } from "../products.ts";

/** The first three are BLAS's: c += ±a b, the lower triangle of c += ±a aᵀ, and c = a c for a triangular a. */
const OPERATIONS = ["gemm", "syrk", "trmm", "clear", "copy"] as const;

interface Box {
  readonly a: Matrix;
  readonly b: Matrix;
  readonly c: Matrix;
}

interface Call extends Box {
  readonly operation: typeof OPERATIONS[number];
}

/** Multiplications from which a call is worth its cost, and the order up to which a triangle counts as dense. */
const [LEAST_WORK, LEAF] = [2 ** 17, 64];
const WORDS = 16;

/** A task is a count and then that many records, in the order that `foreignCaller` reads. */
const source = (width: number): string => `
export fn run(args, scratch) {
  for (let p = args + 4, end = p + loadInt(args) * ${4 * WORDS}; p != end; p += ${4 * WORDS}) {
    let operation = loadInt(p), bytes = loadInt(p + 24) * ${width}, b = loadInt(p + 44), c = loadInt(p + 52);
    if (operation < 3) { foreign(p); } else {
      for (let rows = loadInt(p + 20); rows > 0; rows -= 1, b += loadInt(p + 48) * ${width}, c += loadInt(p + 56) * ${width}) {
        if (operation == 3) { fillBytes(c, 0, bytes); } else { copyBytes(c, b, bytes); }
      }
    }
  }
}`;

/** The job for a product, less its `mirror`, if a BLAS is to be used and the product suits it. */
export function blasJob(product: ProductInstruction, { width, address }: Layout, wanted?: boolean): Job | undefined {
  const { mode, batch } = product;
  const whole: Box = product.c.columnStride === 1
    ? product
    : { a: transposed(product.b), b: transposed(product.a), c: transposed(product.c) };
  const suits = mode !== "distance" && volume(whole) >= LEAST_WORK && [whole.a, whole.b].every((x) => storage(x));
  const blas = suits && blasForProducts(wanted);
  if (!blas) return undefined;

  const triangular = mode === "assign" && isTriangle(whole.a) && isDense(whole.b) && isDense(whole.c) &&
    whole.b.columnStride === 1;
  const callsOf = (box: Box): Call[] =>
    triangular
      ? [{ ...box, operation: "copy" }, { ...box, operation: "trmm" }]
      : [...mode === "assign" ? [{ ...box, operation: "clear" } as const] : [], ...denseCalls(box)];
  const axis = triangular || (isDense(whole.c) && whole.c.columns > whole.c.rows) ? "n" : "m";
  const perThread = Math.min(4, Math.ceil(Math.sqrt(batch * volume(whole) / THREADS / 1e8)));
  const parts = Math.min(taskCount(batch * volume(whole) / 2), THREADS * perThread);
  const lists = strips(whole, axis, Math.ceil(parts / batch)).map(callsOf);

  const record = ({ operation, a, b, c }: Call, matrix: number): number[] => {
    const place = (x: Matrix): number[] => [address(x.offset + matrix * x.batchStride), storage(x)!.pitch];
    const second = operation === "trmm"
      ? (whole.a.band.above === 0) === (storage(a)!.flag === 111) ? 122 : 121
      : storage(b)!.flag;
    const head = [OPERATIONS.indexOf(operation), blas.index, width, storage(a)!.flag, second];
    return [...head, c.rows, c.columns, a.columns, mode === "subtract" ? -1 : 1, ...[a, b, c].flatMap(place), 0];
  };
  const tasks = ranges(batch, batch).flatMap(([matrix]) =>
    lists.map((calls) => [calls.length, ...calls.flatMap((call) => record(call, matrix))])
  );
  return { name: "blas", source: () => source(width), tasks, foreign: true };
}

/** How BLAS sees x: as it is stored (111) or transposed (112), with the step between stored rows. */
function storage({ rows, columns, rowStride, columnStride }: Matrix): { flag: number; pitch: number } | undefined {
  if (columnStride === 1 && rowStride >= columns) return { flag: 111, pitch: rowStride };
  return rowStride === 1 && columnStride >= rows ? { flag: 112, pitch: columnStride } : undefined;
}

function volume({ a, c }: Box): number {
  return c.rows * c.columns * a.columns;
}

function isDense({ rows, columns, band }: Matrix): boolean {
  return band.above >= columns - 1 && band.below >= rows - 1;
}

function isTriangle({ rows, columns, band }: Matrix): boolean {
  return rows === columns && Math.min(band.below, band.above) === 0 && Math.max(band.below, band.above) >= rows - 1;
}

/** m counts the rows of c, n its columns, and k the terms of each sum. */
type Axis = "m" | "n" | "k";

function lengthOf({ a, c }: Box, axis: Axis): number {
  return { m: c.rows, n: c.columns, k: a.columns }[axis];
}

function part(box: Box, axis: Axis, start: number, end: number): Box {
  const [[i, m], [j, n], [l, k]] = (["m", "n", "k"] as const).map((own) =>
    own === axis ? [start, end - start] : [0, lengthOf(box, own)]
  );
  return { a: block(box.a, i, l, m, k), b: block(box.b, l, j, k, n), c: block(box.c, i, j, m, n) };
}

/** `box` in about `count` strips of equal work. */
function strips(box: Box, axis: Axis, count: number): Box[] {
  const steps = ranges(lengthOf(box, axis), 16 * count, 8);
  let total = 0;
  const done = steps.map(([start, size]) =>
    total += denseCalls(part(box, axis, start, start + size)).reduce((sum, call) => sum + volume(call), 1)
  );
  const cuts = Array.from({ length: count }, (_, i) => steps[done.findIndex((work) => work > i * total / count)][0]);
  const edges = [...new Set([...cuts, lengthOf(box, axis)])];
  return edges.slice(1).map((end, i) => part(box, axis, edges[i], end));
}

/** A place to cut a box. `square` is the order of a triangle that it halves, or 0 if it cuts off a dense or empty part. */
interface Cut {
  readonly axis: Axis;
  readonly at: number;
  readonly square: number;
}

/** Where to cut x, if the upper edge of its band passes through it. */
function upperCut({ rows, columns, band: { above } }: Matrix, down: Axis, across: Axis): Cut[] {
  if (above >= columns - 1) return [];
  if (above !== 0) return [{ axis: above > 0 ? across : down, at: Math.abs(above), square: 0 }];
  if (rows !== columns) return [{ axis: rows > columns ? down : across, at: Math.min(rows, columns), square: 0 }];
  return [{ axis: down, at: Math.ceil(rows / 32) * 16, square: rows }];
}

/** Calls that cover the parts of `box` inside all three bands, and little else. */
function denseCalls(box: Box): Call[] {
  const { a, b, c } = box;
  if ([a, b, c].some(isEmpty)) return [];
  const cuts = ([[a, "m", "k"], [b, "k", "n"], [c, "m", "n"]] as const)
    .flatMap(([x, down, across]) => [...upperCut(x, down, across), ...upperCut(transposed(x), across, down)]);
  // A factorisation relies on this: its update must leave the upper triangle alone.
  const mutual = a.offset === b.offset && a.rowStride === b.columnStride && a.columnStride === b.rowStride &&
    a.batchStride === b.batchStride;
  if (mutual && isDense(a) && isDense(b) && isTriangle(c) && c.band.above === 0) return [{ ...box, operation: "syrk" }];
  const cut = cuts.find(({ square }) => square === 0) ?? cuts.find(({ square }) => square > LEAF);
  if (!cut) return [{ ...box, operation: "gemm" }];
  return [part(box, cut.axis, 0, cut.at), part(box, cut.axis, cut.at, lengthOf(box, cut.axis))].flatMap(denseCalls);
}
