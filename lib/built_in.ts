/** Node's own modules, loaded without an import, which a browser could not follow. */

import type * as Crypto from "node:crypto";
import type * as Fs from "node:fs";
import type * as Os from "node:os";
import type * as Path from "node:path";
import type * as WorkerThreads from "node:worker_threads";

interface Modules {
  "node:crypto": typeof Crypto;
  "node:fs": typeof Fs;
  "node:os": typeof Os;
  "node:path": typeof Path;
  "node:worker_threads": typeof WorkerThreads;
}

type Loader = <Name extends keyof Modules>(name: Name) => Modules[Name];

/** Gives a module by its name. A browser has no such function. */
export const builtIn: Loader | undefined = (globalThis as { process?: { getBuiltinModule?: Loader } }).process
  ?.getBuiltinModule;

/** Node's file system, for reading by path. */
export function fileSystem(): typeof Fs {
  if (builtIn) return builtIn("node:fs");
  throw new TypeError("A browser cannot read a path: pass a File, or await (await fetch(url)).blob()");
}
