/**
 * `covary forecast` beside statsforecast's ETS, Theta and MSTL. It exits with 1 on a miss.
 *
 * deno task bench:forecast [monthly|quarterly|memory|load|mauna-loa|million…] [--validate] [--sweep PATH=A,B,…]
 *
 * With --validate it scores the last horizon of the training rows, on which all choices are to be made. --sweep does
 * that on M3 for each value of one constant in the structural model's tuning.ts, and runs no peer.
 */

import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { checkChoice } from "../../lib/check.ts";
import { brief } from "../../lib/display.ts";
import { setUpPython } from "../peers/libraries.ts";
import { load, m3, maunaLoa, million } from "./collections.ts";
import { bySeries, type Collection, type Outcome, outcomeOf, run } from "./contest.ts";
import { tune, TUNED } from "./tuning.ts";

/** A value that must not be above its limit. */
type Target = readonly [name: string, value: number, limit: number];

const { values: { validate = false, sweep }, positionals } = parseArgs({
  options: { validate: { type: "boolean" }, sweep: { type: "string" } },
  allowPositionals: true,
});

/** Ours, then those of the `peers`, then the naive forecast's. */
async function contest(name: string, collection: Collection, peers: readonly string[]): Promise<Outcome[]> {
  const contestants = ["Covary", ...peers, "seasonal naive"];
  const outcomes: Outcome[] = [];
  for (const contestant of contestants) outcomes.push(await outcomeOf(contestant, collection));
  console.log(aligned([
    [name, "MAE", "MASE", "sMAPE", "coverage", "scaled interval score", "seconds", "MB"],
    ...outcomes.map(({ mae, mase, smape, coverage, intervalScore, seconds, megabytes }, i) => [
      contestants[i],
      ...[mae, mase, smape, coverage, intervalScore, seconds, megabytes].map((value) => value ? brief(value) : ""),
    ]),
  ]));
  return outcomes;
}

async function competition(name: "monthly" | "quarterly", mase: number, smape: number): Promise<Target[]> {
  const [ours, ets] = await contest(name, m3(name, validate), ["ETS", "Theta"]);
  return [
    ["MASE", ours.mase, mase],
    ["sMAPE", ours.smape, smape],
    ["share outside the intervals", 1 - ours.coverage, 0.08],
    ["coverage", ours.coverage, 0.97],
    ["interval score, against ETS's", ours.intervalScore, ets.intervalScore],
    ...name === "monthly" ? [["seconds, against ETS's", ours.seconds, ets.seconds] as const] : [],
  ];
}

const PARTS: Readonly<Record<string, () => Promise<Target[]>>> = {
  monthly: () => competition("monthly", 0.85, 13.85),
  quarterly: () => competition("quarterly", 1.11, 9.2),
  async memory() {
    const all = m3("monthly", validate);
    const quarter = [...bySeries(all.train).values()].filter((_, i) => i % 4 === 0).flat();
    const [, few] = await run("Covary", { ...all, train: quarter });
    const [, many] = await run("Covary", all);
    console.log(
      `Peak memory: ${brief(few.megabytes!)} MB for a quarter of the series, ${brief(many.megabytes!)} for all\n`,
    );
    return [["ratio for four times the series", many.megabytes! / few.megabytes!, 1.25]];
  },
  async load() {
    const [ours, mstl, naive] = await contest("load", load(validate), ["MSTL"]);
    return [["MAE, against MSTL's", ours.mae, mstl.mae], ["MAE, against the naive forecast's", ours.mae, naive.mae]];
  },
  async "mauna-loa"() {
    const [ours] = await contest("mauna-loa", maunaLoa(), ["ETS"]);
    return [["share outside the intervals", 1 - ours.coverage, 0.12]];
  },
  async million() {
    const [ours] = await contest("million", million(), []);
    return [["seconds", ours.seconds, 60]];
  },
};

for (const name of positionals) checkChoice("A part", name, Object.keys(PARTS));
if (sweep !== undefined) {
  const [path, values = ""] = sweep.split("=");
  for (const value of values.split(",")) {
    tune(`${path}=${value}`);
    Deno.env.set(TUNED, `${path}=${value}`);
    for (const name of ["monthly", "quarterly"] as const) {
      if (positionals.length === 0 || positionals.includes(name)) {
        await contest(`${name}, ${path} = ${value}`, m3(name, true), []);
      }
    }
  }
  Deno.exit();
}
setUpPython();
const lines: string[][] = [];
for (const part of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  for (const [name, value, limit] of await PARTS[part]()) {
    lines.push([part, name, brief(value), brief(limit), value <= limit ? "met" : "MISSED"]);
  }
}
console.log(aligned(lines));
if (lines.some((line) => line.includes("MISSED"))) Deno.exit(1);
