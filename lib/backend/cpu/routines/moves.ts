/** The copies around each step of a scan. JavaScript would copy shared memory a word at a time, on one thread. */

import type { Move } from "../../plan/instructions.ts";
import { type Job, type Layout, ranges, taskCount } from "../job.ts";
import type { Vectors } from "../language/vectors.ts";

/** A move whose ends go on by so many elements at each step. */
export interface SteppingMove extends Move {
  readonly fromStep?: number;
  readonly toStep?: number;
}

const RECORD = 20;

/** A task is the address of the step's number, a count, and that many records. */
function source({ width, bytes }: Vectors): string {
  return `
export fn run(args, scratch) {
  let step = loadInt(loadInt(args));
  for (let p = args + 8, last = p + loadInt(args + 4) * ${RECORD}; p != last; p += ${RECORD}) {
    let from = loadInt(p) + step * loadInt(p + 4), to = loadInt(p + 8) + step * loadInt(p + 12), left = loadInt(p + 16);
    for (; left >= ${bytes}; left -= ${bytes}, from += ${bytes}, to += ${bytes}) { store(to, loadVec(from)); }
    for (; left > 0; left -= ${width}, from += ${width}, to += ${width}) { store(to, load(from)); }
  }
}`;
}

/** The job for `moves`, if there are any. The step's number is an integer in the place of the element `counter`. */
export function movesJobs(moves: readonly SteppingMove[], counter: number, { width, address }: Layout): Job[] {
  const parts = taskCount(4 * moves.reduce((total, { size }) => total + size, 0));
  const tasks = Array.from({ length: parts }, (_, part) => {
    const records = moves.flatMap(({ from, to, size, fromStep = 0, toStep = 0 }) =>
      ranges(size, parts, 16).slice(part, part + 1).map(([first, count]) => [
        address(from + first),
        fromStep * width,
        address(to + first),
        toStep * width,
        count * width,
      ])
    );
    return [address(counter), records.length, ...records.flat()];
  });
  return moves.length > 0 ? [{ name: "moves", source, tasks }] : [];
}
