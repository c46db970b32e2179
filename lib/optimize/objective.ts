/** A scalar function of a vector, compiled for the algorithms that run on the host. */

import { warnOrRethrow } from "../backend/fallback.ts";
import { FactorizationError, type Report, Runner } from "../backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../backend/select.ts";
import { workloadOf } from "../backend/speeds.ts";
import { placeholder } from "../backend/trace.ts";
import { valueAndGrad } from "../tensor/grad.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { scalarOf } from "../tensor/views.ts";

/** A function's value and gradient at a point. A value that is not finite marks a point to back away from. */
export interface Probe {
  readonly point: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
}

/** A function to minimise, or an energy to sample under. */
export type Objective = (point: Float64Array) => Promise<Probe>;

export interface CompiledObjective {
  /** Throws where a factorisation fails. */
  readonly strict: Objective;
  /** Is infinite there. */
  readonly probe: Objective;
  /** Where it last ran. Jitter at trial points says nothing of a result, so it is left out. */
  report(): Report;
  release(): void;
}

/** `f` on vectors of `size`. Without `slopes`, gradients are empty. */
export async function compileObjective(
  f: (point: Tensor) => Tensor,
  size: number,
  options: DeviceOptions,
  slopes = true,
): Promise<CompiledObjective> {
  const vector = placeholder([size]);
  const checked = (point: Tensor): Tensor => scalarOf(f(point), "The function");
  const results: Tensor[] = slopes ? Object.values(valueAndGrad(checked)(vector)) : [checked(vector)];
  const graph = { parameters: [vector], results, carried: 0 };
  // These algorithms compare nearly equal values and read each one back, so `auto` stays on the CPU.
  let runner = await Runner.open(graph, {
    ...options,
    device: (options.device ?? "auto") === "auto" ? "cpu" : options.device,
  });
  let warnings: readonly string[] = [];

  const strict = async (point: Float64Array): Promise<Probe> => {
    const { results: [[value], gradient = new Float64Array(0)], report } = await runner.run([point]);
    if (report.precision !== runner.backend.precision && Number.isFinite(value)) { // it would only fall back again
      runner.release();
      runner = await Runner.open(graph, { ...options, ...report });
      warnings = report.warnings.slice(0, 1);
    }
    return { point, value, gradient };
  };
  const report = (): Report => ({
    device: runner.backend.device,
    precision: runner.backend.precision,
    jitter: 0,
    warnings,
  });
  return objectiveFrom(strict, report, () => runner.release());
}

/** A rough search takes about so many values. */
const ROUGH_SEARCH = { runs: 40, readbacks: 40 };

/** An objective in float32 on the GPU. */
export interface RoughObjective {
  /** There is none if the GPU would not gain. */
  readonly probe?: Objective;
  /** Says so if the GPU has failed. */
  warnings(): readonly string[];
  release(): void;
}

/**
 * `f` in float32 on the GPU, if `options` leave the device open and that would gain. It is for getting near a minimum,
 * so no value is checked in float64. A failure of the device is an infinite value, as that of a factorisation is.
 */
export async function roughObjective(
  f: (point: Tensor) => Tensor,
  size: number,
  options: DeviceOptions,
): Promise<RoughObjective | undefined> {
  if ((options.device ?? "auto") !== "auto" || options.precision !== undefined) return undefined;
  const vector = placeholder([size]);
  const results: Tensor[] = Object.values(valueAndGrad(f)(vector));
  const selected = await selectBackend(options, () => workloadOf(results, ROUGH_SEARCH));
  if (selected.device === "cpu") return { warnings: () => selected.warnings, release: () => {} };
  const runner = await Runner.open({ parameters: [vector], results, carried: 0 }, options, ROUGH_SEARCH);
  if (runner.backend.device === "cpu") return undefined;
  let failure: string | undefined;
  const probe: Objective = async (point) => {
    const run = failure ? undefined : await runner.runRoughly([point]).catch((error) => {
      failure = warnOrRethrow(error, options.device);
    });
    const [[value] = [Infinity], gradient = point] = run?.results ?? [];
    return { point, value, gradient };
  };
  return { probe, warnings: () => failure ? [failure] : [], release: () => runner.release() };
}

/** The objective whose values `strict` gives. */
export function objectiveFrom(strict: Objective, report: () => Report, release: () => void): CompiledObjective {
  return { strict, probe: backingAway(strict), report, release };
}

/** `strict`, but infinite where a factorisation fails. */
export function backingAway(strict: Objective): Objective {
  return (point) =>
    strict(point).catch((error) =>
      error instanceof FactorizationError ? { point, value: Infinity, gradient: point } : Promise.reject(error)
    );
}
