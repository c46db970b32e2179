/**
 * Running programs in the background. A fit may not return to the event loop for minutes, so it would never hear that
 * one had ended. A thread of its own waits for each, and leaves the outcome in shared memory.
 */

import { builtIn } from "../../../built_in.ts";

/** A program to run, with no shell, and with no environment but `env`. */
export interface Command {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

/** How a program ended, and what it printed: to stdout if it succeeded, and else to stderr. */
export interface Outcome {
  readonly success: boolean;
  readonly text: string;
}

const [STATE, LENGTH, WAITED] = [0, 1, 2];
const [IDLE, ASKED, SUCCEEDED, FAILED] = [0, 1, 2, 3];
const HEAD = 12;
const CAPACITY = 2 ** 18;

/** With nothing to do for so many milliseconds, the thread ends. Whoever sets WAITED again has the next program. */
const LINGER = 10_000;

const WAITER = `
const shared = process.getBuiltinModule("node:worker_threads").workerData;
const words = new Int32Array(shared, 0, 3);
const bytes = new Uint8Array(shared, ${HEAD});
function isAsked() {
  for (let state; (state = Atomics.load(words, ${STATE})) !== ${ASKED};) {
    if (Atomics.wait(words, ${STATE}, state, ${LINGER}) !== "timed-out") continue;
    Atomics.store(words, ${WAITED}, 0);
    return Atomics.load(words, ${STATE}) === ${ASKED} && Atomics.exchange(words, ${WAITED}, 1) === 0;
  }
  return true;
}
while (isAsked()) {
  const { program, args, env } = JSON.parse(new TextDecoder().decode(bytes.slice(0, words[${LENGTH}])));
  let outcome;
  try {
    outcome = new Deno.Command(program, { args, env, clearEnv: true, stdin: "null" }).outputSync();
  } catch (error) {
    outcome = { stderr: new TextEncoder().encode(error.message) };
  }
  const text = (outcome.success ? outcome.stdout : outcome.stderr).subarray(0, bytes.length);
  bytes.set(text);
  words[${LENGTH}] = text.length;
  Atomics.store(words, ${STATE}, outcome.success ? ${SUCCEEDED} : ${FAILED});
  Atomics.notify(words, ${STATE});
}`;

/** Runs one program at a time. It does not keep the process alive. */
export class Background {
  readonly #shared = new SharedArrayBuffer(HEAD + CAPACITY);
  readonly #words = new Int32Array(this.#shared, 0, 3);
  readonly #bytes = new Uint8Array(this.#shared, HEAD);

  /** Whether a program is running. */
  get isBusy(): boolean {
    return Atomics.load(this.#words, STATE) === ASKED;
  }

  /** Starts `command`. The outcome of the last must have been taken. */
  start(command: Command): void {
    const text = new TextEncoder().encode(JSON.stringify(command));
    this.#bytes.set(text);
    this.#words[LENGTH] = text.length;
    Atomics.store(this.#words, STATE, ASKED);
    Atomics.notify(this.#words, STATE);
    if (Atomics.exchange(this.#words, WAITED, 1) === 1) return;
    const options = { eval: true, env: {}, workerData: this.#shared }; // with no `env`, Deno would ask for permission
    const waiter = new (builtIn!("node:worker_threads")).Worker(WAITER, options);
    waiter.on("error", () => {}); // its program then never ends, which costs only speed
    waiter.unref();
  }

  /** Takes the outcome, if the program has ended or does so within `milliseconds`. */
  outcome(milliseconds = 0): Outcome | undefined {
    if (milliseconds > 0) Atomics.wait(this.#words, STATE, ASKED, milliseconds);
    const state = Atomics.load(this.#words, STATE);
    if (state !== SUCCEEDED && state !== FAILED) return undefined;
    const text = new TextDecoder().decode(this.#bytes.slice(0, this.#words[LENGTH]));
    Atomics.store(this.#words, STATE, IDLE);
    return { success: state === SUCCEEDED, text };
  }
}
