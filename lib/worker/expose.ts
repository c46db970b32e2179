/** The worker's side: it runs the tasks that a page asks for. */

import { describe } from "../tensor/describe.ts";
import type { Call, Reply, Request } from "./messages.ts";

/** Functions that a worker offers, by name. */
export type Tasks = Readonly<Record<string, (...args: never[]) => unknown>>;

/** The global scope of a worker. */
interface Scope {
  postMessage(reply: Reply): void;
  addEventListener(type: "message", listener: (event: { readonly data?: Request }) => void): void;
}

/**
 * Offers `tasks` to the page, which calls them through {@linkcode connectWorker}. Call it once, in the worker. A task is
 * `fit`, `forecast`, or any function of your own that takes and gives plain data.
 */
export function exposeTasks(tasks: Tasks): void {
  if (!("WorkerGlobalScope" in globalThis)) {
    throw new TypeError("exposeTasks() is for the module of a Web Worker: on the page, use connectWorker()");
  }
  const odd = Object.keys(Object(tasks)).find((name) => typeof tasks[name] !== "function");
  if (typeof tasks !== "object" || tasks === null || odd !== undefined) {
    const found = odd === undefined ? describe(tasks) : `${describe(tasks[odd])} as ${odd}`;
    throw new TypeError(`exposeTasks() got ${found}: pass an object of functions, such as { fit }`);
  }
  const scope = globalThis as unknown as Scope;
  const running = new Map<number, AbortController>();
  scope.addEventListener("message", async ({ data: request }) => {
    if (request?.covary === "hello") scope.postMessage({ covary: "ready" });
    if (request?.covary === "abort") running.get(request.id)?.abort();
    if (request?.covary !== "call") return;
    const controller = new AbortController();
    running.set(request.id, controller);
    await answer(scope, tasks, request, controller.signal);
    running.delete(request.id);
  });
  scope.postMessage({ covary: "ready" });
}

/** Runs a task, and replies with its progress, and then with its result or its failure. */
async function answer(scope: Scope, tasks: Tasks, call: Call, signal: AbortSignal): Promise<void> {
  const { id, name, args, bridged } = call;
  try {
    if (!Object.hasOwn(tasks, name)) {
      throw new RangeError(
        `The worker has no task ${describe(name)}: use ${Object.keys(tasks).join(", ")}, or expose it`,
      );
    }
    const onProgress = (value: unknown): void => scope.postMessage({ covary: "progress", id, value });
    const options = {
      ...args.at(-1) as object,
      ...bridged.signal && { signal },
      ...bridged.onProgress && { onProgress },
    };
    const given = bridged.signal || bridged.onProgress ? args.with(-1, options) : args;
    const value = await tasks[name](...given as never[]);
    try {
      scope.postMessage({ covary: "result", id, value });
    } catch (cause) {
      throw new TypeError(
        `The result of ${name} cannot leave the worker (${
          (cause as Error).message
        }): return plain data, such as save(fitted)`,
      );
    }
  } catch (error) {
    fail(scope, id, error);
  }
}

function fail(scope: Scope, id: number, error: unknown): void {
  try {
    scope.postMessage({ covary: "failure", id, error, fields: error instanceof Error ? { ...error } : undefined });
  } catch {
    // Something in it cannot be cloned. Its message always can.
    scope.postMessage({ covary: "failure", id, error: new Error(error instanceof Error ? error.message : `${error}`) });
  }
}
