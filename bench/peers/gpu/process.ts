/** A process that answers in lines of JSON, and is killed when its time is up. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

/** The two directions of a conversation with a process. */
export interface Channel {
  /** Its next line of JSON. It throws the process's own error if that has ended, or says that the time is up. */
  read<T>(): Promise<T>;
  /** Sends an empty line. */
  prompt(): void;
}

/** The result of `talk` with a process that runs `command`. That process ends with it, or after `seconds`. */
export async function withProcess<T>(
  [program, ...args]: readonly string[],
  seconds: number,
  talk: (channel: Channel) => Promise<T>,
): Promise<T> {
  if (seconds <= 0) throw new Error("no time was left");
  const child = spawn(program, args, { env: { ...Deno.env.toObject(), NO_COLOR: "1" } });
  await once(child, "spawn");
  child.stdin.on("error", () => {}); // the next read tells why it has gone
  let stderr = "";
  child.stderr.on("data", (text) => stderr += text);
  const failure = once(child, "close").then(
    ([code, signal]) => causeIn(stderr) ?? `it ended with ${signal ?? `status ${code}`}`,
    ({ message }: Error) => message,
  );
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function next<T>(): Promise<T> {
    const { value, done } = await lines.next();
    if (done) throw new Error(await failure);
    return value.startsWith("{") ? JSON.parse(value) : await next(); // drivers print too
  }
  const expiry = Promise.withResolvers<never>();
  expiry.promise.catch(() => {}); // it may come between reads
  const timer = setTimeout(
    () => expiry.reject(new Error(`stopped at its limit of ${seconds.toFixed(0)} s`)),
    1000 * seconds,
  );
  try {
    return await talk({
      read: () => Promise.race([next<never>(), expiry.promise]),
      prompt: () => child.stdin.write("\n"),
    });
  } finally {
    clearTimeout(timer);
    // One that is stuck in a driver may outlive even this, so nothing waits for it.
    child.kill("SIGKILL");
    child.unref();
    for (const stream of [child.stdin, child.stdout, child.stderr]) stream.destroy();
  }
}

/** The first line of JSON that `command` prints within `seconds`. */
export function answerOf<T>(command: readonly string[], seconds: number): Promise<T> {
  return withProcess(command, seconds, ({ read }) => read<T>());
}

/** The line of an error output that names the cause: Deno's starts with `error:`, and Python's with the exception. */
function causeIn(stderr: string): string | undefined {
  const lines = stderr.split("\n").filter((line) => line.trim());
  return lines.findLast((line) => /^(error|[\w.]*Error):/.test(line)) ?? lines.at(-1);
}
