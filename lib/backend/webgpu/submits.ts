/**
 * Sending a run to the device in short submits. Watchdogs end long ones: Metal's has at 0.6 s, and Windows resets the
 * device at 2 s. On Metal a buffer that was ended can look finished, so each submit is stamped, and the stamps are counted.
 */

import { checked } from "./errors.ts";
import type { Pass, Resources } from "./resources.ts";
import { STATUS } from "./shaders/ladder.ts";

const TARGET_MILLISECONDS = 50;
/** Until a program has been timed, its submits have the work that a slow integrated GPU does in that time. */
const FIRST_WORK = 1e9;
const LEAST_WORK = 1e7;
/** The work that a dispatch counts as, however small it is. */
const OVERHEAD = 1e5;
const MOST_DISPATCHES = 4096;
/** The most that one timing can raise the work of a submit by. */
const GROWTH = 4;

/** How much work goes in one submit of a program, as its timings show. */
export class Pace {
  work = FIRST_WORK;

  /** Times include some waiting, so a short submit that was quick is no reason to slow down. */
  observe(work: number, milliseconds: number): void {
    const fitting = Math.max(LEAST_WORK, work * TARGET_MILLISECONDS / milliseconds);
    this.work = milliseconds > TARGET_MILLISECONDS
      ? fitting
      : Math.max(this.work, Math.min(fitting, GROWTH * this.work));
  }
}

/** Submits the passes from number `first` on, as many as `most` work allows, and gives the next number and their work. */
function submitFrom(resources: Resources, first: number, total: number, most: number): [next: number, work: number] {
  const { gpu: { device }, passes, stamp } = resources;
  const encoder = device.createCommandEncoder();
  const compute = encoder.beginComputePass();
  const encode = ({ pipeline, group, grid }: Pass): void => {
    compute.setPipeline(pipeline);
    compute.setBindGroup(0, group);
    compute.dispatchWorkgroups(...grid);
  };
  let next = first;
  let work = 0;
  for (; next < Math.min(total, first + MOST_DISPATCHES); next++) {
    const pass = passes[next % passes.length];
    if (next > first && work + pass.work > most) break;
    encode(pass);
    work += pass.work + OVERHEAD;
  }
  encode(stamp);
  compute.end();
  if (next === total) resources.copyOut(encoder);
  device.queue.submit([encoder.finish()]);
  resources.submitted++;
  return [next, work];
}

/** Runs the program `repeats` times, and reads back the status words and the results. */
export async function submitAll(
  resources: Resources,
  repeats: number,
  pace: Pace,
): Promise<[Uint32Array, Float64Array[]]> {
  const { device } = resources.gpu;
  const total = repeats * resources.passes.length;
  let since = performance.now();
  const timed = async <T>(done: Promise<T>, work: number): Promise<T> => {
    const result = await done;
    pace.observe(work, performance.now() - since);
    since = performance.now();
    return result;
  };
  // Each submit is encoded while the one before it runs, so the device is never left waiting.
  let running: (() => Promise<unknown>) | undefined;
  for (let first = 0;;) {
    const [[next, work], verdict] = checked(device, () => submitFrom(resources, first, total, pace.work));
    const done = next < total ? device.queue.onSubmittedWorkDone() : undefined;
    done?.catch(() => {}); // it is awaited below, unless something else fails first
    await verdict;
    await running?.();
    if (!done) return stamped(resources, await timed(resources.read(), work));
    running = () => timed(done, work);
    first = next;
  }
}

function stamped<T extends [Uint32Array, unknown]>({ submitted }: Resources, outcome: T): T {
  if (outcome[0][STATUS.stamp] === submitted >>> 0) return outcome;
  throw new Error("some work that it was given never ran, as happens when the system ends it for taking too long");
}
