/** Node's own modules, loaded without an import, which a browser could not follow. */

import type * as Crypto from "node:crypto";
import type * as Os from "node:os";
import type * as WorkerThreads from "node:worker_threads";

interface Modules {
  "node:crypto": typeof Crypto;
  "node:os": typeof Os;
  "node:worker_threads": typeof WorkerThreads;
}

type Loader = <Name extends keyof Modules>(name: Name) => Modules[Name];

/** Gives a module by its name. A browser has no such function. */
export const builtIn: Loader | undefined = (globalThis as { process?: { getBuiltinModule?: Loader } }).process
  ?.getBuiltinModule;
