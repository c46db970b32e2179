/** Running one program so that neither it nor its children outlive their time limit, or this process. */

/** A program to run, with no shell, and with no environment but `env`. */
export interface Command {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  /** It is ended after this many seconds. */
  readonly timeout: number;
}

/** How a program ended, and what it printed: to stdout if it succeeded, and else to stderr. */
export interface Outcome {
  readonly success: boolean;
  readonly text: string;
}

/**
 * Runs `command` until it ends, times out or `isCancelled`. `libc` is the path of the C library. A thread gets this as
 * text, so it must use nothing from outside itself.
 */
export async function runSubprocess(command: Command, libc: string, isCancelled: () => boolean): Promise<Outcome> {
  const { program, args, env, timeout } = command;
  const [POLL_MILLISECONDS, GRACE_MILLISECONDS] = [10, 200];
  const [SIGKILL, SIGTERM] = [9, 15];
  const [F_SETFL, F_SETOWN, F_SETSIG, O_ASYNC, O_CLOEXEC] = [4, 8, 10, 0x2000, 0x80000];
  const library = Deno.dlopen(libc, {
    kill: { parameters: ["i32", "i32"], result: "i32" },
    close: { parameters: ["i32"], result: "i32" },
    fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
    pipe2: { parameters: ["buffer", "i32"], result: "i32", optional: true },
  });
  const { kill, close, fcntl, pipe2 } = library.symbols;

  // No handler runs when a process is killed, or while it computes. But its files are closed, and Linux can signal a
  // process group when the other end of a pipe closes. Elsewhere the program stays in our group, which Ctrl-C reaches.
  const pipe = new Int32Array(2);
  const hasOwnGroup = Deno.build.os === "linux" && pipe2?.(pipe, O_CLOEXEC) === 0;
  const pipeEnds = hasOwnGroup ? pipe : [];
  try {
    const streams = { stdin: "null", stdout: "piped", stderr: "piped" } as const;
    const options = { args: [...args], env, clearEnv: true, detached: hasOwnGroup, ...streams };
    const child = new Deno.Command(program, options).spawn();
    for (const end of pipeEnds) {
      fcntl(end, F_SETOWN, -child.pid);
      fcntl(end, F_SETSIG, SIGKILL);
      fcntl(end, F_SETFL, O_ASYNC);
    }

    const ending = child.output();
    const endedWithin = (milliseconds: number): Promise<Deno.CommandOutput | undefined> =>
      Promise.race([ending, new Promise<undefined>((resolve) => setTimeout(resolve, milliseconds, undefined))]);
    const deadline = performance.now() + 1000 * timeout;
    while (performance.now() < deadline && !isCancelled()) {
      const output = await endedWithin(POLL_MILLISECONDS);
      if (!output) continue;
      const { success, stdout, stderr } = output;
      return { success, text: new TextDecoder().decode(success ? stdout : stderr) };
    }

    // The first signal lets a compiler remove its temporary files.
    for (const signal of [SIGTERM, SIGKILL]) {
      kill(hasOwnGroup ? -child.pid : child.pid, signal);
      if (await endedWithin(GRACE_MILLISECONDS)) break;
    }
    return { success: false, text: isCancelled() ? "it was cancelled" : `it timed out after ${timeout} s` };
  } finally {
    for (const end of pipeEnds) close(end);
    library.close();
  }
}
