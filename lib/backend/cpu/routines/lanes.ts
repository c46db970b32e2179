/** Cholesky factorisations of many small matrices, one in each lane of a vector, so that no lane is ever idle. */

import { PIVOT_FLOOR } from "../../backend.ts";
import type { CholeskyInstruction } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import {
  INTEGER_FUNCTIONS,
  type Job,
  type Layout,
  loadLanes,
  ranges,
  taskArguments,
  taskCount,
  transposing,
} from "../job.ts";
import { type Vectors, WIDEST } from "../language/vectors.ts";

/** Up to this order, the matrices of one vector fit in the second-level cache. */
const MAX_ORDER = 160;
const MIN_BATCH = 8;

const ARGUMENTS = taskArguments("count", "order", "a", "aRow", "aColumn", "aNext", "l", "jitter", "pivots");

/** Whether a factorisation takes the routine in this file. */
export function suitsLanes({ batch, input }: CholeskyInstruction): boolean {
  return batch >= MIN_BATCH && input.rows <= MAX_ORDER;
}

/**
 * The matrices are interleaved in scratch memory, and factored there two columns at a time, from the left.
 * The last place of each row there keeps its diagonal element as it was given.
 */
function source({ width, bytes: vector, lanes, registers }: Vectors): string {
  const rows = registers / 4; // a register tile is so many rows by two columns
  const floor = PIVOT_FLOOR[width === 4 ? "float32" : "float64"].toExponential();
  const eachLane = (line: (lane: number) => string): string => unroll(lanes, line);
  const eachRow = (line: (row: number) => string): string => unroll(rows, line);
  const writing = (value: (lane: number) => string): string => `
    if (at + ${vector} <= last) { ${eachLane((k) => `store(l${k} + at, ${value(k)});`)} }
    else { ${eachLane((k) => `storeFirst(l${k} + at, ${value(k)}, (last - at) / ${width});`)} }`;
  const update = (at: number): string =>
    `let u = loadVec(top + ${at}), w = loadVec(next + ${at});` +
    eachRow((r) => `let v = loadVec(p${r} + ${at}); s${r} = fms(v, u, s${r}); t${r} = fms(v, w, t${r});`);
  return `${INTEGER_FUNCTIONS}
fn factor(scratch, order, pitch) {
  for (let j = 0; j < order; j += 2) {
    let first = splat(0.0), link = first, second = first, own = ${vector} * j;
    for (let i = j; i < order; i += ${rows}) {
      let top = scratch + j * pitch, next = top + pitch, end = top + own;
      ${eachRow((r) => `let p${r} = scratch + (i + ${r}) * pitch;`)}
      ${eachRow((r) => `let s${r} = loadVec(p${r} + own), t${r} = loadVec(p${r} + own + ${vector});`)}
      for (; top != end; top += ${2 * vector}, next += ${2 * vector}) {
        ${update(0)} ${update(vector)} ${eachRow((r) => `p${r} += ${2 * vector};`)}
      }
      if (i == j) {
        first = 1.0 / sqrt(s0), link = s1 * first;
        second = 1.0 / sqrt(fms(link, link, t1));
      }
      ${
    eachRow((r) => `s${r} *= first; store(p${r}, s${r}); store(p${r} + ${vector}, fms(s${r}, link, t${r}) * second);`)
  }
    }
  }
}

export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let pitch = ${vector} * ((order + ${lanes - 1} & -${lanes}) + 3), bytes = order * ${width};
  for (let group = 0; group < count; group += ${lanes}) {
    // A short last group repeats its last matrix.
    ${
    eachLane((k) =>
      `let n${k} = min(group + ${k}, count - 1), a${k} = a + n${k} * aNext, l${k} = l + n${k} * order * bytes;`
    )
  }
    let extra = ${loadLanes(lanes, (k) => `jitter + n${k} * ${width}`)};
    for (let i = 0; i < order; i += 1) {
      let p = scratch + i * pitch, at = i * aRow, end = p + ${vector} * i;
      if (aColumn == ${width}) {
        for (; p <= end; p += ${lanes * vector}, at += ${vector}) {
          ${eachLane((k) => `let v${k} = loadVec(a${k} + at);`)}
          ${transposing(lanes)}
          ${eachLane((k) => `store(p + ${k * vector}, v${k});`)}
        }
      }
      for (; p <= end; p += ${vector}, at += aColumn) { store(p, ${loadLanes(lanes, (k) => `a${k} + at`)}); }
      store(scratch + i * pitch + pitch - ${vector}, loadVec(end));
      store(end, loadVec(end) + extra);
      store(end + ${vector}, splat(0.0));
    }
    for (let p = scratch + order * pitch, end = p + ${
    rows - 1
  } * pitch; p != end; p += ${vector}) { store(p, splat(0.0)); }
    factor(scratch, order, pitch);
    let least = splat(Infinity), sound = least;
    for (let i = 0; i < order; i += 1) {
      let p = scratch + i * pitch, end = p + ${vector} * i, at = i * bytes, last = at + bytes;
      let squared = loadVec(end) * loadVec(end), given = loadVec(p + pitch - ${vector});
      least = atMost(least, squared), sound = atMost(sound, squared > ${floor} * abs(given) & 1.0);
      for (let above = end, stop = p + ${vector} * (i | ${lanes - 1}); above != stop; above += ${vector}) {
        store(above + ${vector}, splat(0.0));
      }
      for (; p <= end; p += ${lanes * vector}, at += ${vector}) {
        ${eachLane((k) => `let v${k} = loadVec(p + ${k * vector});`)}
        ${transposing(lanes)}
        ${writing((k) => `v${k}`)}
      }
      for (; at < last; at += ${vector}) { ${writing(() => "splat(0.0)")} }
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
  const tasks = ranges(batch, taskCount(batch * (2 * order ** 3 + 200)), WIDEST / width).map(([first, count]) =>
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
  return { name: "lanes", source, tasks };
}
