/** Ctrl-C, and the checkpoints that it and any failure leave. */

import { existsSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { isGranted } from "../lib/permissions.ts";
import type { Fitted } from "../mod.ts";
import { UsageError } from "./arguments.ts";
import { openModel } from "./files.ts";
import { privacyNotices, writeModel } from "./model_file.ts";
import { Interrupted } from "./terminal.ts";

/** `work`, with a signal that fires at Ctrl-C. A second one ends the process. */
export async function interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const interrupt = (): void => controller.signal.aborted ? process.exit(130) : controller.abort();
  const signals = process.platform === "win32" ? ["SIGINT"] : ["SIGINT", "SIGTERM"];
  for (const signal of signals) process.on(signal, interrupt);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted && !(error instanceof Interrupted)
      ? new Interrupted("Nothing new is saved.")
      : error;
  } finally {
    for (const signal of signals) process.off(signal, interrupt);
  }
}

/** `path`, and where else to write if that fails: under its name in the current folder, and in the user's own. */
function refugesFor(path: string): string[] {
  const readable = !globalThis.Deno || isGranted({ name: "env" });
  const home = readable ? process.env.HOME ?? process.env.USERPROFILE : undefined;
  return [path, basename(path), ...home ? [join(home, basename(path))] : []];
}

/** Writes `fitted` at `path` or in a refuge, and says so in the words of `saved`, or else says why not. */
export async function rescue(path: string, fitted: Fitted, saved: (place: string) => string): Promise<string> {
  const failures: string[] = [];
  for (const place of refugesFor(path)) {
    try {
      await writeModel(place, fitted);
      return [saved(place), ...privacyNotices(fitted)].join(" ");
    } catch (error) {
      failures.push((error as Error).message);
    }
  }
  return `The model could not be saved. ${failures.join(". ")}`;
}

/** A checkpoint is a file of its own, so that an interruption never costs the earlier model. */
export class CheckpointFile {
  readonly path: string;
  /** Those that decide the model, which a resumed fit must share with the interrupted one. */
  readonly #flags: Readonly<Record<string, unknown>>;
  #opened?: string;

  constructor(out: string | undefined, flags: Readonly<Record<string, unknown>>) {
    this.path = `${out ?? "covary"}.checkpoint`;
    this.#flags = flags;
  }

  /** Saves `fitted`, and says where. */
  keep(fitted: Fitted): Promise<string> {
    const saved = (place: string): string =>
      `Step ${fitted.steps} is saved in ${place}. To go on, run the same command with --resume.`;
    return rescue(this.path, { ...fitted, flags: this.#flags } as Fitted, saved);
  }

  async open(): Promise<Fitted> {
    this.#opened = refugesFor(this.path).find((path) => existsSync(path));
    if (!this.#opened) {
      throw new Error(
        `There is no checkpoint at ${this.path}: pass the same --out as before, or leave out --resume`,
      );
    }
    const fitted = await openModel(this.#opened) as Fitted & { flags?: Record<string, unknown> };
    const changed = Object.keys(this.#flags).find((flag) => `${this.#flags[flag]}` !== `${fitted.flags?.[flag]}`);
    if (changed) {
      throw new UsageError(
        `--${changed} is not as it was in the interrupted fit: change it back, or leave out --resume`,
      );
    }
    return fitted;
  }

  /** Removes the one that was opened, once all that it was kept for is done. */
  discard(): void {
    if (this.#opened) rmSync(this.#opened, { force: true });
  }
}
