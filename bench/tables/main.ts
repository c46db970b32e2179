/**
 * The default model beside CatBoost, on real tables. It exits with 1 on a miss.
 *
 * deno task bench:tables [TABLE…] [--validate]
 *
 * With --validate it scores folds of the training rows, on which all choices are to be made.
 */

import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { brief } from "../../lib/display.ts";
import { median } from "../../lib/statistics/robust.ts";
import { outputOf, PYTHON, setUpPython } from "../peers/libraries.ts";
import { splitsOf, type Table, TABLES } from "./tables.ts";

/** The time of a fit with its predictions, and its scores. The error is the RMSE or the log loss. */
export interface Figures {
  readonly seconds: number;
  readonly error: number;
  readonly interval?: number;
  readonly coverage?: number;
}

type Outcome = Readonly<Record<"ours" | "theirs", Figures>>;

const { values: { validate = false }, positionals } = parseArgs({
  options: { validate: { type: "boolean" } },
  allowPositionals: true,
});
const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));
const average = (values: readonly number[]): number => values.reduce((a, b) => a + b) / values.length;

function averaged(folds: readonly Figures[]): Figures {
  const names = Object.keys(folds[0]) as (keyof Figures)[];
  return { ...folds[0], ...Object.fromEntries(names.map((name) => [name, average(folds.map((own) => own[name]!))])) };
}

async function outcomeOf(table: Table, folder: string): Promise<Outcome> {
  const ours: Figures[] = [];
  const theirs: Figures[] = [];
  for (const { train, test } of splitsOf(table, folder, validate)) {
    ours.push(
      await outputOf(Deno.execPath(), "run", "--quiet", "--allow-all", beside("job.ts"), train, test, table.target),
    );
    theirs.push(await outputOf(PYTHON, "-W", "ignore", beside("with_catboost.py"), train, test, table.target));
  }
  return { ours: averaged(ours), theirs: averaged(theirs) };
}

setUpPython();
const folder = await Deno.makeTempDir();
const outcomes: Record<string, Outcome> = {};
for (const table of TABLES.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
  outcomes[table.name] = await outcomeOf(table, folder);
}
await Deno.remove(folder, { recursive: true });

const ratioOf = ({ ours, theirs }: Outcome, name: keyof Figures): number => ours[name]! / theirs[name]!;
const cells = (own: Outcome, name: keyof Figures): string[] =>
  own.ours[name] === undefined
    ? ["", ""]
    : [`${brief(own.ours[name])}, ${brief(own.theirs[name]!)}`, ratioOf(own, name).toFixed(2)];
console.log(aligned([
  ["table", "error: ours, CatBoost's", "ratio", "interval score", "ratio", "coverage", "seconds", "ratio"],
  ...Object.entries(outcomes).map(([name, own]) => [
    name,
    ...cells(own, "error"),
    ...cells(own, "interval"),
    own.ours.coverage?.toFixed(3) ?? "",
    ...cells(own, "seconds"),
  ]),
]));

const all = Object.values(outcomes);
const ratios = (name: keyof Figures): Float64Array =>
  Float64Array.from(all, (own) => ratioOf(own, name)).filter(Number.isFinite);
const coverages = all.flatMap(({ ours }) => ours.coverage ?? []);
const targets: [name: string, value: number, limit: number, atLeast?: boolean][] = [
  ["Median ratio of errors", median(ratios("error")), 0.98],
  ["Median ratio of interval scores", median(ratios("interval")), 0.95],
  ["Worst ratio of either", Math.max(...ratios("error"), ...ratios("interval")), 1.1],
  ["Least coverage", Math.min(...coverages), 0.92, true],
  ["Greatest coverage", Math.max(...coverages), 0.98],
  ["Geometric mean of the ratios of times", Math.exp(average([...ratios("seconds")].map(Math.log))), 2],
  ["Most seconds", Math.max(...all.map(({ ours }) => ours.seconds)), 60],
];
const isMissed = ([, value, limit, atLeast]: typeof targets[number]): boolean =>
  atLeast ? value < limit : value > limit;
console.log(
  `\n${aligned(targets.map((own) => [own[0], own[1].toFixed(3), `${own[2]}`, isMissed(own) ? "MISSED" : "met"]))}`,
);
if (targets.some(isMissed)) Deno.exit(1);
