/** Results go to stdout; everything else goes to stderr. */

import process from "node:process";

/** Writes a result, and waits until it has been taken. */
export function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(text, (error) => error ? reject(error) : resolve()));
}

export type Print = typeof print;

/** Runs `work`, which also writes files, with a `print` whose failure is put off until those are written. */
export async function besideFiles(work: (print: Print) => Promise<void>): Promise<void> {
  let failure: unknown;
  await work(async (text) => {
    if (!failure) await print(text).catch((error) => failure = error);
  });
  if (failure) throw failure;
}

/** `text` with control characters spelt out, so that a file's contents cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(/(?!\n)\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** Tells the user something that is no result. An address of Redis loses its password, even one given in the wrong place. */
export function tell(...lines: readonly string[]): void {
  for (const line of lines) console.error(printable(line.replace(/(rediss?:\/\/).*@/i, "$1")));
}

const warned = new Set<string>();

/** Tells the user each warning, once. */
export function warn(warnings: readonly string[]): void {
  tell(
    ...warnings.filter((warning) => !warned.has(warning) && warned.add(warning)).map((warning) =>
      `warning: ${warning}`
    ),
  );
}

/** The user stopped the command. The exit code is 130. */
export class Interrupted extends Error {}

const BAR = 24;
const REDRAW_MILLISECONDS = 100;

export interface ProgressBar {
  /** `detail` follows the count. */
  update(done: number, count: number, detail: string): void;
  clear(): void;
}

/** A progress bar on a terminal. Anywhere else it is a plain line every `logSeconds`. */
export function progressBar(logSeconds = Infinity): ProgressBar {
  const started = performance.now();
  const { isTTY } = process.stderr;
  let drawn = isTTY ? -Infinity : started;
  const draw = (line: string): void => {
    if (isTTY) process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
  };
  return {
    update(done, count, detail) {
      if (performance.now() - drawn < (isTTY ? REDRAW_MILLISECONDS : 1000 * logSeconds)) return;
      drawn = performance.now();
      const left = done > 0 ? `  up to ${Math.ceil((drawn - started) / 1000 * (count - done) / done)} s left` : "";
      const text = `${done}/${count} ${detail}${left}`;
      if (isTTY) draw(`${"█".repeat(Math.round(BAR * done / count)).padEnd(BAR, "░")} ${text}`);
      else tell(text);
    },
    clear() {
      if (isTTY) drawn = -Infinity;
      draw("");
    },
  };
}
