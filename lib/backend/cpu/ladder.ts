/** The jitter ladder on the CPU: factor, look at the pivots, and try again with more where they failed. */

import { type Conditioning, JITTER_LADDER, PIVOT_FLOOR, type Precision } from "../backend.ts";
import type { CholeskyInstruction } from "../plan/instructions.ts";

type Store = Float64Array | Float32Array;

/** The least squared pivot of matrix b, or NaN if one of them is rounding error. */
function leastPivot({ input, factor }: CholeskyInstruction, b: number, store: Store, floor: number): number {
  const order = input.rows;
  let least = Infinity;
  for (let i = 0; i < order; i++) {
    const squared = store[factor.offset + b * order * order + i * (order + 1)] ** 2;
    const given = store[input.offset + b * input.batchStride + i * (input.rowStride + input.columnStride)];
    if (!(squared > floor * Math.abs(given))) return NaN;
    least = Math.min(least, squared);
  }
  return least;
}

function isFinite({ input }: CholeskyInstruction, b: number, store: Store): boolean {
  const { offset, rows, rowStride, columnStride, batchStride } = input;
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j <= i; j++) {
      if (!Number.isFinite(store[offset + b * batchStride + i * rowStride + j * columnStride])) return false;
    }
  }
  return true;
}

/**
 * Calls `factorAll`, which adds the store's elements from `jitter` on to the diagonals, until every matrix factors.
 * It may leave each matrix's least pivot in the store, from `pivots` on.
 */
export function climbLadder(
  instruction: CholeskyInstruction,
  { jitter, pivots }: { readonly jitter: number; readonly pivots?: number },
  store: Store,
  precision: Precision,
  factorAll: () => void,
): Conditioning {
  const { batch, input: { rows: order }, scale } = instruction;
  const ladder = JITTER_LADDER[precision];
  const failure = (cause: "indefinite" | "not finite"): Conditioning => ({
    jitter: 0,
    pivot: 0,
    failure: { cause, order },
  });
  store.fill(0, jitter, jitter + batch);
  // A matrix that fails once fails on every rung below the one that works, so the failing ones climb together.
  for (let rung = 0;; rung++) {
    factorAll();
    let failed = false;
    let pivot = Infinity;
    for (let b = 0; b < batch; b++) {
      const least = pivots === undefined
        ? leastPivot(instruction, b, store, PIVOT_FLOOR[precision])
        : store[pivots + b];
      pivot = Math.min(pivot, least / store[scale + b]);
      if (!Number.isNaN(least)) continue;
      if (!isFinite(instruction, b, store)) return failure("not finite");
      if (rung + 1 === ladder.length) return failure("indefinite");
      store[jitter + b] = ladder[rung + 1] * store[scale + b];
      failed = true;
    }
    if (!failed) return { jitter: ladder[rung], pivot };
  }
}
