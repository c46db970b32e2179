/** Solves on some rows of a table for each query: the host's side of `local_routine.ts`. */

import { SCRATCH_BYTES } from "../backend/cpu/machine.ts";
import { reals, rowRoutine } from "../backend/cpu/rowwise.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { LOCAL_ARGUMENTS, localRecipe, pitchOf, scratchBytes } from "./local_routine.ts";
import type { Gram } from "./terms.ts";
import { codeOf, STRIP } from "./tiles.ts";

export interface LocalProblem {
  readonly gram: Gram;
  /** [n, d]. */
  readonly table: Tensor;
  /** [n]: what is added to the Gram matrix's diagonal. */
  readonly added: Float64Array;
  /** Each is [n]. */
  readonly targets: readonly Float64Array[];
  /** How many rows a query has. */
  readonly neighbors: number;
}

/**
 * For each row of the constant x, with k its Gram column at its rows `around`, and L the factor of their matrix: the least
 * squared pivot of L, ‖L⁻¹k‖², and then (L⁻¹k)ᵀ L⁻¹y and ‖L⁻¹y‖² for each of the targets y.
 */
export type LocalSolves = (x: Tensor, around: Tensor) => Float64Array;

const TASK_ROWS = 16;
/** Rows with this on their diagonal have no say. They fill the last strip. */
const MASKED = 1e20;

function orderFor(neighbors: number): number {
  return STRIP * Math.ceil(neighbors / STRIP);
}

/** Whether a solve fits in a thread's memory, and a row's number in a float32. */
export function fitsLocally({ gram, added, targets, neighbors }: LocalProblem): boolean {
  return scratchBytes(orderFor(neighbors), gram.depth, targets.length, 8) <= SCRATCH_BYTES && added.length < 2 ** 24;
}

/** The solves, in floats of `width` bytes. */
export function localSolves(problem: LocalProblem, width: 4 | 8): LocalSolves {
  const { gram, gram: { depth }, table, table: { shape: [rows] }, added, targets, neighbors } = problem;
  const order = orderFor(neighbors);
  const record = depth + 1 + targets.length;
  const records = reals(width, (rows + 1) * record);
  for (let row = 0, at = 0; row < rows; row++, at += record) {
    gram.write(table, row, records, at);
    records[at + depth] = added[row];
    for (let t = 0; t < targets.length; t++) records[at + depth + 1 + t] = targets[t][row];
  }
  records[rows * record + depth] = MASKED;
  const code = codeOf(gram.terms);
  const terms = reals(width, code.list.length);
  terms.set(code.list);
  const run = rowRoutine({
    recipe: localRecipe(code),
    arguments: LOCAL_ARGUMENTS,
    width,
    values: {
      table: records,
      depth,
      terms,
      targets: targets.length,
      order,
      pitch: pitchOf(order, targets.length, width),
    },
    inputs: record + order,
    outputs: 2 + 2 * targets.length,
    taskRows: TASK_ROWS,
    operations: order ** 2 * (order / 3 + depth + 25),
  });
  return (x, { data: around }) =>
    run(x.shape[0], (inputs, first, count) => {
      for (let row = first, at = 0; row < first + count; row++, at += record + order) {
        gram.write(x, row, inputs, at);
        for (let i = 0; i < order; i++) inputs[at + record + i] = i < neighbors ? around![row * neighbors + i] : rows;
      }
    });
}
