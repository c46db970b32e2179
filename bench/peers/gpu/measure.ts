/** Timing rows within a budget. A contestant that fails or hangs loses only its own cell. */

import type { Device } from "../../../mod.ts";
import type { Traffic } from "../../traffic.ts";
import { type Contestant, median } from "../contest.ts";
import { answerOf, withProcess } from "./process.ts";

/** What became of one contestant on one row. One that failed has whatever it had reported by then. */
export interface Measurement {
  readonly check?: readonly number[];
  readonly versions?: Readonly<Record<string, string>>;
  /** Covary's: where the work ran and its warnings, and the traffic of `count` repeats of it. */
  readonly device?: Device;
  readonly warnings?: readonly string[];
  readonly traffic?: Traffic;
  readonly count?: number;
  /** The median. */
  readonly seconds?: number;
  readonly failure?: string;
}

/** A row that has been timed. */
export interface Row {
  readonly name: string;
  /** By library. */
  readonly measurements: Readonly<Record<string, Measurement>>;
}

/** A row to be timed. */
export interface Task {
  readonly name: string;
  /** Its share of the budget, relative to the other rows'. */
  readonly weight: number;
  /** They run one after another, each alone on the device. */
  readonly contestants: readonly Contestant[];
  /** The file of its arrays, and a command that writes it and then prints a line of JSON. */
  readonly path: string;
  readonly writer: readonly string[];
}

const TURNS = 5;
const TURN_SECONDS = 0.3;
/** No further turn begins after this many seconds of them. */
const ENOUGH_SECONDS = 5;

const now = (): number => performance.now() / 1000;

/** One contestant's turns, in the protocol of `contest.ts`, for at most `limit` seconds with its start. */
async function measure(contestant: Contestant, name: string, path: string, limit: number): Promise<Measurement> {
  const times: number[] = [];
  let ready: Measurement = {};
  const failure = await withProcess(
    contestant.command(name, path, `${TURN_SECONDS}`),
    limit,
    async ({ read, prompt }) => {
      ready = await read<Measurement>();
      const end = now() + ENOUGH_SECONDS;
      for (let turn = 0; turn < TURNS && now() < end; turn++) {
        prompt();
        times.push(...(await read<{ times: number[] }>()).times);
      }
    },
  ).then(() => undefined, ({ message }: Error) => message);
  return { ...ready, seconds: times.length > 0 ? median(times) : undefined, failure };
}

/**
 * The seconds that row `index` may take, when `left` of the `budget` remain: at most twice its share, and so few that
 * each later row keeps half of its own.
 */
export function rowLimit(weights: readonly number[], index: number, budget: number, left: number): number {
  const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
  const unit = budget / sum(weights);
  return Math.max(0, Math.min(2 * unit * weights[index], left - unit * sum(weights.slice(index + 1)) / 2));
}

/** One row, within `limit` seconds. Each contestant gets an equal share of what those before it have left. */
async function measureRow({ name, contestants, path, writer }: Task, limit: number): Promise<Row> {
  const end = now() + limit;
  const unwritten = await answerOf(writer, limit).then(
    () => undefined,
    ({ message }: Error) => ({ failure: `no data (${message})` }),
  );
  const measurements: Record<string, Measurement> = {};
  for (const [i, contestant] of contestants.entries()) {
    const share = (end - now()) / (contestants.length - i);
    measurements[contestant.library] = unwritten ?? await measure(contestant, name, path, share);
  }
  return { name, measurements };
}

/** Each task's row, as soon as it is measured. All of them take at most `budget` seconds. */
export async function* measureAll(tasks: readonly Task[], budget: number): AsyncGenerator<Row> {
  const deadline = now() + budget;
  const weights = tasks.map(({ weight }) => weight);
  for (const [index, task] of tasks.entries()) {
    yield await measureRow(task, rowLimit(weights, index, budget, deadline - now()));
  }
}
