/**
 * Every model that takes a plain table, with its defaults, on four small ones. Its 95% intervals must cover 87% of the
 * held-out rows, or it must warn. It exits with 1 on a miss.
 *
 * deno task bench:defaults [--models PATTERN] [--tables PATTERN] [--seed S]
 */

import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { MODELS } from "../inference/compose/catalogue.ts";
import { dataPath } from "./data.ts";

const TABLES = { wine_red: "quality", concrete: "strength", yacht: "resistance", mcycle: "2" };
const LEAST_COVERAGE = 0.87;
const MOST_SECONDS = 300;

const { values: flags } = parseArgs({
  options: {
    models: { type: "string", default: "" },
    tables: { type: "string", default: "" },
    seed: { type: "string", default: "0" },
  },
});
const main = fileURLToPath(new URL("../cli/main.ts", import.meta.url));

/** A line on one fit by the command, and whether it is a miss. */
async function tryModel(model: string, table: string, target: string): Promise<[line: string, missed: boolean]> {
  const line = `--target ${target} --model ${model} --holdout 0.2 --seed ${flags.seed} --json`;
  const args = ["run", "--quiet", "-RWE", "--allow-ffi", main, "fit", dataPath(`${table}.csv`), ...line.split(" ")];
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  if (!success) {
    return [
      `refused: ${new TextDecoder().decode(stderr).split("\n").findLast((own) => own.startsWith("error"))}`,
      false,
    ];
  }
  const { test, check, seconds, warnings } = JSON.parse(new TextDecoder().decode(stdout));
  const missed = (test.coverage < LEAST_COVERAGE && warnings.length === 0) || seconds > MOST_SECONDS;
  const figures = `RMSE ${test.rmse.toPrecision(3)}, coverage ${test.coverage.toFixed(2)}`;
  const checked = `checked ${check.rmse.toPrecision(3)}, ${check.coverage?.toFixed(2)}`;
  return [`${figures} (${checked}), ${Math.round(seconds)} s${missed ? ", MISSED" : ""} ${warnings.join(" ")}`, missed];
}

for (const model of Object.keys(MODELS).filter((name) => new RegExp(flags.models).test(name))) {
  for (const [table, target] of Object.entries(TABLES).filter(([name]) => new RegExp(flags.tables).test(name))) {
    const [line, missed] = await tryModel(model, table, target);
    console.log(`${model.padEnd(20)}${table.padEnd(10)}${line}`);
    if (missed) Deno.exitCode = 1;
  }
}
