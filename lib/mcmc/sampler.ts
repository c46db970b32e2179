/** What a sampler is. */

import type { Report } from "../backend/runner.ts";
import type { DeviceOptions } from "../backend/select.ts";
import { compileObjective, type Objective, type Probe } from "../optimize/objective.ts";
import { moved } from "../optimize/vectors.ts";
import { type Key, normalFrom, uniformStream } from "../random/key.ts";
import { neg } from "../tensor/elementwise.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** The logarithm of a density over vectors, up to a constant. */
export type LogDensity = (point: Tensor) => Tensor;

/** One state of a chain. */
export interface Transition {
  readonly point: Float64Array;
  /** Minus the log density there. */
  readonly value: number;
  /** Whether the simulation that led to it broke down. */
  readonly divergent?: boolean;
}

/** A sampler, compiled for one dimension and device. */
export interface Engine {
  /** An endless chain from near `start`, which adapts during its first `warmup` states. */
  chain(start: Float64Array, key: Key, warmup: number): AsyncGenerator<Transition>;
  report(): Report;
  release(): void;
}

/** A Markov chain method with its target, ready for `runChains`. */
export interface Sampler {
  /** @internal */
  open(dimension: number, options: DeviceOptions): Promise<Engine>;
}

/** A chain on the host. `energy` is minus the log density, and `next` gives uniform draws. */
export type Walk = (energy: Objective, start: Probe, next: () => number, warmup: number) => AsyncGenerator<Transition>;

/** The sampler that takes `walk` on the host, with the density, and its gradient if `slopes`, from the device. */
export function hostSampler(logDensity: LogDensity, slopes: boolean, walk: Walk): Sampler {
  return {
    async open(dimension, options) {
      const { probe, ...rest } = await compileObjective((point) => neg(logDensity(point)), dimension, options, slopes);
      return {
        ...rest,
        async *chain(start, key, warmup) {
          const next = uniformStream(key);
          yield* walk(probe, await scattered(probe, start, next), next, warmup);
        },
      };
    },
  };
}

/** Chains must start apart for their agreement to mean anything. */
export async function scattered(energy: Objective, start: Float64Array, next: () => number): Promise<Probe> {
  for (const spread of [0.5, 0.1, 0.01, 0]) {
    const probe = await energy(moved(start, spread, start.map(() => normalFrom(next))));
    if (Number.isFinite(probe.value)) return probe;
  }
  throw new RangeError("The log density is not finite at the start: start from a point that has some probability");
}
