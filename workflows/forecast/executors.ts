/** Where batches of tasks are done: on this thread, on further ones too, or on a cluster. The answers are the same. */

import type { Cluster } from "../../inference/model/shards.ts";
import { mayCompile, withLimits } from "../../lib/backend/cpu/limits.ts";
import { Lockstep } from "../../lib/backend/lockstep.ts";
import { builtIn } from "../../lib/built_in.ts";
import { isGranted } from "../../lib/permissions.ts";
import { type Answer, answersTo, type Task } from "./tasks.ts";

export interface Executor {
  /** How many batches it takes to keep it busy. */
  width(): number;
  run(tasks: readonly Task[]): Promise<Answer[]>;
  close(): void;
}

interface Job {
  readonly tasks: readonly Task[];
  resolve(answers: Answer[]): void;
  reject(error: unknown): void;
}

type Hand = (tasks: readonly Task[]) => Promise<Answer[]>;

/** The module of a thread, which has the extension of this one. A browser never asks for it. */
const threadModule = (): URL => new URL(import.meta.url.endsWith(".ts") ? "thread.ts" : "thread.js", import.meta.url);

/** A round of a cluster has up to this many batches for each worker, so that few wait for its last. */
const ROUND = 8;

/** Whether a thread could load its module without asking for a permission. */
function mayStartThreads(): boolean {
  if (!builtIn) return false;
  if (!globalThis.Deno) return true;
  const path = threadModule();
  return path.protocol === "file:" && isGranted({ name: "read", path });
}

/** Starts a thread, and gives what stops it. `onReady` gets its hand, unless it fails first. Once it has, so does every job. */
function startThread(onReady: (hand: Hand) => void): (reason: unknown) => void {
  const worker = new (builtIn!("node:worker_threads").Worker)(threadModule(), {
    workerData: { compiler: mayCompile() },
  });
  const jobs: Omit<Job, "tasks">[] = [];
  let failure: unknown;
  const hand: Hand = (tasks) =>
    new Promise((resolve, reject) => {
      if (failure) return reject(failure);
      jobs.push({ resolve, reject });
      worker.postMessage(tasks);
    });
  const fail = (reason: unknown): void => {
    failure ??= reason;
    for (const { reject } of jobs.splice(0)) reject(failure);
  };
  worker.on("message", (answers) => answers ? jobs.shift()?.resolve(answers) : onReady(hand));
  worker.on("error", fail).on("exit", () => fail(new Error("A thread has ended unexpectedly: check the memory")));
  return (reason) => {
    fail(reason);
    worker.terminate();
  };
}

/** Does batches on this thread and on `threads` − 1 others, each taking the next when it is free. */
export function onThreads(threads: number, signal?: AbortSignal): Executor {
  const loops = new Lockstep(signal);
  const others = mayStartThreads() ? threads - 1 : 0;
  const waiting: Job[] = [];
  // With other threads at work, this one's filters keep to it.
  const own: Hand = (tasks) => withLimits(others > 0 ? { threads: 1 } : {}, () => answersTo(loops, tasks));
  const inHand = new Map([[own, 0]]);
  // This thread may be busy when another finishes, so that has a second batch to go on with, but for the last few.
  const hasRoom = (hand: Hand): boolean => inHand.get(hand)! < (hand !== own && waiting.length > threads ? 2 : 1);
  const count = (hand: Hand, change: number): void => void inHand.set(hand, (inHand.get(hand) ?? 0) + change);
  const dispatch = (): void => {
    for (const hand of [...inHand.keys()].reverse()) {
      while (waiting.length > 0 && hasRoom(hand)) {
        const { tasks, resolve, reject } = waiting.shift()!;
        count(hand, 1);
        hand(tasks).then(resolve, reject).finally(() => free(hand, -1));
      }
    }
  };
  const free = (hand: Hand, change = 0): void => {
    count(hand, change);
    dispatch();
  };
  const stops = Array.from({ length: others }, () => startThread(free));
  const close = (): void => {
    const reason = signal?.reason ?? new Error("The forecast has ended");
    signal?.removeEventListener("abort", close);
    for (const { reject } of waiting.splice(0)) reject(reason);
    for (const stop of stops) stop(reason);
  };
  signal?.addEventListener("abort", close);
  return {
    width: () => 1 + others,
    run: (tasks) =>
      new Promise((resolve, reject) => {
        waiting.push({ tasks, resolve, reject });
        dispatch();
      }),
    close,
  };
}

/** Does batches on the workers of `cluster`, in rounds of all that are waiting. */
export function onWorkers(cluster: Cluster, signal?: AbortSignal): Executor {
  const waiting: Job[] = [];
  let workers = 1;
  let isBusy = false;
  async function work(): Promise<void> {
    for (isBusy = true; waiting.length > 0;) {
      const round: Job[] = [];
      try {
        workers = Math.max(1, await cluster.workers());
        round.push(...waiting.splice(0));
        const answers = await cluster.round({ name: "series" }, round.map(({ tasks }) => ({ tasks })), signal);
        const failure = answers.find((answer) => !Array.isArray(answer));
        if (answers.some((answer) => !Array.isArray(answer))) throw new Error(`${failure ?? "All workers were lost"}`);
        round.forEach(({ resolve }, i) => resolve(answers[i] as Answer[]));
      } catch (error) {
        for (const { reject } of [...round, ...waiting.splice(0)]) reject(error);
      }
    }
    isBusy = false;
  }
  return {
    width: () => ROUND * workers,
    run: (tasks) =>
      new Promise((resolve, reject) => {
        waiting.push({ tasks, resolve, reject });
        if (!isBusy) work();
      }),
    close: () => void (waiting.length = 0),
  };
}
