/**
 * `covary forecast` beside Chronos-2, and statsforecast's ETS, Theta and MSTL. It exits with 1 on a miss.
 *
 * deno task bench:forecast [chronos|monthly|quarterly|scaling|load|mauna-loa|million…] [--validate] [--sweep PATH=A,B,…]
 *
 * With --validate it scores the last horizon of the training rows, on which all choices are to be made. --sweep does
 * that on M3 for each value of one constant in the structural model's tuning.ts, and runs no peer.
 */

import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { checkChoice } from "../../lib/check.ts";
import { brief } from "../../lib/display.ts";
import { setUpPython } from "../peers/libraries.ts";
import { COMPARED, compared, load, m3, maunaLoa, million, products } from "./collections.ts";
import { type Collection, type Cost, type Outcome, outcomeOf, run, withDeciles } from "./contest.ts";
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
    ...name === "monthly" ? [["seconds, against half of ETS's", ours.seconds, ets.seconds / 2] as const] : [],
  ];
}

const geometricMean = (values: readonly number[]): number =>
  Math.exp(values.reduce((total, value) => total + Math.log(value), 0) / values.length);

/** Ours and Chronos-2's, on each collection. Births are scored with their holidays, and shown without them too. */
async function againstChronos(): Promise<Target[]> {
  const lines = [["", "quantile loss", "Chronos-2's", "ratio", "coverage", "Chronos-2's", "seconds", "Chronos-2's"]];
  const targets: Target[] = [];
  const ratios: [loss: number, seconds: number][] = [];
  for (const name of Object.keys(COMPARED)) {
    const collection = compared(name, validate);
    const peer = await outcomeOf("Chronos-2", collection);
    const shown = async (flags: readonly string[]): Promise<Outcome> => {
      const ours = await outcomeOf("Covary", withDeciles({ ...collection, flags }));
      const figures = [ours.quantileLoss, peer.quantileLoss, ours.quantileLoss / peer.quantileLoss];
      lines.push([
        [name, ...flags].join(" "),
        ...[...figures, ours.coverage, peer.coverage, ours.seconds, peer.seconds].map(brief),
      ]);
      return ours;
    };
    const plain = await shown([]);
    const { quantileLoss, coverage, seconds } = name === "births" ? await shown(["--holidays", "US"]) : plain;
    ratios.push([quantileLoss / peer.quantileLoss, seconds / peer.seconds]);
    targets.push(
      [`${name}: quantile loss, over Chronos-2's`, ratios.at(-1)![0], 1.05],
      [`${name}: share outside the intervals`, 1 - coverage, 0.08],
      [`${name}: coverage`, coverage, 0.975],
      [`${name}: seconds, over Chronos-2's`, ratios.at(-1)![1], 2],
    );
  }
  console.log(aligned(lines));
  return [
    ...targets,
    ["quantile loss, over Chronos-2's: geometric mean", geometricMean(ratios.map(([loss]) => loss)), 0.96],
    ["seconds, over Chronos-2's: geometric mean", geometricMean(ratios.map(([, seconds]) => seconds)), 1],
  ];
}

const PARTS: Readonly<Record<string, () => Promise<Target[]>>> = {
  chronos: againstChronos,
  monthly: () => competition("monthly", 0.814, 13.37),
  quarterly: () => competition("quarterly", 1.074, 8.82),
  async scaling() {
    const [, few] = await run("Covary", products(1000));
    const [, many] = await run("Covary", products(10_000));
    const text = ({ seconds, megabytes }: Cost): string => `${brief(seconds)} s and ${brief(megabytes!)} MB`;
    console.log(`1,000 series take ${text(few)}, and 10,000 take ${text(many)}\n`);
    return [
      ["time for ten times the series", many.seconds / few.seconds, 11],
      ["peak memory for ten times the series", many.megabytes! / few.megabytes!, 2],
    ];
  },
  async load() {
    const [ours, mstl] = await contest("load", load(validate), ["MSTL"]);
    return [["MASE", ours.mase, 0.694], ["MAE, against MSTL's", ours.mae, mstl.mae]];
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
