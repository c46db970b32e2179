/**
 * Running programs in the background. A fit may not return to the event loop for minutes, so it would never hear that
 * one had ended. A thread of its own waits for each, and leaves the outcome in shared memory.
 */

import { builtIn } from "../../../built_in.ts";
import { LIBC } from "../native/libraries.ts";
import { type Command, type Outcome, runSubprocess } from "./subprocess.ts";

const [STATE, LENGTH, WAITED, CANCELLED] = [0, 1, 2, 3];
const [IDLE, ASKED, SUCCEEDED, FAILED] = [0, 1, 2, 3];
const HEAD = 16;
const CAPACITY = 2 ** 18;

/** With nothing to do for so many milliseconds, the thread ends. Whoever sets WAITED again has the next program. */
const LINGER = 10_000;
/** The most milliseconds that the process waits, as it exits, for a program to be ended. */
const EXIT_WAIT = 1000;

const WAITER = `
const shared = process.getBuiltinModule("node:worker_threads").workerData;
const words = new Int32Array(shared, 0, 4);
const bytes = new Uint8Array(shared, ${HEAD});
function isAsked() {
  for (let state; (state = Atomics.load(words, ${STATE})) !== ${ASKED};) {
    if (Atomics.wait(words, ${STATE}, state, ${LINGER}) !== "timed-out") continue;
    Atomics.store(words, ${WAITED}, 0);
    return Atomics.load(words, ${STATE}) === ${ASKED} && Atomics.exchange(words, ${WAITED}, 1) === 0;
  }
  return true;
}
const run = ${runSubprocess};
const isCancelled = () => Atomics.load(words, ${CANCELLED}) === 1;
(async () => {
  while (isAsked()) {
    const command = JSON.parse(new TextDecoder().decode(bytes.slice(0, words[${LENGTH}])));
    const outcome = await run(command, ${JSON.stringify(LIBC)}, isCancelled)
      .catch((error) => ({ success: false, text: error.message }));
    const text = new TextEncoder().encode(outcome.text).subarray(0, bytes.length);
    bytes.set(text);
    words[${LENGTH}] = text.length;
    Atomics.store(words, ${STATE}, outcome.success ? ${SUCCEEDED} : ${FAILED});
    Atomics.notify(words, ${STATE});
  }
})();`;

/** Runs one program at a time. It does not keep the process alive, and is ended with it. */
export class Background {
  readonly #shared = new SharedArrayBuffer(HEAD + CAPACITY);
  readonly #words = new Int32Array(this.#shared, 0, 4);
  readonly #bytes = new Uint8Array(this.#shared, HEAD);

  constructor() {
    // An uncaught error ends Deno with no "unload".
    for (const name of ["unload", "error", "unhandledrejection"]) {
      addEventListener(name, ({ defaultPrevented }) => defaultPrevented || this.#cancel());
    }
  }

  /** Whether a program is running. */
  get isBusy(): boolean {
    return Atomics.load(this.#words, STATE) === ASKED;
  }

  /** Starts `command`. The outcome of the last must have been taken. */
  start(command: Command): void {
    const text = new TextEncoder().encode(JSON.stringify(command));
    this.#bytes.set(text);
    this.#words[LENGTH] = text.length;
    Atomics.store(this.#words, CANCELLED, 0);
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

  #cancel(): void {
    Atomics.store(this.#words, CANCELLED, 1);
    Atomics.wait(this.#words, STATE, ASKED, EXIT_WAIT);
  }
}
