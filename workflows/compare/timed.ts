/** Training within a limit of time. */

import { fit } from "../../inference/fit.ts";
import type { Data } from "../../inference/model/data.ts";
import type { FitOptions, Progress } from "../../inference/model/fit_options.ts";
import type { Fitted, Model } from "../../inference/model/model.ts";
import { estimatorOf } from "../../inference/prediction/estimators.ts";

/** Seconds, from some moment. */
export const clock = (): number => performance.now() / 1000;

/** The share of the time after which the pace is known. */
const TIMING = 0.1;
/** The share of the rest that a shorter schedule plans to use. */
const MARGIN = 0.85;

/**
 * `fit`, stopped at `deadline`. A schedule of learning rates that would not end by then gives way to one that does,
 * since a model that is stopped at a high rate is needlessly rough. `cut` tells whether the limit had an effect.
 */
export async function fitUntil(
  deadline: number,
  model: Model,
  data: Data,
  options: FitOptions,
): Promise<{ fitted: Fitted; cut: boolean }> {
  const { batchSize } = estimatorOf(model);
  const started = clock();
  let first: { step: number; time: number } | undefined;
  let affordable: number | undefined;
  const run = (from: Model | Fitted, epochs?: number): Promise<Fitted> => {
    const controller = new AbortController();
    const onProgress = ({ step, steps }: Progress): void => {
      const time = clock();
      if (time > deadline) return controller.abort();
      first ??= { step, time };
      if (!batchSize || affordable !== undefined || time - first.time <= TIMING * (deadline - started)) return;
      affordable = (deadline - time) * (step - first.step) / (time - first.time);
      if (affordable < steps - step) controller.abort();
    };
    const signal = AbortSignal.any([controller.signal, ...options.signal ? [options.signal] : []]);
    return fit(from, data, { ...options, ...from !== model && { search: false }, epochs, onProgress, signal });
  };
  let fitted = await run(model);
  const cut = fitted.ending === "aborted";
  options.signal?.throwIfAborted();
  if (cut && affordable !== undefined && clock() < deadline) {
    const stepsOfEpoch = Math.ceil(fitted.rows / batchSize!);
    fitted = await run(fitted, Math.max(1, Math.floor(MARGIN * affordable / stepsOfEpoch)));
    options.signal?.throwIfAborted();
  }
  if (fitted.ending === "diverged") throw new Error(fitted.warnings.join(" "));
  return { fitted, cut };
}
