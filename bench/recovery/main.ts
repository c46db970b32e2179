/**
 * Does a fit with no options recover a known truth, or else say that it has not? It exits with 1 on a miss.
 *
 * deno task bench:recovery [--group TEXT] [--collection N --rivals FILE] [--plain] [--auto]
 */

import { parseArgs } from "node:util";
import { aligned } from "../../cli/arguments.ts";
import { average } from "../papers/reproduction.ts";
import { judge, type Rivals, type Verdict } from "./judge.ts";
import { problems } from "./problems.ts";

const { values: flags } = parseArgs({
  options: {
    group: { type: "string", default: "" },
    collection: { type: "string", default: "0" },
    rivals: { type: "string" },
    plain: { type: "boolean" },
    auto: { type: "boolean" },
  },
});
const rivals: Record<string, Rivals> = JSON.parse(
  await Deno.readTextFile(flags.rivals ?? new URL("../../tests/references/recovery.json", import.meta.url)),
);

const verdicts: Verdict[] = [];
for (const problem of problems(Number(flags.collection))) {
  if (!new RegExp(flags.group).test(problem.group)) continue;
  verdicts.push(
    await judge(
      problem,
      rivals[problem.name],
      flags.plain ? { regularize: false, search: false, check: false } : {},
      flags.auto,
    ),
  );
}

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const coverageOf = (some: readonly Verdict[]): number => average(some.map(({ coverage }) => coverage));
const falseAlarms = (some: readonly Verdict[]): Verdict[] =>
  some.filter(({ good, warnings }) => good && warnings.length > 0);
const groups = Object.entries(Object.groupBy(verdicts, ({ group }) => group)) as [string, Verdict[]][];

function lineOf([name, some]: [string, Verdict[]]): string[] {
  return [
    name,
    `${some.length}`,
    Math.exp(average(some.map(({ ratio }) => Math.log(ratio)))).toFixed(2),
    percent(coverageOf(some)),
    `${some.filter(({ silentlyBad }) => silentlyBad).length}`,
    `${some.filter(({ warnings }) => warnings.length > 0).length}`,
    `${falseAlarms(some).length} of ${some.filter(({ good }) => good).length}`,
    average(some.map(({ seconds }) => seconds)).toFixed(2),
  ];
}

const header = [
  "group",
  "fits",
  "error over scikit-learn's",
  "coverage",
  "silently bad",
  "warned",
  "good but warned",
  "seconds",
];
console.log(aligned([header, ...groups.map(lineOf), lineOf(["all", verdicts])]));

const silent = verdicts.filter(({ silentlyBad }) => silentlyBad);
for (const { name, ratio, share } of silent) {
  console.log(`${name}: ${ratio.toFixed(2)} times scikit-learn's error, and ${share.toPrecision(2)} of a constant's`);
}
for (const { name, warnings } of falseAlarms(verdicts)) console.log(`${name} is good, but: ${warnings.join(" ")}`);

const silentShare = silent.length / verdicts.length;
const alarmShare = falseAlarms(verdicts).length / verdicts.filter(({ good }) => good).length;
const coverage = coverageOf(verdicts);
const least = Math.min(...groups.map(([, some]) => coverageOf(some)));
const targets: [string, number, boolean][] = [
  ["Silently bad, under 1%", silentShare, silentShare < 0.01],
  ["Good but warned, under 3%", alarmShare, alarmShare < 0.03],
  ["Coverage, 93% to 97%", coverage, coverage >= 0.93 && coverage <= 0.97],
  ["Least coverage of a group, 90% or more", least, least >= 0.9],
];
console.log(`\n${aligned(targets.map(([name, value, met]) => [name, percent(value), met ? "met" : "MISSED"]))}`);
if (targets.some(([, , met]) => !met)) Deno.exit(1);
