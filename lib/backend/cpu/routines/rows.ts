/** Gathering and scattering rows. */

import type { RowsInstruction } from "../../plan/instructions.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";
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

/** The job for a gather or a scatter. A scatter is one task, as rows may be hit more than once. */
export function rowsJob(instruction: RowsInstruction, { width, address }: Layout): Job {
  const { kind, table, list, indices, rows, count: total, width: length } = instruction;
  const parts = kind === "gather" ? taskCount(8 * total * (length + 4)) : 1;
  const tasks = ranges(total, parts).map(([first, count]) => {
    const places = { table: address(table), list: address(list + first * length), indices: address(indices + first) };
    return ARGUMENTS.list({ ...places, rows, count, bytes: length * width });
  });
  return { name: kind, source: (vectors) => source(kind === "gather", vectors), tasks };
}
