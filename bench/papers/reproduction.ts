/** What a reproduction gives. */

import type { DeviceOptions } from "../../mod.ts";

/** One published figure beside ours. */
export interface Figure {
  readonly name: string;
  readonly published: number;
  readonly ours: number;
  /** How far above the published figure ours may be. Lower is better. */
  readonly tolerance: number;
}

export interface Outcome {
  readonly figures: readonly Figure[];
  /** Other measurements, by name. */
  readonly details: Readonly<Record<string, unknown>>;
}

export type Reproduction = (options: DeviceOptions) => Promise<Outcome>;
