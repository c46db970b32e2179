/** Cholesky factorisations of many small matrices, one in each lane of a vector, so that no lane is ever idle. */

import { PIVOT_FLOOR } from "../../backend.ts";
import type { CholeskyInstruction } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, loadLanes, ranges, taskArguments, taskCount } from "../job.ts";

/** Up to this order, the matrices of one vector fit in the second-level cache. */
const MAX_ORDER = 160;
const MIN_BATCH = 8;
/** A register tile is this many rows by two columns. */
const ROWS = 4;

const ARGUMENTS = taskArguments("count", "order", "a", "aRow", "aColumn", "aNext", "l", "jitter", "pivots");

/** Whether a factorisation takes the routine in this file. */
export function suitsLanes({ batch, input }: CholeskyInstruction): boolean {
  return batch >= MIN_BATCH && input.rows <= MAX_ORDER;
}

/** The matrices are interleaved in scratch memory, and factored there two columns at a time, from the left. */
function source(width: number): string {
  const lanes = 16 / width;
  const floor = PIVOT_FLOOR[width === 4 ? "float32" : "float64"].toExponential();
  const eachLane = (line: (lane: number) => string): string => unroll(lanes, line);
  const eachRow = (line: (row: number) => string): string => unroll(ROWS, line);
  const update = (at: number): string =>
    `let u = loadVec(top + ${at}), w = loadVec(next + ${at});` +
    eachRow((r) => `let v = loadVec(p${r} + ${at}); s${r} = fms(v, u, s${r}); t${r} = fms(v, w, t${r});`);
  return `${INTEGER_FUNCTIONS}
fn factor(scratch, order, pitch) {
  for (let j = 0; j < order; j += 2) {
    let first = splat(0.0), link = first, second = first;
    for (let i = j; i < order; i += ${ROWS}) {
      let top = scratch + j * pitch, next = top + pitch, end = top + 16 * j;
      ${eachRow((r) => `let p${r} = scratch + (i + ${r}) * pitch;`)}
      ${eachRow((r) => `let s${r} = loadVec(p${r} + 16 * j), t${r} = loadVec(p${r} + 16 * j + 16);`)}
      for (; top != end; top += 32, next += 32) { ${update(0)} ${update(16)} ${eachRow((r) => `p${r} += 32;`)} }
      if (i == j) {
        first = 1.0 / sqrt(s0), link = s1 * first;
        second = 1.0 / sqrt(fms(link, link, t1));
      }
      ${eachRow((r) => `s${r} *= first; store(p${r}, s${r}); store(p${r} + 16, fms(s${r}, link, t${r}) * second);`)}
    }
  }
}

export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let pitch = 16 * (order | 1) + 32, bytes = order * ${width};
  for (let group = 0; group < count; group += ${lanes}) {
    // A short last group repeats its last matrix.
    ${
    eachLane((k) =>
      `let n${k} = min(group + ${k}, count - 1), a${k} = a + n${k} * aNext, l${k} = l + n${k} * order * bytes;`
    )
  }
    let extra = ${loadLanes(lanes, (k) => `jitter + n${k} * ${width}`)};
    for (let i = 0; i < order; i += 1) {
      let p = scratch + i * pitch;
      for (let at = i * aRow, end = p + 16 * i; p <= end; p += 16, at += aColumn) {
        store(p, ${loadLanes(lanes, (k) => `a${k} + at`)});
      }
      store(p - 16, loadVec(p - 16) + extra);
      store(p, splat(0.0));
    }
    for (let p = scratch + order * pitch, end = p + ${ROWS - 1} * pitch; p != end; p += 16) { store(p, splat(0.0)); }
    factor(scratch, order, pitch);
    let least = splat(Infinity), sound = least;
    for (let i = 0; i < order; i += 1) {
      let pivot = loadVec(scratch + i * (pitch + 16)), squared = pivot * pivot;
      let given = ${loadLanes(lanes, (k) => `a${k} + i * (aRow + aColumn)`)};
      least = atMost(least, squared), sound = atMost(sound, squared > ${floor} * abs(given) & 1.0);
      let at = i * bytes, last = at + bytes;
      for (let p = scratch + i * pitch, end = p + 16 * i; p <= end; p += 16, at += ${width}) {
        let v = loadVec(p);
        ${eachLane((k) => `store(l${k} + at, lane${k}(v));`)}
      }
      for (; at + 16 <= last; at += 16) { ${eachLane((k) => `store(l${k} + at, splat(0.0));`)} }
      for (; at < last; at += ${width}) { ${eachLane((k) => `store(l${k} + at, 0.0);`)} }
    }
    ${eachLane((k) => `store(pivots + n${k} * ${width}, lane${k}(sound) > 0.0 ? lane${k}(least) : NaN);`)}
  }
}`;
}

/**
 * The job that factors the input with the store's elements from `jitter` on added to its diagonals. From `pivots` on it
 * leaves each matrix's least squared pivot, or NaN if it failed, so that no other thread need read the factors.
 */
export function lanesJob(
  { batch, input, factor }: CholeskyInstruction,
  jitter: number,
  pivots: number,
  { width, address }: Layout,
): Job {
  const order = input.rows;
  const strides = {
    aRow: input.rowStride * width,
    aColumn: input.columnStride * width,
    aNext: input.batchStride * width,
  };
  const tasks = ranges(batch, taskCount(batch * (2 * order ** 3 + 200)), 4).map(([first, count]) =>
    ARGUMENTS.list({
      count,
      order,
      ...strides,
      a: address(input.offset + first * input.batchStride),
      l: address(factor.offset + first * order ** 2),
      jitter: address(jitter + first),
      pivots: address(pivots + first),
    })
  );
  return { name: "lanes", source: () => source(width), tasks };
}
