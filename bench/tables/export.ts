/**
 * Exported models beside the full ones, and their speed beside CatBoost's. It exits with 1 on a miss.
 *
 * deno task bench:export [TABLE…] [--validate] [--no-peer] [--cache FOLDER]
 *
 * With --validate it scores a fold of the training rows, on which all choices are to be made. With --no-peer it needs
 * no Python. --cache keeps the fitted and the exported models in a folder.
 */

import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { outputOf, PYTHON, setUpPython } from "../peers/libraries.ts";
import type { Exported } from "./export_job.ts";
import { splitsOf, TABLES } from "./tables.ts";
import { coverageTargets, middle, most, target } from "./targets.ts";

const ROWS = 20_000;
const TURNS = 9;

const { values: { validate = false, "no-peer": noPeer = false, cache }, positionals } = parseArgs({
  options: { validate: { type: "boolean" }, "no-peer": { type: "boolean" }, cache: { type: "string" } },
  allowPositionals: true,
});
const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

const unknown = positionals.find((name) => !TABLES.some((table) => table.name === name));
if (unknown !== undefined) throw new RangeError(`There is no table ${unknown}`);
if (!noPeer) setUpPython();

const folder = await Deno.makeTempDir();
const outcomes: (Exported & { name: string; peerSeconds?: number })[] = [];
try {
  for (const table of TABLES.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
    const [{ train, test }] = splitsOf(table, folder, validate);
    const args = [train, test, table.target, `${ROWS}`, `${TURNS}`];
    const stem = `${cache ?? folder}/${table.name}${validate ? "_fold" : ""}`;
    const job = ["run", "--quiet", "--allow-all", beside("export_job.ts"), ...args, `${stem}.model`];
    const ours = await outputOf<Exported>(Deno.execPath(), ...job);
    const peerSeconds = noPeer
      ? undefined
      : await outputOf<number>(PYTHON, "-B", beside("catboost_speed.py"), ...args, `${stem}.cbm`);
    outcomes.push({ ...ours, name: table.name, peerSeconds });
    console.error(JSON.stringify(outcomes.at(-1)));
  }
} finally {
  await Deno.remove(folder, { recursive: true });
}

console.log(aligned([
  [
    "table",
    "MB",
    "error ratio",
    "estimated",
    "coverage",
    "full model's",
    "export, s",
    "20,000 rows, ms",
    "CatBoost's",
    "ratio",
  ],
  ...outcomes.map((own) => [
    own.name,
    (own.bytes / 1e6).toFixed(2),
    ...[own.errorRatio, own.estimatedRatio, own.coverage, own.fullCoverage].map((value) => value?.toFixed(3) ?? ""),
    own.exportSeconds?.toFixed(1) ?? "",
    (1000 * own.seconds).toFixed(0),
    ...own.peerSeconds ? [(1000 * own.peerSeconds).toFixed(1), (own.seconds / own.peerSeconds).toFixed(1)] : ["", ""],
  ]),
]));
const speeds = outcomes.flatMap(({ seconds, peerSeconds }) => peerSeconds ? [seconds / peerSeconds] : []);
const targets = [
  ...target("Most megabytes", most, outcomes.map(({ bytes }) => bytes / 1e6), 2),
  ...target("Median ratio of errors", middle, outcomes.map(({ errorRatio }) => errorRatio), 1.03),
  ...coverageTargets(outcomes),
  ...target("Worst ratio to CatBoost's time", most, speeds, 10),
];
console.log(
  aligned(
    targets.map(({ name, value, limit, isMet }) => [name, value.toFixed(3), `${limit}`, isMet ? "met" : "MISSED"]),
  ),
);
if (targets.some(({ isMet }) => !isMet)) Deno.exit(1);
