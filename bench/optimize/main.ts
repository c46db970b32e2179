/**
 * Covary's search beside Optuna's GP and TPE samplers. It exits with 1 on a miss.
 *
 * deno task bench:optimize [speed|PROBLEM…] [--validate] [--peers FILE.json] [--set PATH=NUMBER]…
 *
 * With --validate it takes other problems, on which all choices are to be made. --peers keeps Optuna's results between runs.
 * --set overrides a number in workflows/optimize/tuning.ts, as in --set multistart.starts=8.
 */

import { existsSync } from "node:fs";
import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { checkChoice } from "../../lib/check.ts";
import { brief } from "../../lib/display.ts";
import { median } from "../../lib/statistics/robust.ts";
import { setUpPython } from "../peers/libraries.ts";
import { type Contestant, covary, lossOf, optuna, secondsAt, tuningWith } from "./contest.ts";
import { PRACTICE, type Problem, PROBLEMS } from "./problems.ts";
import { stopPython } from "./python.ts";

const SEEDS = 10;
/** Against the GP sampler: the share of problems to match it on, the ratio of regrets that is far worse, and that of times. */
const TARGETS = { matched: 0.8, farWorse: 3, time: 1 / 3 };
const TIMED = { problems: ["hartmann-6", "levy-20", "mixed-rosenbrock-7"], trials: [50, 300] };

const { values: { validate, peers: peersPath, set = [] }, positionals } = parseArgs({
  options: { validate: { type: "boolean" }, peers: { type: "string" }, set: { type: "string", multiple: true } },
  allowPositionals: true,
});
const tuning = tuningWith(set);
const tuned: Contestant = (problem, seed) => covary(problem, seed, tuning);
const problems = validate ? PRACTICE : PROBLEMS;
const kept: Record<string, number[]> = peersPath && existsSync(peersPath)
  ? JSON.parse(Deno.readTextFileSync(peersPath))
  : {};

async function lossesOf(contestant: Contestant, problem: Problem): Promise<number[]> {
  const losses: number[] = [];
  for (let seed = 0; seed < SEEDS; seed++) losses.push(await lossOf(contestant, problem, seed));
  return losses;
}

/** The median regrets of Covary, the GP sampler and TPE. */
async function regretsOn(name: string): Promise<number[]> {
  const problem = problems[name];
  const all = [await lossesOf(tuned, problem)];
  for (const sampler of ["GP", "TPE"] as const) {
    all.push(kept[`${name}, ${sampler}`] ??= await lossesOf(optuna(sampler), problem));
  }
  if (peersPath) Deno.writeTextFileSync(peersPath, JSON.stringify(kept));
  const optimum = problem.optimum ?? Math.min(...all.flat());
  return all.map((losses) => median(Float64Array.from(losses)) - optimum);
}

async function isGood(names: readonly string[]): Promise<boolean> {
  const lines = [["Median regret", "trials", "Covary", "GP", "TPE"]];
  const ratios: number[] = [];
  for (const name of names) {
    const regrets = await regretsOn(name);
    ratios.push(regrets[0] / regrets[1]);
    lines.push([name, `${problems[name].trials}`, ...regrets.map((regret) => regret.toPrecision(3))]);
    console.error(lines.at(-1)!.join(" "));
  }
  const matched = ratios.filter((ratio) => ratio <= 1).length;
  const worst = Math.max(...ratios);
  console.log(
    `${aligned(lines)}At least as good as GP on ${matched} of ${names.length}. The worst ratio is ${brief(worst)}.\n`,
  );
  return matched >= TARGETS.matched * names.length && worst <= TARGETS.farWorse;
}

async function isFast(): Promise<boolean> {
  const lines = [["A suggestion, ms", "trials", "Covary", "GP", "ratio"]];
  let worst = 0;
  for (const name of TIMED.problems) {
    for (const trials of TIMED.trials) {
      const ours = await secondsAt(tuned, PROBLEMS[name], trials);
      const theirs = await secondsAt(optuna("GP"), PROBLEMS[name], trials);
      worst = Math.max(worst, ours / theirs);
      lines.push([
        name,
        `${trials}`,
        ...[1000 * ours, 1000 * theirs, ours / theirs].map((value) => value.toPrecision(3)),
      ]);
    }
  }
  console.log(aligned(lines));
  return worst <= TARGETS.time;
}

for (const name of positionals) checkChoice("A part", name, ["speed", ...Object.keys(problems)]);
const parts = positionals.length > 0 ? positionals : ["speed", ...Object.keys(problems)];
const names = parts.filter((name) => name !== "speed");
setUpPython();
const verdicts = [!parts.includes("speed") || await isFast(), names.length === 0 || await isGood(names)];
stopPython();
console.log(verdicts.includes(false) ? "MISSED" : "met");
Deno.exitCode = verdicts.includes(false) ? 1 : 0;
