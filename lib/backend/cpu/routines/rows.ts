/** Gathering and scattering rows. */

import type { RowsInstruction } from "../../plan/instructions.ts";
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
import type { Vectors } from "../language/vectors.ts";

const ARGUMENTS = taskArguments("table", "list", "indices", "rows", "count", "bytes");

function source(gathers: boolean, { width, bytes: vector }: Vectors): string {
  const [to, from] = gathers ? ["list + j", "row + j"] : ["row + j", "list + j"];
  const value = (load: (at: string) => string): string => gathers ? load(from) : `${load(to)} + ${load(from)}`;
  return `${INTEGER_FUNCTIONS}
export fn run(args, scratch) {
  ${ARGUMENTS.read}
  ${gathers ? "" : "fillBytes(table, 0, rows * bytes);"}
  for (; count > 0; count -= 1, indices += ${width}, list += bytes) {
    let row = table + max(0, min(rows - 1, toInt(load(indices)))) * bytes, j = 0;
    for (; j + ${vector} <= bytes; j += ${vector}) { store(${to}, ${value((at) => `loadVec(${at})`)}); }
    for (; j < bytes; j += ${width}) { store(${to}, ${value((at) => `load(${at})`)}); }
  }
}`;
}

/** So many rows of up to this length have a gather of their own. */
const [MANY, SHORT] = [256, 32];

/** Several short rows are read before any is written, so that their waits for memory overlap. */
function shortGather(length: number, vectors: Vectors): string {
  const { width } = vectors;
  const parts = length === 1
    ? [{ load: (row: string) => `load(${row})`, store: (row: string, value: string) => `store(${row}, ${value});` }]
    : partsOf(length, vectors);
  const loop = (together: number): string => {
    const each = (line: (name: string, part: Part, r: number) => string): string =>
      unroll(together, (r) => unroll(parts.length, (v) => line(`v${r}_${v}`, parts[v], r)));
    return `
  for (; count >= ${together}; count -= ${together}, indices += ${together * width}, list += ${together} * bytes) {
    ${
      unroll(together, (r) =>
        `let row${r} = table + max(0, min(rows - 1, toInt(load(indices + ${r * width})))) * bytes;`)
    }
    ${each((name, { load }, r) => `let ${name} = ${load(`row${r}`)};`)}
    ${each((name, { store }, r) => store(`list + ${r * length * width}`, name))}
  }`;
  };
  return `${INTEGER_FUNCTIONS}
export fn run(args, scratch) { ${ARGUMENTS.read} ${loop(Math.ceil(8 / parts.length))} ${loop(1)} }`;
}

/** The job for a gather or a scatter. A scatter is one task, as rows may be hit more than once. */
export function rowsJob(instruction: RowsInstruction, { width, address }: Layout): Job {
  const { kind, table, list, indices, rows, count: total, width: length } = instruction;
  const parts = kind === "gather" ? taskCount(8 * total * (length + 4)) : 1;
  const tasks = ranges(total, parts).map(([first, count]) => {
    const places = { table: address(table), list: address(list + first * length), indices: address(indices + first) };
    return ARGUMENTS.list({ ...places, rows, count, bytes: length * width });
  });
  if (kind === "gather" && length <= SHORT && total >= MANY) {
    return {
      name: `gather ${length}`,
      source: (vectors) => shortGather(length, vectors),
      widest: widestFor(length, width),
      tasks,
    };
  }
  return { name: kind, source: (vectors) => source(kind === "gather", vectors), tasks };
}
