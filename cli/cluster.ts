/** `covary worker`, and the `--cluster` flag. The cluster's packages are loaded only when one of them is used. */

import process from "node:process";
import { isGranted } from "../lib/permissions.ts";
import type { Cluster } from "../mod.ts";
import { type Command, type Flag, number, text, UsageError } from "./arguments.ts";
import { device } from "./flags.ts";
import { tell, warn } from "./terminal.ts";

export const cluster: Flag<string> = text("URL", "Spread the work over the workers that have joined this Redis");

/** Its packages look at the machine as they load, and would fail obscurely without leave. */
async function clusterModule(): Promise<typeof import("../cluster.ts")> {
  if (globalThis.Deno && !isGranted({ name: "sys", kind: "hostname" })) {
    throw new Error(
      "Covary has no permission to use a cluster: run or install it with --allow-net --allow-sys, " +
        "or use deno task covary:cluster",
    );
  }
  return await import("../cluster.ts");
}

/** `work`, with the cluster at `url` if there is one. */
export async function onCluster<T>(url: string | undefined, work: (cluster?: Cluster) => Promise<T>): Promise<T> {
  if (url === undefined) return await work();
  const joined = await (await clusterModule()).connect(url, { onNotice: (text) => warn([text]) });
  try {
    joined.workers().then((count) => count > 0 || tell("No worker has joined yet. Waiting for one."), () => {});
    return await work(joined);
  } finally {
    await joined.close();
  }
}

const FLAGS = {
  redis: text("URL", "Such as redis://host:6379, or rediss:// for TLS. Required"),
  folder: text("DIR", "Where the paths of shards start from. Nothing outside it is read. Default: the current folder"),
  name: text("NAME", "What errors call this worker. Default: the machine's name and the process's number"),
  stall: number(
    "SECONDS",
    "After this much silence, its job goes to another worker. Default: 30",
    "a number above 0",
    (own) => own > 0,
  ),
  device,
};

export const WORKER: Command<typeof FLAGS> = {
  summary: "Join a cluster, and take its jobs until Ctrl-C.",
  operands: [],
  flags: FLAGS,
  async run(_, { redis, ...options }) {
    if (redis === undefined) throw new UsageError("worker needs --redis URL, the address of the cluster's Redis");
    const worker = await (await clusterModule()).startWorker(redis, { ...options, onLog: (line) => tell(line) });
    tell("Joined. Waiting for jobs.");
    await new Promise((resolve) => {
      for (const signal of process.platform === "win32" ? ["SIGINT"] : ["SIGINT", "SIGTERM"]) {
        process.once(signal, resolve);
      }
    });
    await worker.close();
  },
};
