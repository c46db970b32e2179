/** Uniform draws and shuffled minibatches. */

import { SHUFFLE_ROUNDS, shuffleBits } from "../../../random/draws.ts";
import { threefryStatements } from "../../../random/threefry.ts";
import type { RandomInstruction } from "../../plan/instructions.ts";
import { type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";

const ARGUMENTS = taskArguments("key", "counter", "out", "first", "count", "size", "rows", "bits");

function source(kind: RandomInstruction["kind"], width: number): string {
  const word = (i: number): string =>
    `toInt(load(key + ${2 * i * width})) << 16 | toInt(load(key + ${(2 * i + 1) * width}))`;
  const uniform = `
    let a = i, b = step;
    ${threefryStatements()}
    let draw = (toReal(a) + (toReal(b >> 12) + 0.5) * ${2 ** -20}) * ${2 ** -32};
    store(out + i * ${width}, minimum(draw, ${1 - 2 ** (width === 4 ? -24 : -53)}));`;
  const shuffle = `
    let index = (step % batches * size + i) % rows, mask = (1 << bits) - 1;
    for (let again = 1; again; again = index >= rows) {
      let left = index >> bits, right = index & mask;
      for (let round = 0; round < ${SHUFFLE_ROUNDS}; round += 1) {
        let a = right | round << 16, b = step / batches;
        ${threefryStatements()}
        let mixed = left ^ a & mask;
        left = right, right = mixed;
      }
      index = left << bits | right;
    }
    store(out + i * ${width}, toReal(index));`;
  return `
export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let k0 = ${word(0)}, k1 = ${word(1)}, step = toInt(load(counter)), batches = (rows + size - 1) / size;
  for (let i = first; i < first + count; i += 1) { ${kind === "uniform" ? uniform : shuffle} }
}`;
}

/** The job for a draw. */
export function randomJob({ kind, key, step, rows, output }: RandomInstruction, { width, address }: Layout): Job {
  const fixed = { key: address(key), counter: address(step), out: address(output.offset), size: output.size, rows };
  const tasks = ranges(output.size, taskCount(output.size * (kind === "uniform" ? 200 : 2000)))
    .map(([first, count]) => ARGUMENTS.list({ ...fixed, first, count, bits: shuffleBits(rows || 1) }));
  return { name: kind, source: () => source(kind, width), tasks };
}
