/**
 * Timing libraries in turn. Each contestant is a process that prepares one workload, warms up and prints its check
 * values as a line of JSON. For each line that it then reads, it runs for a moment and prints its times. Taking short
 * turns spreads a shared machine's slow spells over everybody.
 */

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

/** A way to run a library. */
export interface Contestant {
  readonly library: string;
  /** How it is set up. A library's best setting is the one that counts. */
  readonly setting: string;
  command(workload: string, path: string, seconds: string): string[];
  readonly env?: Readonly<Record<string, string>>;
}

export interface Timing {
  readonly library: string;
  readonly setting: string;
  /** The median, in seconds. */
  readonly seconds: number;
  /** The process's peak resident memory, in bytes. */
  readonly peak: number;
  readonly versions: Readonly<Record<string, string>>;
}

const [ROUNDS, TURN_SECONDS, SETTLE_MILLISECONDS] = [7, 0.3, 150];
/** By round: a peer this many times slower than the fastest has been measured well enough. */
const HOPELESS = [Infinity, 2.5, 1.5, 1.25];

export const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** On Linux, a process's own figure starts from its parent's, so the kernel is asked. */
function peakOf(pid: number): number | undefined {
  if (Deno.build.os !== "linux") return undefined;
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]);
}

/** Each library's best timing. The first contestant's check values are the ones that all must match to `tolerance`. */
export async function contest(
  contestants: readonly Contestant[],
  workload: string,
  path: string,
  tolerance: number,
): Promise<Timing[]> {
  const entries = [];
  try {
    for (const { library, setting, command, env } of contestants) {
      const [program, ...args] = command(workload, path, `${TURN_SECONDS}`);
      const child = spawn(program, args, {
        env: { ...Deno.env.toObject(), ...env },
        stdio: ["pipe", "pipe", "inherit"],
      });
      const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
      const read = async <T>(): Promise<T> => {
        const { value, done } = await lines.next();
        if (done) throw new Error(`${library} failed on ${workload}`);
        return JSON.parse(value);
      };
      const ready = await read<{ check: number[]; versions: Timing["versions"] }>();
      entries.push({ library, setting, child, read, ...ready, times: [] as number[], peak: 0 });
      const expected: number[] = entries[0].check;
      if (!expected.every((value, i) => Math.abs(ready.check[i] - value) <= tolerance * Math.abs(value))) {
        throw new Error(`${library} gives ${ready.check} on ${workload}, and ${entries[0].library} gives ${expected}`);
      }
    }
    const isPeer = ({ library }: { library: string }): boolean => !library.startsWith("Covary");
    for (let round = 0; round < ROUNDS; round++) {
      const pace = Math.min(...entries.filter(isPeer).map(({ times }) => median(times)));
      for (const entry of entries) {
        if (isPeer(entry) && median(entry.times) > (HOPELESS[round] ?? HOPELESS.at(-1)) * pace) continue;
        await new Promise((resolve) => setTimeout(resolve, SETTLE_MILLISECONDS)); // the last one's threads stop spinning
        entry.child.stdin.write("\n");
        const { times, peak } = await entry.read<{ times: number[]; peak: number }>();
        entry.times.push(...times);
        entry.peak = peakOf(entry.child.pid!) ?? peak;
      }
    }
  } finally {
    for (const { child } of entries) child.kill();
  }
  const timings = entries.map(({ library, setting, times, peak, versions }) => ({
    library,
    setting,
    seconds: median(times),
    peak,
    versions,
  }));
  return [...Map.groupBy(timings, ({ library }) => library).values()].map((own) =>
    own.reduce((a, b) => b.seconds < a.seconds ? b : a)
  );
}
