/**
 * The speed of the default model's predictions, beside that of an older commit. It exits with 1 on a miss.
 *
 * deno task bench:prediction [TABLE…] [--models FOLDER] [--turns N] [--one-thread]
 *
 * Each commit fits its own model to each table. --models keeps those for later runs. The commits then take turns, in
 * processes of their own, and the least time of each counts. --one-thread measures CPU time on one thread, which is
 * steadier on a busy machine. COVARY_BASELINE names a checkout of the older commit. Without it, `git archive` makes one.
 */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import Papa from "papaparse";
import { aligned } from "../../cli/arguments.ts";
import { brief } from "../../lib/display.ts";
import { outputOf } from "../peers/libraries.ts";
import { splitsOf, type Table, TABLES } from "../tables/tables.ts";
import { type Request, SINGLE_ROWS, type Times } from "./times.ts";

const BASELINE = "638d9d8";
const ROWS = 20_000;
/** How many times as fast as the baseline a call must be. */
const TARGETS = { many: 3, one: 5 } as const;
/** Between them they have each solver, numbers and classes, gaps, and from 246 to 15,216 rows of 4 to 300 columns. */
const USUAL_TABLES = ["yacht", "wine_red", "ames", "credit", "hpc", "spam", "kin8nm", "power", "magic"];

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const JOB = fileURLToPath(new URL("job.ts", import.meta.url));

const { values, positionals } = parseArgs({
  options: { models: { type: "string" }, turns: { type: "string", default: "2" }, "one-thread": { type: "boolean" } },
  allowPositionals: true,
});
const turns = Number(values.turns);
if (!(Number.isInteger(turns) && turns > 0)) {
  throw new RangeError(`--turns is ${values.turns}: pass a count, such as 3`);
}

function tableNamed(name: string): Table {
  const table = TABLES.find((own) => own.name === name);
  if (table) return table;
  throw new RangeError(`There is no table ${name}: use ${TABLES.map((own) => own.name).join(", ")}`);
}

/** Writes the baseline's files into a new folder within `folder`. */
function checkedOut(folder: string): string {
  const [archive, root] = [`${folder}/baseline.tar`, `${folder}/baseline`];
  Deno.mkdirSync(root);
  const commands = [["git", "-C", ROOT, "archive", "-o", archive, BASELINE], ["tar", "-xf", archive, "-C", root]];
  for (const [program, ...args] of commands) {
    if (new Deno.Command(program, { args, stderr: "inherit" }).outputSync().success) continue;
    throw new Error(`Cannot check out ${BASELINE}: set COVARY_BASELINE to a folder that holds it`);
  }
  return root;
}

/** The first rows of a CSV file as a program would hold them: numbers, text and null, without the target. */
function recordsIn(path: string, target: string): object[] {
  const settings = { header: true, dynamicTyping: true, preview: SINGLE_ROWS };
  const { data } = Papa.parse<Record<string, unknown>>(Deno.readTextFileSync(path).trimEnd(), settings);
  return data.map(({ [target]: _, ...inputs }) => inputs);
}

function turnOf(request: Request): Promise<Times> {
  const flags = ["--quiet", "--allow-all", "--no-check", "--no-lock", "--config", `${request.root}/deno.json`];
  return outputOf(Deno.execPath(), "run", ...flags, JOB, JSON.stringify(request));
}

function leastOf(each: readonly Times[]): Times {
  const least = (name: keyof Times): number => Math.min(...each.map((times) => times[name]));
  return { many: least("many"), one: least("one"), first: least("first"), intervals: least("intervals") };
}

/** The baseline's times at a table, and today's. */
async function timesAt(table: Table, baseline: string, folder: string, models: string): Promise<Times[]> {
  const [split] = splitsOf(table, folder, false);
  const shared = { ...split, target: table.target, rows: ROWS, oneThread: values["one-thread"] ?? false };
  const requests: Request[] = [
    { ...shared, root: baseline, model: `${models}/${table.name}.${BASELINE}.model` },
    { ...shared, root: ROOT, model: `${models}/${table.name}.model`, records: recordsIn(split.test, table.target) },
  ];
  for (const request of requests) if (!existsSync(request.model)) await turnOf(request);
  const each: Times[][] = [[], []];
  for (let turn = 0; turn < turns; turn++) {
    for (const [side, request] of requests.entries()) each[side].push(await turnOf(request));
  }
  return each.map(leastOf);
}

const tables = (positionals.length > 0 ? positionals : USUAL_TABLES).map(tableNamed);
const folder = Deno.makeTempDirSync();
const lines = [[
  "table",
  "20,000 rows",
  "ratio",
  "one row",
  "ratio",
  "first call",
  "ratio",
  "quantiles of 2,000",
  "ratio",
]];
const misses: string[] = [];
try {
  const baseline = resolve(Deno.env.get("COVARY_BASELINE") ?? checkedOut(folder));
  const models = resolve(values.models ?? folder);
  Deno.mkdirSync(models, { recursive: true });
  for (const table of tables) {
    const [before, now] = await timesAt(table, baseline, folder, models);
    const ratioOf = (name: keyof Times): number => before[name] / now[name];
    const cellsOf = (
      name: keyof Times,
    ): string[] => [`${brief(before[name])}, ${brief(now[name])}`, ratioOf(name).toFixed(1)];
    lines.push([table.name, ...(["many", "one", "first", "intervals"] as const).flatMap(cellsOf)]);
    console.error(lines.at(-1)!.join("  "));
    if (ratioOf("many") < TARGETS.many) misses.push(`${table.name}: 20,000 rows are not ${TARGETS.many} times as fast`);
    if (ratioOf("one") < TARGETS.one) misses.push(`${table.name}: one row is not ${TARGETS.one} times as fast`);
  }
} finally {
  Deno.removeSync(folder, { recursive: true });
}
console.log(`Milliseconds at ${BASELINE}, and now.\n${aligned(lines)}`);
for (const miss of misses) console.log(`Missed: ${miss}`);
Deno.exit(misses.length > 0 ? 1 : 0);
