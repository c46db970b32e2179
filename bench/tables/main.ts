/**
 * The default model beside CatBoost and TabPFN-3, on real tables. It exits with 1 on a miss.
 *
 * deno task bench:tables [TABLE…] [hundred] [million] [--validate] [--no-peer]
 *
 * `hundred` and `million` time the fits of generated tables of that many rows. With no names, everything is run.
 * With --validate it scores folds of the training rows, on which all choices are to be made. Recorded and published
 * errors are of the test rows, so those are then left out, as are the generated tables unless they are named.
 * With --no-peer it needs no Python: it takes CatBoost's recorded errors, and has no ratios of times or intervals.
 */

import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { brief } from "../../lib/display.ts";
import { outputOf, PYTHON, setUpPython } from "../peers/libraries.ts";
import { splitsOf, type Table, TABLES } from "./tables.ts";
import { arenaError, type Cost, type Figures, type Outcome, targetsOf } from "./targets.ts";

const SIZES = { hundred: 100, million: 1_000_000 };

const { values: { validate = false, "no-peer": noPeer = false }, positionals } = parseArgs({
  options: { validate: { type: "boolean" }, "no-peer": { type: "boolean" } },
  allowPositionals: true,
});
const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));
const average = (values: readonly number[]): number => values.reduce((a, b) => a + b) / values.length;

function inProcess<T>(script: string, ...args: string[]): Promise<T> {
  return outputOf(Deno.execPath(), "run", "--quiet", "--allow-all", beside(script), ...args);
}

/** The mean figures of the folds, with the total of their rows. */
function pooled(folds: readonly Figures[]): Figures {
  const names = Object.keys(folds[0]) as (keyof Figures)[];
  const means = Object.fromEntries(names.map((name) => [name, average(folds.map((fold) => fold[name]!))]));
  return { ...folds[0], ...means, rows: means.rows && means.rows * folds.length };
}

async function outcomeOf(table: Table, folder: string): Promise<Outcome> {
  const { target, kind } = table;
  const ours: Figures[] = [];
  const theirs: Figures[] = [];
  for (const { train, test } of splitsOf(table, folder, validate)) {
    ours.push(await inProcess("job.ts", train, test, target, kind));
    if (!noPeer) theirs.push(await outputOf(PYTHON, "-W", "ignore", beside("with_catboost.py"), train, test, target));
  }
  const recorded = validate || table.catboost === undefined ? undefined : { error: table.catboost };
  const tabpfn = validate ? undefined : table.tabpfn;
  return { table, ours: pooled(ours), catboost: noPeer ? recorded : pooled(theirs), tabpfn };
}

/** Covary's figure with any of the peer's, and their ratio. */
function cellsOf(ours?: number, theirs?: number): string[] {
  if (ours === undefined) return ["", ""];
  return theirs === undefined ? [brief(ours), ""] : [`${brief(ours)}, ${brief(theirs)}`, (ours / theirs).toFixed(3)];
}

function printTable(title: string, outcomes: readonly Outcome[]): void {
  if (outcomes.length === 0) return;
  const isNumbers = outcomes[0].table.kind === "numbers";
  const peer = outcomes[0].tabpfn ? "TabPFN-3" : "CatBoost";
  const head = [title, `${isNumbers ? "RMSE" : "log loss"}: ours, ${peer}'s`, "ratio"];
  const rows = outcomes.map((outcome) => {
    const { table, ours, catboost, tabpfn } = outcome;
    return [
      tabpfn && table.byAuc ? `${table.name} (1 − AUC)` : table.name,
      ...tabpfn ? cellsOf(arenaError(outcome), tabpfn) : cellsOf(ours.error, catboost?.error),
      ...isNumbers ? cellsOf(ours.interval, catboost?.interval) : [],
      (isNumbers ? ours.coverage : ours.auc)?.toFixed(3) ?? "",
      ...cellsOf(ours.seconds, catboost?.seconds),
    ];
  });
  const further = isNumbers ? ["interval score: ours, CatBoost's", "ratio", "coverage"] : ["AUC"];
  console.log(aligned([[...head, ...further, "seconds: ours, CatBoost's", "ratio"], ...rows]));
}

const names = [...TABLES.map(({ name }) => name), ...Object.keys(SIZES)];
const unknown = positionals.find((name) => !names.includes(name));
if (unknown !== undefined) throw new RangeError(`There is no table ${unknown}: use ${names.join(", ")}`);
const isChosen = (name: string): boolean => positionals.length === 0 || positionals.includes(name);
const tables = TABLES.filter(({ name }) => isChosen(name));

if (!noPeer && tables.length > 0) setUpPython();
const folder = await Deno.makeTempDir();
const outcomes: Outcome[] = [];
try {
  for (const table of tables) {
    outcomes.push(await outcomeOf(table, folder));
    console.error(`${table.name}: ${brief(outcomes.at(-1)!.ours.error)}`);
  }
} finally {
  await Deno.remove(folder, { recursive: true });
}
for (const kind of ["numbers", "classes"]) {
  const ofKind = outcomes.filter(({ table }) => table.kind === kind);
  printTable(kind, ofKind.filter(({ table }) => !table.tabpfn));
  printTable(`TabArena ${kind}`, ofKind.filter(({ table }) => table.tabpfn));
}

const costs: Record<string, Cost> = {};
for (const [name, rows] of Object.entries(SIZES)) {
  if (validate ? positionals.includes(name) : isChosen(name)) costs[name] = await inProcess("size.ts", `${rows}`);
}
const targets = targetsOf(outcomes, costs);
const lines = targets.map((
  { name, value, limit, isMet },
) => [name, value.toFixed(3), `${limit}`, isMet ? "met" : "MISSED"]);
if (lines.length > 0) console.log(aligned(lines));
if (targets.some(({ isMet }) => !isMet)) Deno.exit(1);
