/**
 * Built routines, kept in a folder that only the user can enter. A file's name is its key and the hash of its contents.
 * It gets that name by a rename, so it is whole, and it is opened only if the hash still holds.
 */

import { builtIn } from "../../../built_in.ts";
import { environment, isGranted } from "../../../permissions.ts";

/** A library is about 20 kB. Beyond this many files, those that were used least recently go. */
const MOST_FILES = 1000;
const KEPT_SHARE = 0.75;
/** A draft of this age was left by a process that has ended. */
const DRAFT_MILLISECONDS = 600_000;
const OWN_FILE = /^[0-9a-f]{32}[-.]/;

/** 128 bits of SHA-256, in hexadecimal. */
export function hashOf(contents: string | Uint8Array): string {
  return builtIn!("node:crypto").createHash("sha256").update(contents).digest("hex").slice(0, 32);
}

/** The folder for Covary among the user's caches. */
export function usualFolder(): string {
  const chosen = ["COVARY_CACHE", "XDG_CACHE_HOME"].map(environment).find((path) => path?.startsWith("/"));
  const home = environment("HOME");
  if (chosen) return `${chosen}/covary`;
  if (!home?.startsWith("/")) throw new Error("its cache needs --allow-env, and HOME or COVARY_CACHE");
  return `${home}/${Deno.build.os === "darwin" ? "Library/Caches" : ".cache"}/covary`;
}

/** `act`, on a file that another process may have removed. */
function ifPresent<T>(act: () => T): T | undefined {
  try {
    return act();
  } catch {
    return undefined;
  }
}

/** The files of a build that is under way. */
export interface Draft {
  readonly key: string;
  readonly source: string;
  readonly library: string;
}

export class Cache {
  readonly folder: string;
  readonly #most: number;
  #names: string[] = [];

  /** Opens `folder`, or makes it. */
  constructor(folder: string, most: number = MOST_FILES) {
    if (!isGranted({ name: "read", path: folder }) || !isGranted({ name: "write", path: folder })) {
      throw new Error(`its cache needs --allow-read and --allow-write for ${folder}`);
    }
    this.folder = folder;
    this.#most = most;
    try {
      this.#secure();
      this.#trim();
    } catch (error) {
      throw new Error(
        `its cache ${folder} cannot be used (${(error as Error).message}): remove it, or set COVARY_CACHE`,
      );
    }
  }

  /** The path of the library for `key`, if there is a sound one. */
  find(key: string): string | undefined {
    for (const name of this.#names.filter((own) => own.startsWith(`${key}-`))) {
      const path = `${this.folder}/${name}`;
      if (ifPresent(() => `${key}-${hashOf(Deno.readFileSync(path))}.so`) === name) {
        ifPresent(() => Deno.utimeSync(path, new Date(), new Date()));
        return path;
      }
      ifPresent(() => Deno.removeSync(path));
    }
    return undefined;
  }

  /** Writes `source` where no other build will touch it. The folder is made again if it has been removed. */
  draft(key: string, source: string): Draft {
    if (!ifPresent(() => Deno.statSync(this.folder))) this.#secure();
    const stem = `${this.folder}/${hashOf(builtIn!("node:crypto").randomBytes(16))}`;
    Deno.writeTextFileSync(`${stem}.c`, source, { createNew: true, mode: 0o600 });
    return { key, source: `${stem}.c`, library: `${stem}.part` };
  }

  /** Keeps a draft's library, and gives its path. */
  keep(draft: Draft): string {
    const path = `${this.folder}/${draft.key}-${hashOf(Deno.readFileSync(draft.library))}.so`;
    Deno.renameSync(draft.library, path);
    this.#trim();
    return path;
  }

  /** Removes what is left of a draft. */
  discard({ source, library }: Draft): void {
    for (const path of [source, library]) ifPresent(() => Deno.removeSync(path));
  }

  /** What is in the folder will be run, so it must be the user's, and nobody else may have been able to write to it. */
  #secure(): void {
    Deno.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    const { uid, mode } = Deno.statSync(this.folder);
    if (mode! & 0o022) throw new Error("others can write to it");
    const probe = this.draft("", "");
    const user = Deno.statSync(probe.source).uid; // asking the system would need another permission
    this.discard(probe);
    if (uid !== user) throw new Error("it is another user's");
    if (mode! & 0o077) Deno.chmodSync(this.folder, 0o700);
  }

  #trim(): void {
    const usedAt = (name: string): number =>
      ifPresent(() => Deno.statSync(`${this.folder}/${name}`).mtime!.getTime()) ?? 0;
    const remove = (name: string): void => ifPresent(() => Deno.removeSync(`${this.folder}/${name}`));
    const isAbandoned = (name: string): boolean =>
      !name.endsWith(".so") && usedAt(name) < Date.now() - DRAFT_MILLISECONDS;
    const names = [...Deno.readDirSync(this.folder)].map(({ name }) => name).filter((name) => OWN_FILE.test(name));
    const abandoned = new Set(names.filter(isAbandoned));
    abandoned.forEach(remove);
    this.#names = names.filter((name) => !abandoned.has(name));
    if (this.#names.length <= this.#most) return;
    const times = new Map(this.#names.map((name) => [name, usedAt(name)]));
    this.#names.sort((a, b) => times.get(b)! - times.get(a)!);
    this.#names.splice(Math.ceil(KEPT_SHARE * this.#most)).forEach(remove);
  }
}
