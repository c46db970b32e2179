/** Ctrl-C, and the checkpoints that it and any failure leave. */

import { existsSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { isGranted } from "../lib/permissions.ts";
import { type Fitted, save } from "../mod.ts";
import { UsageError } from "./arguments.ts";
import { openModel, writeAtomically } from "./files.ts";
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

/** One spelling for a flag's value, which a checkpoint may hold as text or as what that means. */
function spelt(value: unknown): string {
  const text = String(value).replace(/^yes$/, "true").replace(/^no$/, "false");
  return text.split(",").map((item) => Number.isNaN(Number(item)) ? item : Number(item)).join();
}

/** A checkpoint is a file of its own, so that an interruption never costs the earlier model. */
export class CheckpointFile {
  /** Beside the model, or failing that in the current folder, or the user's own. */
  readonly #places: readonly string[];
  /** Those that decide the model, which a resumed fit must share with the interrupted one. */
  readonly #flags: Readonly<Record<string, unknown>>;
  #opened?: string;

  constructor(out: string | undefined, flags: Readonly<Record<string, unknown>>) {
    const beside = `${out ?? "covary"}.checkpoint`;
    const home = isGranted({ name: "env" }) || !globalThis.Deno
      ? process.env.HOME ?? process.env.USERPROFILE
      : undefined;
    this.#places = [beside, basename(beside), ...home ? [join(home, basename(beside))] : []];
    this.#flags = flags;
  }

  /** Saves `fitted`, and says where. */
  async keep(fitted: Fitted): Promise<string> {
    const bytes = save({ ...fitted, flags: this.#flags } as Fitted);
    const failures: string[] = [];
    for (const path of this.#places) {
      try {
        await writeAtomically(path, bytes);
        return `Step ${fitted.steps} is saved in ${path}. To go on, run the same command with --resume.`;
      } catch (error) {
        failures.push((error as Error).message);
      }
    }
    return `No checkpoint could be saved. ${failures.join(". ")}`;
  }

  async open(): Promise<Fitted> {
    this.#opened = this.#places.find((path) => existsSync(path));
    if (!this.#opened) {
      throw new Error(
        `There is no checkpoint at ${this.#places[0]}: pass the same --out as before, or leave out --resume`,
      );
    }
    const fitted = await openModel(this.#opened) as Fitted & { flags?: Record<string, unknown> };
    const changed = Object.keys(this.#flags).find((flag) => spelt(this.#flags[flag]) !== spelt(fitted.flags?.[flag]));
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
