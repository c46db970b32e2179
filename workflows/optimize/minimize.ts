/** The whole loop of asking, trying and telling, for a function that can be called. */

import { checkCount, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { ExhaustedError, nextRows } from "./ask.ts";
import { initialCount } from "./history.ts";
import { trialToRepeat } from "./incumbent.ts";
import { checkedValue, metricsOf, type Objectives, type Value } from "./metrics.ts";
import { withDisplay } from "./report/summary.ts";
import type { Constraint } from "./space/constraints.ts";
import { domainOf, pointOf, type Row, rowOf } from "./space/domain.ts";
import type { Point, Space } from "./space/space.ts";
import { PROBLEM_OPTIONS, study } from "./start.ts";
import type { AnyStudy, Outcomes, ProblemOptions, SpaceStudy } from "./study.ts";
import { type CheckedTrial, withTrials } from "./tell.ts";

/** How {@linkcode minimize} runs. */
export interface RunOptions<S extends Space, Y> {
  /** How many trials to run. Default: 50. */
  readonly trials?: number;
  /** How many may be under way at once. Default: 1. */
  readonly concurrency?: number;
  /** Once it fires, no trial is begun. Those under way are waited for, and the study so far is returned. */
  readonly signal?: AbortSignal;
  /** Is given the study after each trial, to show or to save. */
  readonly onProgress?: (current: SpaceStudy<S, Y>) => unknown;
}

/** Tries a point. NaN or an exception is a failed trial. It should give up when `signal` fires. */
export type Experiment<S extends Space, Y> = (
  point: Point<S>,
  context: { readonly signal: AbortSignal },
) => Y | number | Promise<Y | number>;

/** A finished run. */
export type Minimized<S extends Space, Y> = SpaceStudy<S, Y> & {
  /** Why it ended: the `"trials"` were all run, the `"signal"` fired, or the space was `"exhausted"`. */
  readonly ending: "trials" | "signal" | "exhausted";
};

/** A run that could not go on. */
export class StudyError extends Error {
  /** Its class. */
  override readonly name = "StudyError";
  /** The trials that had been finished. */
  readonly study: SpaceStudy;

  /** `cause` is what went wrong. */
  constructor(message: string, study: SpaceStudy, cause: unknown) {
    super(message, { cause });
    this.study = study;
  }
}

const RUN_OPTIONS = ["trials", "concurrency", "signal", "onProgress"];

/** A function that throws in this many trials, and gives nothing in any, is taken to have a bug. */
const PATIENCE = 10;

const messageOf = (error: unknown): string => error instanceof Error ? error.message : String(error);

/** What came of a call. */
type Ended = { readonly row: Row } & ({ readonly value: unknown } | { readonly thrown: unknown });

async function run(
  f: Experiment<Space, Value>,
  first: AnyStudy,
  options: RunOptions<Space, Value>,
): Promise<Minimized<Space, Value>> {
  const { trials = 50, concurrency = 1, onProgress } = options;
  const domain = domainOf(first);
  const metrics = metricsOf(first);
  const halting = new AbortController();
  const signal = options.signal ? AbortSignal.any([options.signal, halting.signal]) : halting.signal;
  const running = new Map<Row, Promise<Ended>>();
  const thrown: unknown[] = [];
  let current = first;
  let begun = 0;
  let repeat: { readonly row: Row; readonly value: Value } | undefined;

  const attempt = async (row: Row): Promise<Ended> => {
    try {
      return { row, value: await f(pointOf(domain, row) as Point, { signal }) };
    } catch (error) {
      return { row, thrown: error };
    }
  };
  const start = (row: Row): void => {
    running.set(row, attempt(row));
    begun++;
  };
  const begin = async (): Promise<void> => {
    const count = Math.min(concurrency - running.size, trials - begun);
    if (count === 0 || signal.aborted) return;
    const repeated = begun === trials - 1 ? trialToRepeat(current) : undefined;
    if (repeated !== undefined) {
      repeat = { row: rowOf(domain, current.x[repeated]), value: current.y[repeated] };
      return start(repeat.row);
    }
    const waiting = withTrials(current, Array.from(running.keys(), (row) => ({ row, value: null })));
    const rows = await nextRows(waiting, count, {}).catch((error) =>
      error instanceof ExhaustedError ? [] : Promise.reject(error)
    );
    for (const row of rows) if (!signal.aborted) start(row);
  };
  const finish = async (): Promise<void> => {
    const ended = await Promise.race(running.values());
    const { row } = ended;
    running.delete(row);

    const told: CheckedTrial = "thrown" in ended
      ? { row, error: messageOf(ended.thrown) }
      : { row, value: checkedValue(metrics, ended.value, "The function's result") };
    if (told.value === undefined && signal.aborted) return; // it was stopped, which says nothing of its point
    if ("thrown" in ended) thrown.push(ended.thrown);
    if (row === repeat?.row && JSON.stringify(told.value) === JSON.stringify(repeat.value)) {
      current = { ...current, noisy: false };
    }
    // The pending trials of a study that is resumed are not this run's, and stay as they are.
    current = withTrials(withTrials(current, [{ row, value: null }]), [told]);
    await onProgress?.(current as SpaceStudy);
  };
  const refuseIfBroken = (after: number): void => {
    if (
      current.y.length > 0 || thrown.length < after ||
      thrown.length < current.failed!.length - (first.failed?.length ?? 0)
    ) return;
    throw new Error(`The function threw in all ${thrown.length} trials, first with: ${messageOf(thrown[0])}`, {
      cause: thrown[0],
    });
  };

  try {
    for (await begin(); running.size > 0; await begin()) {
      await finish();
      refuseIfBroken(Math.max(PATIENCE, initialCount(current, domain)));
      await new Promise((resolve) => setTimeout(resolve)); // lets a signal fire, even if f never waits
    }
    if (!signal.aborted) refuseIfBroken(1);
  } catch (error) {
    halting.abort(error);
    while (running.size > 0) await finish().catch(() => {});
    throw new StudyError(
      `${messageOf(error)}. The trials so far are in this error's study`,
      current as SpaceStudy,
      (error as Error)?.cause ?? error,
    );
  }
  const unstopped = begun < trials ? "exhausted" : "trials";
  return withDisplay({ ...current, ending: signal.aborted ? "signal" : unstopped } as AnyStudy) as Minimized<
    Space,
    Value
  >;
}

/**
 * Searches `space` for the point where `f` is lowest, and gives the study.
 *
 * @example
 * ```ts
 * import { minimize } from "@covary/gp/optimize";
 *
 * const { best } = await minimize(({ x }) => (x - 1) ** 2, { x: { low: -3, high: 3 } }, { trials: 12 });
 * ```
 */
export function minimize<
  const S extends Space,
  const O extends Objectives | undefined = undefined,
  const C extends readonly Constraint[] = [],
>(
  f: Experiment<NoInfer<S>, NoInfer<Outcomes<O, C>>>,
  space: S,
  options?: ProblemOptions<O, C> & RunOptions<NoInfer<S>, NoInfer<Outcomes<O, C>>>,
): Promise<Minimized<S, Outcomes<O, C>>>;
/** Goes on with an `earlier` study, for a further `trials` trials. */
export function minimize<S extends Space, Y>(
  f: Experiment<NoInfer<S>, NoInfer<Y>>,
  earlier: SpaceStudy<S, Y>,
  options?: RunOptions<NoInfer<S>, NoInfer<Y>>,
): Promise<Minimized<S, Y>>;
export async function minimize(
  f: Experiment<Space, Value>,
  from: Space | SpaceStudy,
  options: ProblemOptions & RunOptions<Space, Value> = {},
): Promise<Minimized<Space, Value>> {
  if (typeof f !== "function") {
    throw new TypeError(`minimize() got ${describe(f)} first: pass the function to try, and then the space`);
  }
  const isResumed = Array.isArray(from?.y) && Boolean(from.region);
  checkOptions("minimize", options, isResumed ? RUN_OPTIONS : [...RUN_OPTIONS, ...PROBLEM_OPTIONS]);
  const { trials, concurrency, signal, onProgress, ...problem } = options;
  checkCount("trials", trials ?? 1);
  checkCount("concurrency", concurrency ?? 1, 1, LIMITS.batch);
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new TypeError(`signal is ${describe(signal)}: pass an AbortSignal`);
  }
  if (typeof (onProgress ?? f) !== "function") {
    throw new TypeError(`onProgress is ${describe(onProgress)}: pass a function`);
  }
  const { ending: _, ...first } = (isResumed ? from : study({ space: from as Space, ...problem })) as Minimized<
    Space,
    Value
  >;
  return await run(f, first, options);
}
