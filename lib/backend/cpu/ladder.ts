/** The jitter ladder on the CPU: factor, look at the pivots, and try again with more where they failed. */

import { type Conditioning, JITTER_LADDER, PIVOT_FLOOR, type Precision } from "../backend.ts";
import type { CholeskyInstruction } from "../plan/instructions.ts";

/** Calls `factorAll`, which adds the store's elements from `jitter` on to the diagonals, until every matrix factors. */
export function climbLadder(
  { batch, input, factor, scale }: CholeskyInstruction,
  jitter: number,
  store: Float64Array | Float32Array,
  precision: Precision,
  factorAll: () => void,
): Conditioning {
  const [ladder, floor, order] = [JITTER_LADDER[precision], PIVOT_FLOOR[precision], input.rows];
  const failure = (cause: "indefinite" | "not finite"): Conditioning => ({
    jitter: 0,
    pivot: 0,
    failure: { cause, order },
  });
  store.fill(0, jitter, jitter + batch);
  // A matrix that fails once fails on every rung below the one that works, so the failing ones climb together.
  for (let rung = 0;; rung++) {
    factorAll();
    let [failed, pivot] = [false, Infinity];
    for (let b = 0; b < batch; b++) {
      const [a, l] = [input.offset + b * input.batchStride, factor.offset + b * order * order];
      let [sound, least] = [true, Infinity];
      for (let i = 0; i < order; i++) {
        const squared = store[l + i * (order + 1)] ** 2;
        sound &&= squared > floor * Math.abs(store[a + i * (input.rowStride + input.columnStride)]);
        if (squared < least) least = squared;
      }
      pivot = Math.min(pivot, least / store[scale + b]);
      if (sound) continue;
      for (let i = 0; i < order; i++) {
        for (let j = 0; j <= i; j++) {
          if (!Number.isFinite(store[a + i * input.rowStride + j * input.columnStride])) return failure("not finite");
        }
      }
      if (rung + 1 === ladder.length) return failure("indefinite");
      store[jitter + b] = ladder[rung + 1] * store[scale + b];
      failed = true;
    }
    if (!failed) return { jitter: ladder[rung], pivot };
  }
}
