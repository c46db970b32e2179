/** Sums over all the rows of a table, for each of some queries: the host's side of `dense_routine.ts`. */

import { SCRATCH_BYTES } from "../backend/cpu/machine.ts";
import { reals, rowRoutine } from "../backend/cpu/rowwise.ts";
import type { Store } from "../backend/cpu/schedule.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { BLOCK, DENSE_ARGUMENTS, denseRecipe, FULL_SCALE, queryBytes } from "./dense_routine.ts";
import type { Gram } from "./terms.ts";
import { codeOf, STRIP } from "./tiles.ts";

/** The columns of the factor that stay floats in float32. */
export const HEAD = 2 * BLOCK;
/** The most queries that share one pass over the table. */
const TASK_ROWS = 64;

export interface DenseProblem {
  readonly gram: Gram;
  /** [n, d]. */
  readonly table: Tensor;
  /** Each is [n]. */
  readonly weights: readonly Float64Array[];
  /** L, [n, n] and lower triangular. Without it, the squared norms are 0. */
  readonly factor?: Float64Array;
}

/**
 * For each row of the constant x, with k its Gram column: the squared norms of the head of L⁻¹k and of its tail, and then
 * the products of the weights with the nonlinear part of k.
 */
export type DenseSums = (x: Tensor) => Float64Array;

/** [blocks, depth, BLOCK], from a function that writes each row's `depth` numbers. Rows past the last are 0. */
function inBlocks(rows: number, depth: number, width: 4 | 8, write: (row: number, into: Float64Array) => void): Store {
  const blocks = reals(width, Math.ceil(rows / BLOCK) * BLOCK * depth);
  const numbers = new Float64Array(depth + 1);
  for (let row = 0; row < rows; row++) {
    write(row, numbers);
    const first = (row - row % BLOCK) * depth + row % BLOCK;
    for (let j = 0; j < depth; j++) blocks[first + j * BLOCK] = numbers[j];
  }
  return blocks;
}

/** Writes at `at`, a column at a time, the inverse of the block of L whose corner is at `first`. */
function writeInverse(L: Float64Array, order: number, first: number, into: Store, at: number): void {
  const size = Math.min(BLOCK, order - first);
  const column = new Float64Array(BLOCK);
  for (let j = 0; j < size; j++) {
    for (let i = j; i < size; i++) {
      const row = (first + i) * order + first;
      let rest = Number(i === j);
      for (let k = j; k < i; k++) rest -= L[row + k] * column[k];
      into[at + j * BLOCK + i] = column[i] = rest / L[row + i];
    }
  }
}

/** Writes a row's `tail` as the lane `i` of the words that follow the units at `at`. */
function writeTail(tail: Float64Array, i: number, into: Store, words: Int32Array, at: number): void {
  let squares = 0;
  for (let j = 0; j < tail.length; j++) squares += tail[j] * tail[j];
  into[at + i] = Math.sqrt(squares) / FULL_SCALE;
  const scale = 1 / into[at + i];
  for (let first = 0, to = at + BLOCK + i; first < tail.length; first += BLOCK) {
    for (let j = first; j < first + BLOCK / 2; j++, to += BLOCK) {
      words[to] = Math.floor(scale * tail[j] + 0.5) & 0xffff | Math.floor(scale * tail[j + BLOCK / 2] + 0.5) << 16;
    }
  }
}

/** L as the routine reads it. It is words, so that no copy can take its integers for NaN. */
function packed(L: Float64Array, order: number, head: number, width: 4 | 8): Int32Array {
  const firsts = Array.from({ length: Math.ceil(order / BLOCK) }, (_, block) => block * BLOCK);
  const tailSteps = (first: number): number => first > head ? 1 + (first - head) / 2 : 0;
  const steps = firsts.reduce((total, first) => total + Math.min(first, head) + tailSteps(first) + BLOCK, 0);
  const numbers = reals(width, steps * BLOCK);
  const words = new Int32Array(numbers.buffer);
  let at = 0;
  for (const first of firsts) {
    const known = Math.min(first, head);
    for (let i = 0; i < Math.min(BLOCK, order - first); i++) {
      const row = (first + i) * order;
      for (let j = 0; j < known; j++) numbers[at + j * BLOCK + i] = L[row + j];
      if (first > head) writeTail(L.subarray(row + head, row + first), i, numbers, words, at + known * BLOCK);
    }
    at += (known + tailSteps(first)) * BLOCK;
    writeInverse(L, order, first, numbers, at);
    at += BLOCK * BLOCK;
  }
  return words;
}

/** How many strips of queries fit in a thread's memory. */
function stripsFor(width: 4 | 8, sums: number, head: number): number {
  return Math.floor(SCRATCH_BYTES / queryBytes(width, sums, head) / STRIP);
}

/** Whether the routine can take a table of so many rows, with so many sums. */
export function fitsDensely(rows: number, sums: number): boolean {
  return stripsFor(8, sums, rows + BLOCK) > 0 && stripsFor(4, sums, HEAD) > 0;
}

/** The sums, in floats of `width` bytes. */
export function denseSums({ gram, table, weights, factor }: DenseProblem, width: 4 | 8): DenseSums {
  const [rows] = table.shape;
  const blocks = Math.ceil(rows / BLOCK);
  const head = !factor ? 0 : width === 4 ? HEAD : blocks * BLOCK;
  const { depth } = gram;
  const code = codeOf(gram.terms);
  const terms = reals(width, code.list.length);
  terms.set(code.list);
  const run = rowRoutine({
    recipe: denseRecipe(code),
    arguments: DENSE_ARGUMENTS,
    width,
    values: {
      table: inBlocks(rows, depth, width, (row, into) => gram.write(table, row, into, 0)),
      blocks,
      depth,
      terms,
      weights: inBlocks(rows, weights.length, width, (row, into) => weights.forEach((own, s) => into[s] = own[row])),
      sums: weights.length,
      factor: factor ? packed(factor, rows, head, width) : 0,
      head,
    },
    inputs: depth + 1,
    outputs: 2 + weights.length,
    taskRows: Math.min(TASK_ROWS, STRIP * stripsFor(width, weights.length, head)),
    operations: rows * (3 * depth + 50 + (factor ? rows : 0)),
  });
  return (x) =>
    run(x.shape[0], (inputs, first, count) => {
      for (let row = 0; row < count; row++) gram.write(x, first + row, inputs, row * (depth + 1));
    });
}
