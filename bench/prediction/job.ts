/**
 * One commit's turn at one table, in a process of its own: job.ts REQUEST, where that is JSON. It fits and saves the
 * default model if its file is not there, and otherwise prints the times of its predictions. It imports the checkout
 * that it is given, and so uses only what both commits have.
 */

import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type * as Commands from "../../cli/model.ts";
import { median } from "../../lib/statistics/robust.ts";
import type * as Library from "../../mod.ts";
import type * as Tables from "../../table.ts";
import { type Request, SINGLE_ROWS, type Times } from "./times.ts";

const { root, train, test, target, model, rows, oneThread, records }: Request = JSON.parse(Deno.args[0]);
const imported = <T>(file: string): Promise<T> => import(pathToFileURL(`${root}/${file}`).href);
const { fit, load, predict, quantiles, save } = await imported<typeof Library>("mod.ts");
const { readTable } = await imported<typeof Tables>("table.ts");

/** Each kind of call is repeated for at least so many milliseconds, which also warms up the engine and the routines. */
const REPEATED = { intervals: 1000, many: 1500, one: 700 };
/** Single rows are timed in batches of this many. */
const BATCH = 8;
const INTERVAL_ROWS = 2000;

const options = oneThread ? { threads: 1 } : {};

function now(): number {
  const { user, system } = process.cpuUsage();
  return oneThread ? (user + system) / 1000 : performance.now();
}

/** The milliseconds of each run of `work`, which is run once, and again until `least` have passed. */
async function timesOf(work: () => Promise<unknown>, least = 0): Promise<number[]> {
  const marks = [now()];
  do {
    await work();
    marks.push(now());
  } while (marks.at(-1)! - marks[0] < least);
  return marks.slice(1).map((mark, run) => mark - marks[run]);
}

async function fitAndSave(): Promise<void> {
  const { modelFrom } = await imported<typeof Commands>("cli/model.ts");
  const data = await readTable(train, { target, gaps: "fill" });
  Deno.writeFileSync(model, save(await fit(modelFrom({}, data), data)));
}

async function times(): Promise<Times> {
  const fitted = load(Deno.readFileSync(model));
  const { x: { data, shape: [count, columns] } } = await readTable(test, { schema: fitted.schema });
  const cycled = (first: number, length: number): Tables.Matrix => ({
    shape: [length, columns],
    data: new Float64Array(length * columns).map((_, at) => data[(first * columns + at) % (count * columns)]),
  });
  const singles = Array.from(
    { length: Math.min(count, SINGLE_ROWS) },
    (_, row) => records?.[row] ?? cycled(row, 1),
  );
  const predictOne = (turn: number): Promise<unknown> =>
    predict(fitted, singles[turn % singles.length] as Library.Inputs, options);

  const [first] = await timesOf(() => predictOne(0));
  const [some, all] = [cycled(0, INTERVAL_ROWS), cycled(0, rows)];
  const intervals = await timesOf(() => quantiles(fitted, some, [0.025, 0.975], options), REPEATED.intervals);
  const many = await timesOf(() => predict(fitted, all, options), REPEATED.many);
  let turn = 0;
  const batches = await timesOf(async () => {
    for (const end = turn + BATCH; turn < end; turn++) await predictOne(turn);
  }, REPEATED.one);
  const one = median(Float64Array.from(batches.slice(batches.length >> 1))) / BATCH;
  return { first, many: Math.min(...many), intervals: Math.min(...intervals), one };
}

console.log(JSON.stringify(existsSync(model) ? await times() : await fitAndSave() ?? null));
