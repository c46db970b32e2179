/**
 * Fits and forecasts in a Web Worker, with progress and cancelling. It needs no cross-origin isolation.
 *
 * ```js
 * // tasks.js, the worker
 * import { fit } from "@covary/gp";
 * import { exposeTasks } from "@covary/gp/worker";
 * exposeTasks({ fit });
 *
 * // the page
 * import { connectWorker } from "@covary/gp/worker";
 * const { tasks, close } = connectWorker(new Worker("tasks.js", { type: "module" }));
 * const fitted = await tasks.fit(model, records, { target: "price", onProgress, signal });
 * ```
 *
 * @module
 */

export { connectWorker, type RemoteTasks, type WorkerConnection } from "./lib/worker/connect.ts";
export { exposeTasks, type Tasks } from "./lib/worker/expose.ts";
