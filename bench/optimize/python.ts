/** Calls to `with_optuna.py`, which runs beside the benchmark. */

import { type ChildProcess, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { PYTHON } from "../peers/libraries.ts";

let server: { readonly child: ChildProcess; readonly replies: AsyncIterator<string> } | undefined;

/** The reply of the server's method `name`. */
export async function call<T>(name: string, args: object = {}): Promise<T> {
  if (!server) {
    const script = fileURLToPath(new URL("with_optuna.py", import.meta.url));
    const child = spawn(PYTHON, ["-W", "ignore", script], { stdio: ["pipe", "pipe", "inherit"] });
    server = { child, replies: createInterface({ input: child.stdout! })[Symbol.asyncIterator]() };
  }
  server.child.stdin!.write(`${JSON.stringify([name, args])}\n`);
  const { done, value } = await server.replies.next();
  if (done) throw new Error(`with_optuna.py stopped in ${name}`);
  return JSON.parse(value);
}

export function stopPython(): void {
  server?.child.stdin?.end();
}
