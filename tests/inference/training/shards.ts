/** Shards on disk, and a Redis and workers of the tests' own, on loopback. */

import { waveData } from "../../problems.ts";
import { ROOT } from "../../project.ts";

/** Sorted by the first input, so that no shard is like another. */
export function writeShards(folder: string, rows: number, count: number) {
  const { x, y } = waveData(rows);
  const table = x.map((row, i) => [...row, y[i]]).sort((a, b) => a[0] - b[0]);
  const cut = (k: number) => Math.round(rows * (k / count) ** 1.3);
  for (let k = 0; k < count; k++) {
    Deno.writeTextFileSync(`${folder}/part${k}.csv`, ["a,b,y", ...table.slice(cut(k), cut(k + 1)), ""].join("\n"));
  }
  return { x: table.map((row) => row.slice(0, 2)), y: table.map((row) => row[2]) };
}

export function freePort() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  listener.close();
  return listener.addr.port;
}

/** A process, once it has printed `ready`. */
export async function started(
  program: string,
  args: string[],
  ready: RegExp,
  from: "stdout" | "stderr",
  env = {},
  cwd?: string,
) {
  const child = new Deno.Command(program, { args, env, cwd, stdout: "null", stderr: "null", [from]: "piped" }).spawn();
  let text = "";
  await new Promise<void>((resolve, reject) => {
    const write = (more: string) => void (ready.test(text += more) && resolve());
    child[from].pipeThrough(new TextDecoderStream()).pipeTo(new WritableStream({ write })).then(() =>
      reject(new Error(text))
    );
  });
  let ended = false;
  const status = child.status.finally(() => ended = true);
  return {
    status,
    output: () => text,
    signal: (name: Deno.Signal) => child.kill(name),
    stop: (name: Deno.Signal = "SIGKILL") => (ended || child.kill(name), status),
  };
}

/** It saves nothing, so a restart loses all. */
export const startRedis = (...settings: string[]) =>
  started("redis-server", ["--bind", "127.0.0.1", "--save", "", ...settings], /Ready to accept/, "stdout");

export const COMMAND = ["run", "--quiet", "--allow-all", new URL("cli/main.ts", ROOT).href];

/** With `core`, it runs on that one alone. */
export function startWorkerProcess(url: string, folder: string, env = {}, core?: number) {
  const flags = ["--redis", url, "--folder", folder, "--device", "cpu", ...core === undefined ? ["--stall", "2"] : []];
  const [program, ...args] = [...core === undefined ? [] : ["taskset", "-c", `${core}`], Deno.execPath(), ...COMMAND];
  return started(program, [...args, "worker", ...flags], /Joined/, "stderr", env);
}
