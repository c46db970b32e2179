/** What the two back ends have in common. */

import type { Plan } from "./plan/instructions.ts";
import type { Capacity } from "./plan/plan.ts";

/** Where a computation ran. */
export type Device = "cpu" | "webgpu";

/** The floating-point format of a computation. */
export type Precision = "float64" | "float32";

/** How the Cholesky factorisations of a run went. Figures are relative to each matrix's diagonal. */
export interface Conditioning {
  /** The most jitter that any needed. */
  readonly jitter: number;
  /** The smallest squared pivot. Its inverse is a lower bound on the condition number. */
  readonly pivot: number;
  /** Why a factorisation failed, and the order of its matrix. Results are then meaningless. */
  readonly failure?: { readonly cause: "indefinite" | "not finite"; readonly order: number };
}

/** The outcome of running a plan. */
export interface Run extends Conditioning {
  readonly results: Float64Array[];
}

/** A plan, loaded on a device. */
export interface Executable {
  /**
   * Runs the plan `repeats` times, carrying results over as the plan says, and gives the last results. An argument
   * that is the very array given to, or carried out of, the previous run is not sent to the device again.
   */
  run(values: readonly Float64Array[], repeats: number): Promise<Run>;
  /** Frees device memory now, which otherwise waits for the garbage collector. */
  release(): void;
}

/** A device at one precision. */
export interface Backend {
  readonly device: Device;
  readonly precision: Precision;
  readonly capacity: Capacity;
  load(plan: Plan): Executable;
}

/** The jitter tried in turn on a matrix that will not factor, relative to its diagonal. */
export const JITTER_LADDER: Readonly<Record<Precision, readonly number[]>> = {
  float64: [0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4],
  float32: [0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2],
};

/** A squared pivot below this share of its diagonal element is rounding error, and counts as a failure. */
export const PIVOT_FLOOR: Readonly<Record<Precision, number>> = { float64: 2 ** -48, float32: 2 ** -21 };
