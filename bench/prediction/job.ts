/**
 * One commit's turn at one table, in a process of its own: job.ts REQUEST, where that is JSON. It fits and saves the
 * default model if its file is not there, and otherwise prints the times of its predictions. It imports the checkout
 * that it is given, and so uses only what both commits have.
 */

import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type * as Commands from "../../cli/model.ts";
import type * as Library from "../../mod.ts";
import type * as Tables from "../../table.ts";
import { type Request, SINGLE_ROWS, type Times } from "./times.ts";

const { root, train, test, target, model, rows, oneThread, records }: Request = JSON.parse(Deno.args[0]);
const imported = <T>(file: string): Promise<T> => import(pathToFileURL(`${root}/${file}`).href);
const { fit, load, predict, quantiles, save } = await imported<typeof Library>("mod.ts");
const { readTable } = await imported<typeof Tables>("table.ts");

/** Single rows are timed in batches of this many, for about so many milliseconds. */
const [BATCH, SINGLE_MILLISECONDS] = [8, 700];
/** The rows of the call that warms the routines up, and of the one that times quantiles. */
const SOME_ROWS = 2000;

const options = oneThread ? { threads: 1 } : {};

function now(): number {
  const { user, system } = process.cpuUsage();
  return oneThread ? (user + system) / 1000 : performance.now();
}

async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = now();
  await work();
  return now() - start;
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

  const first = await millisecondsOf(() => predictOne(0));
  const [some, all] = [cycled(0, SOME_ROWS), cycled(0, rows)];
  await predict(fitted, some, options);
  const many = await millisecondsOf(() => predict(fitted, all, options));
  const intervals = await millisecondsOf(() => quantiles(fitted, some, [0.025, 0.975], options));

  const batches: number[] = [];
  for (let turn = 0, spent = 0; spent < SINGLE_MILLISECONDS || batches.length < 4; spent += batches.at(-1)!) {
    batches.push(
      await millisecondsOf(async () => {
        for (const end = turn + BATCH; turn < end; turn++) await predictOne(turn);
      }),
    );
  }
  const warm = batches.slice(batches.length >> 1).sort((a, b) => a - b);
  return { first, many, intervals, one: warm[warm.length >> 1] / BATCH };
}

console.log(JSON.stringify(existsSync(model) ? await times() : await fitAndSave() ?? null));
