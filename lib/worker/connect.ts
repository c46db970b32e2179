/** The page's side: it calls the tasks of a worker as if they were its own. */

import { describe } from "../tensor/describe.ts";
import type { Call, Reply, Request } from "./messages.ts";

/** Tasks as the page calls them: each gives a promise. */
export type RemoteTasks<Offered> = {
  readonly [Name in keyof Offered]: Offered[Name] extends (...args: never[]) => Promise<unknown> ? Offered[Name]
    : Offered[Name] extends (...args: infer Args) => infer Result ? (...args: Args) => Promise<Result>
    : never;
};

/** A worker that has exposed some tasks. */
export interface WorkerConnection<Offered> {
  /** Arguments and results are copied. A `signal` and an `onProgress` in the last argument work as they do in one thread. */
  readonly tasks: RemoteTasks<Offered>;
  /** Terminates the worker at once, even in the middle of a step. Calls that are still open fail with an `AbortError`. */
  close(): void;
}

/** The options that stay on the page. */
interface Controls {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: unknown) => void;
}

interface OpenCall extends Controls {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** The controls in the last of `args`, and the arguments without them. A record's column called signal is none. */
function withoutControls(args: readonly unknown[]): [Controls, args: readonly unknown[]] {
  const last: Record<string, unknown> = Object(args.at(-1));
  const controls = {
    ...last.signal instanceof AbortSignal && { signal: last.signal },
    ...typeof last.onProgress === "function" && { onProgress: last.onProgress as Controls["onProgress"] },
  };
  if (Object.keys(controls).length === 0) return [{}, args];
  return [controls, args.with(-1, Object.fromEntries(Object.entries(last).filter(([name]) => !(name in controls))))];
}

class Connection {
  readonly #worker: Worker;
  readonly #open = new Map<number, OpenCall>();
  /** Requests wait here until the worker listens, as it would lose them while it loads. */
  #waiting?: Request[] = [];
  #ending?: Error;
  #lastId = 0;

  constructor(worker: Worker) {
    this.#worker = worker;
    worker.addEventListener("message", ({ data }) => this.#receive(data));
    worker.addEventListener("error", (event) => {
      event.preventDefault();
      this.end(new Error(`The worker failed: ${event.message ?? "check its URL, and that its type is module"}`));
    });
    worker.addEventListener("messageerror", () => this.end(new Error("The worker's reply could not be read")));
    worker.postMessage({ covary: "hello" } satisfies Request);
  }

  async call(name: string, given: readonly unknown[]): Promise<unknown> {
    const [{ signal, onProgress }, args] = withoutControls(given);
    signal?.throwIfAborted();
    if (this.#ending) throw this.#ending;
    const id = ++this.#lastId;
    this.#start({ covary: "call", id, name, args, bridged: { signal: !!signal, onProgress: !!onProgress } });
    const abort = (): void => this.#send({ covary: "abort", id });
    signal?.addEventListener("abort", abort);
    try {
      return await new Promise((resolve, reject) => this.#open.set(id, { resolve, reject, signal, onProgress }));
    } finally {
      this.#open.delete(id);
      signal?.removeEventListener("abort", abort);
    }
  }

  /** Terminates the worker. Open and later calls fail with `reason`. */
  end(reason: Error): void {
    this.#ending ??= reason;
    this.#worker.terminate();
    for (const { reject } of this.#open.values()) reject(this.#ending);
  }

  #start(call: Call): void {
    try {
      this.#send(call);
    } catch (cause) {
      throw new TypeError(
        `The arguments of ${call.name} cannot be copied to the worker (${
          (cause as Error).message
        }): pass plain data. ` +
          "Make a model that holds functions in a task of your own, and write Temporal objects as text",
        { cause },
      );
    }
  }

  #send(request: Request): void {
    if (this.#waiting) this.#waiting.push(structuredClone(request));
    else this.#worker.postMessage(request);
  }

  #receive(reply?: Reply): void {
    if (reply?.covary === "ready") {
      for (const request of this.#waiting ?? []) this.#worker.postMessage(request);
      this.#waiting = undefined;
      return;
    }
    const call = reply?.covary && this.#open.get(reply.id);
    if (!call) return;
    if (reply.covary === "result") return call.resolve(reply.value);
    if (reply.covary === "failure") {
      const isAborted = call.signal?.aborted && (reply.error as Error)?.name === "AbortError";
      return call.reject(
        isAborted ? call.signal!.reason : reply.fields ? Object.assign(reply.error!, reply.fields) : reply.error,
      );
    }
    try {
      call.onProgress?.(reply.value);
    } catch (error) {
      this.#send({ covary: "abort", id: reply.id });
      call.reject(error);
    }
  }
}

/**
 * Connects to a `worker` whose module calls {@linkcode exposeTasks}. `Offered` is the type of what it exposes.
 *
 * @example
 * ```ts
 * import { exact, type fit, predict } from "@covary/gp";
 * import { connectWorker } from "@covary/gp/worker";
 *
 * // This would be a file of its own.
 * const source = `import { fit } from "${import.meta.resolve("@covary/gp")}";
 *   import { exposeTasks } from "${import.meta.resolve("@covary/gp/worker")}";
 *   exposeTasks({ fit });`;
 * const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
 *
 * const { tasks, close } = connectWorker<{ fit: typeof fit }>(new Worker(url, { type: "module" }));
 * const fitted = await tasks.fit(exact(), { x: [1, 2, 3, 4], y: [1, 4, 9, 16] }, { onProgress: console.log });
 * close();
 * const { mean } = await predict(fitted, [2.5]);
 * ```
 */
export function connectWorker<Offered = Record<string, (...args: unknown[]) => Promise<unknown>>>(
  worker: Worker,
): WorkerConnection<Offered> {
  if (typeof worker?.addEventListener !== "function" || typeof worker.terminate !== "function") {
    throw new TypeError(`connectWorker() got ${describe(worker)}: pass new Worker(url, { type: "module" })`);
  }
  const connection = new Connection(worker);
  const taskCalled = (_: object, name: string | symbol): unknown =>
    // With a `then`, the tasks would pass for a promise.
    typeof name === "symbol" || name === "then" ? undefined : (...args: unknown[]) => connection.call(name, args);
  return {
    tasks: new Proxy({}, { get: taskCalled }) as RemoteTasks<Offered>,
    close: () => connection.end(new DOMException("The worker was closed", "AbortError")),
  };
}
