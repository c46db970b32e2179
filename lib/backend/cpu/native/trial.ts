/** A test that BLAS gives right products when several threads call it at once. Some builds pass every other test. */

import type { Machine } from "../machine.ts";
import type { Blas } from "./libraries.ts";

const ORDER = 32;
const TASKS = 64;
const CALLS = 16;
const MATRIX = 8 * ORDER * ORDER;

const ARGUMENTS = 8 * TASKS;

/**
 * A task fills a matrix in its thread's own memory with its number, and has BLAS add its square to a matrix of zeros,
 * many times over. It then puts out the sum of the result's lower triangle. Small general products skip the buffers
 * that threads would share, so these are symmetric ones.
 */
const source = (library: number): string => `
export fn run(args, scratch) {
  let a = scratch + 64, c = a + ${MATRIX}, value = load(args), total = 0.0;
  for (let at = 0; at < ${MATRIX}; at += 8) { store(a + at, value), store(c + at, 0.0); }
  ${
  [1, library, 8, 111, 0, ORDER, ORDER, ORDER, 1, "a", ORDER, "a", ORDER, "c", ORDER].map((word, i) =>
    `storeInt(scratch + ${4 * i}, ${word});`
  ).join(" ")
}
  for (let call = 0; call < ${CALLS}; call += 1) { foreign(scratch); }
  for (let at = 0; at < ${MATRIX}; at += 8) { total += load(c + at); }
  store(args, total);
}`;

/**
 * Whether `blas` gave only right products in so many `rounds` that the threads of `machine` really shared. It is
 * undefined if too few were, as on a busy machine.
 */
export function isRightTogether(machine: Machine, blas: Blas, rounds = 8): boolean | undefined {
  const { entry, id, code } = machine.routine(
    { name: `blas trial ${blas.index}`, source: () => source(blas.index) },
    8,
  );
  const { spare } = machine;
  const values = new Float64Array(machine.memory.buffer, spare, TASKS);
  new Uint8Array(machine.memory.buffer).set(code, spare + ARGUMENTS);
  const batch = { entry, id, code: spare + ARGUMENTS, codeLength: code.length, args: spare, stride: 8, count: TASKS };
  let shared = 0;
  for (let round = 0; round < 3 * rounds && shared < rounds; round++) {
    values.forEach((_, task) => values[task] = task + 1);
    if (machine.pool.run(batch) >= TASKS / 4) shared++;
    if (!values.every((total, task) => total === (task + 1) ** 2 * CALLS * ORDER * ORDER * (ORDER + 1) / 2)) {
      return false;
    }
  }
  return shared === rounds || undefined;
}
