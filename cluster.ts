/**
 * Spreading `fit` and `compare` over machines, through Redis. `docs/scale.md` tells how.
 *
 * @module
 */

export { connect, type ConnectOptions } from "./workflows/cluster/client.ts";
export { startWorker, type Worker, type WorkerOptions } from "./workflows/cluster/worker.ts";
