/** What of the machine the work under way may use. Limits change how fast it goes, and never its results. */

import { builtIn } from "../../built_in.ts";
import { checkChoice, checkCount } from "../../check.ts";

/** Those of the device options that are limits. */
export interface Limits {
  readonly threads?: number;
  readonly compiler?: boolean;
}

function processors(): number {
  return globalThis.navigator?.hardwareConcurrency ?? builtIn!("node:os").availableParallelism();
}

/** How many cores there are, where threads can be started. */
export const CORES: number = builtIn ? processors() : 1;

/** How many threads share a job, the caller included. */
export const THREADS: number = Math.min(16, CORES);

const underWay: Required<Limits>[] = [];

/** How many threads may be used now. */
export function threadLimit(): number {
  return underWay.reduce((least, { threads }) => Math.min(least, threads), THREADS);
}

/** Whether the compiler and its routines may be used now. */
export function mayCompile(): boolean {
  return underWay.every(({ compiler }) => compiler);
}

/** Refuses limits that cannot be used. */
export function checkLimits({ threads, compiler }: Limits): void {
  if (threads !== undefined) checkCount("threads", threads);
  if (compiler !== undefined) checkChoice("compiler", compiler, [true, false]);
}

/** `work`, within `limits`. While several are under way, the lowest limits hold for all. */
export async function withLimits<T>(limits: Limits | undefined, work: () => Promise<T>): Promise<T> {
  if (limits?.threads === undefined && limits?.compiler === undefined) return await work();
  checkLimits(limits);
  const own = { threads: limits.threads ?? THREADS, compiler: limits.compiler ?? true };
  underWay.push(own);
  try {
    return await work();
  } finally {
    underWay.splice(underWay.indexOf(own), 1);
  }
}
