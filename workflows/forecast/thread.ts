/** What a thread of `threads.ts` runs. It says when it is ready, and then answers each batch of tasks. */

import { parentPort, workerData } from "node:worker_threads";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { Lockstep } from "../../lib/backend/lockstep.ts";
import { answersTo, type Task } from "./tasks.ts";

const loops = new Lockstep();
const limits = { threads: 1, compiler: workerData.compiler };

parentPort!.on("message", async (tasks: Task[]) => {
  parentPort!.postMessage(await withLimits(limits, () => answersTo(loops, tasks)));
});
parentPort!.postMessage(null);
