/** Substitution through a sparse triangular matrix. */

import type { RecurrenceInstruction } from "../../plan/instructions.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, taskArguments } from "../job.ts";
import { NARROWEST } from "../language/vectors.ts";

const ARGUMENTS = taskArguments("x", "weights", "parents", "rows", "count", "bytes");

function source(transposed: boolean, width: number): string {
  const [to, from] = transposed ? ["other", "own"] : ["own", "other"];
  return `${INTEGER_FUNCTIONS}
export fn run(args, scratch) {
  ${ARGUMENTS.read}
  for (let done = 0; done < rows; done += 1) {
    let i = ${transposed ? "rows - 1 - done" : "done"}, own = x + i * bytes;
    for (let at = i * count * ${width}, end = at + count * ${width}; at != end; at += ${width}) {
      let weight = load(weights + at), other = x + max(0, min(rows - 1, toInt(load(parents + at)))) * bytes, j = 0;
      for (; j + 16 <= bytes; j += 16) { store(${to} + j, fma(splat(weight), loadVec(${from} + j), loadVec(${to} + j))); }
      for (; j < bytes; j += ${width}) { store(${to} + j, load(${to} + j) + weight * load(${from} + j)); }
    }
  }
}`;
}

/** The job for a recurrence. It is one task, since each row waits for others. */
export function recurrenceJob(instruction: RecurrenceInstruction, { width, address }: Layout): Job {
  const { x, weights, parents, rows, count, columns, transposed } = instruction;
  const places = { x: address(x), weights: address(weights), parents: address(parents) };
  return {
    name: `recurrence ${transposed}`,
    source: () => source(transposed, width),
    widest: NARROWEST, // the last columns are not fused, so their number must not change
    tasks: [ARGUMENTS.list({ ...places, rows, count, bytes: columns * width })],
  };
}
