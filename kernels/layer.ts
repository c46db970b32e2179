/** A kernel as one layer of a deep model, whose inputs or outputs are hidden, and so have no units. */

import { add } from "../lib/tensor/elementwise.ts";
import { addToDiagonal } from "../lib/tensor/matrix.ts";
import { type Hyperparameter, unscaled } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";

export interface LayerKernel extends Kernel {
  /** How many inputs it has, if they are hidden. */
  readonly columns?: number;
  /** Whether its outputs are. */
  readonly hidden?: boolean;
  /** The variance of white noise on its outputs. */
  readonly noiseVariance?: Hyperparameter;
}

/** `kernel`, in a layer. */
export function inLayer(kernel: Kernel, place: Omit<LayerKernel, keyof Kernel>): LayerKernel {
  return { kind: "layer", ...place, parts: [kernel] };
}

/** The kernel that a layer's was made from. */
export function withoutLayer(kernel: Kernel): Kernel {
  return kernel.kind === "layer" ? kernel.parts![0] : kernel;
}

export const LAYER: KernelRules<LayerKernel> = {
  matrix({ parts, noiseVariance }, x, z, of) {
    const matrix = of.matrix(parts![0], x, z);
    return noiseVariance && !z ? addToDiagonal(matrix, noiseVariance.value) : matrix;
  },
  diagonal: ({ parts, noiseVariance }, x, of) => add(of.diagonal(parts![0], x), noiseVariance?.value ?? 0),
  unitsOfPart: ({ columns, hidden }, { x, y }) => ({ x: columns ? unscaled(columns) : x, y: hidden ? unscaled(1) : y }),
};
