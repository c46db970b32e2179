/** What a thread of `executors.ts` runs. It says when it is ready, and then answers each batch of tasks in turn. */

import { parentPort, workerData } from "node:worker_threads";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { Lockstep } from "../../lib/backend/lockstep.ts";
import { answersTo, type Task } from "./tasks.ts";

const loops = new Lockstep();
const limits = { threads: 1, compiler: workerData.compiler };

let done = Promise.resolve();

async function answer(tasks: readonly Task[]): Promise<void> {
  parentPort!.postMessage(await withLimits(limits, () => answersTo(loops, tasks)));
}

parentPort!.on("message", (tasks: Task[]) => done = done.then(() => answer(tasks)));
parentPort!.postMessage(null);
