/** `covary suggest`. */

import { existsSync } from "node:fs";
import { LIMITS } from "../lib/limits.ts";
import { counted, type Sheet } from "../lib/table/sheet.ts";
import { key } from "../mod.ts";
import { ExhaustedError, type Objectives, study } from "../optimize.ts";
import { nextRows } from "../workflows/optimize/ask.ts";
import { historyOf } from "../workflows/optimize/history.ts";
import { reportOnStudy } from "../workflows/optimize/report/report.ts";
import { headlineOf, incumbentCells, trialCounts } from "../workflows/optimize/report/summary.ts";
import { namesIn, openRuns, runsAsText, runsIn } from "../workflows/optimize/runs/runs.ts";
import { pointOf, type Row } from "../workflows/optimize/space/domain.ts";
import { roundedRows } from "../workflows/optimize/space/rounding.ts";
import { axesOf } from "../workflows/optimize/space/space.ts";
import type { AnyStudy } from "../workflows/optimize/study.ts";
import { withTrials } from "../workflows/optimize/tell.ts";
import { aligned, type Command, count, rare, text, toggle, UsageError, type Values, yesOrNo } from "./arguments.ts";
import { about, sourceOf, tellAbout } from "./files.ts";
import { RARE_READ_FLAGS, readOptions, seed } from "./flags.ts";
import { checkOutputs, writeAtomically } from "./outputs.ts";
import { planIn } from "./space_file.ts";
import { besideFiles, tell, warn } from "./terminal.ts";

const FLAGS = {
  space: text("FILE.json", "The inputs and their ranges or choices, and any constraints. Required"),
  target: text("COL", "The column to improve, by name or by number from 1, or several with commas. Required"),
  maximize: toggle("Higher targets are better. Default: lower ones"),
  minimize: text("COL", "With --maximize: targets for which lower is better all the same"),
  count: count("N", "How many runs to suggest. Default: 1", { most: LIMITS.batch }),
  noisy: yesOrNo("Whether a repeated run can come out differently. Default: worked out from the runs"),
  report: text("FILE.html", "Write a page with the progress, each input's effect and the front"),
  json: toggle("Print JSON: the suggestions, and the best run or the front"),
  seed,
  initial: rare(
    count("N", "The size of the initial space-filling design. Default: 4 to 10", {
      most: LIMITS.initialDesign,
    }),
  ),
  ...RARE_READ_FLAGS,
};

function objectivesOf(sheet: Sheet, { target, maximize, minimize }: Values<typeof FLAGS>): Objectives {
  return Object.fromEntries([
    ...namesIn(sheet, target!.split(",")).map((name) => [name, maximize ? "maximize" : "minimize"]),
    ...namesIn(sheet, minimize?.split(",") ?? []).map((name) => [name, "minimize"]),
  ]);
}

async function suggestions(current: AnyStudy, wanted: number): Promise<Row[]> {
  try {
    const rows = await nextRows(current, wanted, {});
    if (rows.length < wanted) {
      warn([`The space has only ${counted(rows.length, "point")} left to try, and is then exhausted.`]);
    }
    return rows;
  } catch (error) {
    if (!(error instanceof ExhaustedError)) throw error;
    warn([error.message]);
    return [];
  }
}

export const SUGGEST: Command<typeof FLAGS> = {
  summary: "Print the next runs of an experiment, from a table of the runs so far.",
  operands: ["RUNS"],
  flags: FLAGS,
  examples: [
    "suggest runs.csv --space space.json --target yield --maximize --count 4",
    "suggest runs.csv --space space.json --target yield --maximize --minimize cost --report report.html",
  ],
  moreHelp: () =>
    'A space is such as { "heat": { "low": 20, "high": 80, "step": 5 }, "solvent": { "choices": ["water", "ethanol"] } }.\n' +
    'In RUNS, a blank target is a run that is pending, and "failed" is one that gave no result. An empty file begins a search.\n',
  async run([path], values) {
    const { space: spacePath, target, minimize } = values;
    if (spacePath === undefined) {
      throw new UsageError("suggest needs --space FILE.json, the inputs that may be changed");
    }
    if (target === undefined) throw new UsageError("suggest needs --target COL, the column to improve");
    await checkOutputs({ "--report": values.report }, [path, spacePath]);
    const plan = await about(spacePath, () => planIn(spacePath));
    if (path !== "-" && !existsSync(path)) {
      throw new Error(
        `${path}: There is no such file: check the path, or to begin a search, make an empty file of that name`,
      );
    }
    const limited = plan.constraints?.flatMap((limit) => "outcome" in limit ? [limit.outcome] : []) ?? [];
    const expected = [...Object.keys(plan.space), ...target.split(","), ...minimize?.split(",") ?? [], ...limited];
    const levels = axesOf(plan.space).flatMap(({ choices = [] }) => choices.map(String));
    const sheet = await about(path, () => openRuns(sourceOf(path), expected, { ...readOptions(values), levels }));
    const objectives = await about(path, () => objectivesOf(sheet, values));
    const { noisy, initial } = values;
    const first = await about(
      spacePath,
      () => study({ ...plan, objectives, noisy, initial, key: key(values.seed ?? 0) }),
    );
    const runs = await about(path, () => runsIn(sheet, first, readOptions(values)));
    const current = withTrials(first, runs.trials);
    tellAbout(path, sheet.notices);
    const incumbents = incumbentCells(current);
    const directions = Object.entries(objectives).map(([name, direction]) => `${direction} ${name}`).join(" and ");
    tell(
      `To ${directions}. Trials: ${trialCounts(current)}. ${headlineOf(current)}`,
      ...incumbents.length > 1 ? [aligned(incumbents).trimEnd()] : [],
    );

    const { domain, rows, failed, pending } = historyOf(current);
    const next = roundedRows(domain, await suggestions(current, values.count ?? 1), [...rows, ...failed, ...pending]);
    const record = {
      suggestions: next.map((row) => pointOf(domain, row)),
      done: rows.length,
      failed: failed.length,
      pending: pending.length,
      best: current.best,
      front: current.front,
    };
    await besideFiles(async (print) => {
      await print(values.json ? `${JSON.stringify(record)}\n` : runsAsText(sheet, runs, domain, next));
      if (values.report !== undefined) await writeAtomically(values.report, await reportOnStudy(current, next));
    });
  },
};
