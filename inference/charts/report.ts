/** A report on a fitted model. */

import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { brief, escaped } from "../../lib/display.ts";
import { type Chart, toSvg } from "../../lib/plot/chart.ts";
import { markdownImage, markdownTable, page } from "../../lib/plot/page.ts";
import { inputNames } from "../../lib/table/schema.ts";
import { methodOf } from "../catalogue.ts";
import { type Standing, standingCells } from "../compare/standings.ts";
import type { Data } from "../data.ts";
import { factsOf, learnedBy } from "../display.ts";
import { hasLocal, tracesOfModel } from "../learned.ts";
import type { Fitted } from "../model.ts";
import { score } from "../scores.ts";
import { densityChart, seriesChart } from "./density.ts";
import {
  calibrationChart,
  predictedChart,
  rankingChart,
  relevances,
  traceChart,
  trainingChart,
} from "./diagnostics.ts";
import { fitChart, mapChart } from "./function.ts";
import { inputsOf, schemaOf } from "./inputs.ts";
import { localChart } from "./local.ts";

/** Options of {@linkcode report}. It needs `train`, `test` or both. */
export interface ReportOptions extends DeviceOptions {
  /** The data that the model was fitted to. */
  readonly train?: Data;
  /** The data to score it on. Without it, scores are on the training data, and say so. */
  readonly test?: Data;
  /** The table from `compare`, if that chose the model. */
  readonly standings?: readonly Standing[];
}

const MOST_CURVES = 3;

/** One self-contained HTML page with a model's scores, charts and hyperparameters. */
export async function report(fitted: Fitted, options: ReportOptions): Promise<string> {
  checkOptions("report", options, ["train", "test", "standings", ...DEVICE_OPTIONS]);
  const { train, test, standings, ...device } = options;
  const [shown, scored] = [train ?? test, test ?? train];
  if (!shown || !scored) throw new TypeError("report() needs data: pass { train }, { test } or both");
  const { sequential } = methodOf(fitted.model);
  if (sequential && !test) {
    throw new TypeError("This model predicts only the rows that follow its own: pass them as test data");
  }
  const [scores, { targets, features }] = [await score(fitted, scored, device), schemaOf(fitted)];
  const image = async (own: Chart | Promise<Chart>): Promise<string> =>
    markdownImage(await toSvg(await own), ((await own).title as { text: string }).text);
  const title = `Gaussian process for ${targets.map(({ name }) => name).join(", ")}`;

  const measures = scores.accuracy === undefined
    ? ["rmse", "mae", "nll", "crps", "coverage"] as const
    : ["accuracy", "nll", "calibrationError"] as const;
  const each = scores.outputs ?? [scores];
  const parts = [
    `# ${escaped(title)}`,
    ...fitted.warnings.map((warning) => `> ${escaped(warning)}`),
    markdownTable(["Model", ""], factsOf(fitted)),
    ...standings
      ? [
        "## The models that were tried",
        "Cross-validated, with standard errors. The first is this one.",
        markdownTable(standingCells([])[0], standingCells(standings).slice(1)),
      ]
      : [],
    "## Scores",
    !test
      ? "These are on the training data, so they flatter the model. Hold some rows out for honest ones."
      : train
      ? "These are on held-out data."
      : "These are on the given table. They flatter the model if it was trained on those rows.",
    markdownTable(
      ["Target", ...measures],
      each.map((own, p) => [targets[p].name, ...measures.map((name) => brief(own[name]!))]),
    ),
  ];
  for (const [output, own] of each.entries()) {
    const settings = { ...device, output };
    if (sequential) {
      parts.push(
        `## ${escaped(targets[output].name)}`,
        await image(seriesChart(fitted, scored, settings)),
        await image(calibrationChart(own)),
      );
      continue;
    }
    const ranked = features.length > 1
      ? await relevances(fitted, shown, settings)
      : inputsOf(fitted).map((input) => ({ ...input, change: 1 }));
    const names = ranked.filter(({ levels }) => !levels).map(({ name }) => name);
    parts.push(`## ${escaped(targets[output].name)}`);
    if (features.length > 1) parts.push(await image(rankingChart(ranked)));
    for (const input of names.slice(0, MOST_CURVES)) {
      parts.push(await image(fitChart(fitted, shown, { ...settings, input })));
    }
    if (fitted.kind === "density" && names.length > 0) {
      parts.push(await image(densityChart(fitted, shown, { ...settings, input: names[0] })));
    }
    if (names.length > 1) {
      parts.push(await image(mapChart(fitted, shown, { ...settings, inputs: [names[0], names[1]] })));
    }
    if (!Number.isNaN(own.nll)) {
      parts.push(await image(predictedChart(fitted, scored, settings)), await image(calibrationChart(own)));
    }
  }
  if (hasLocal(fitted)) parts.push("## From place to place", await image(localChart(fitted, shown)));
  const traces = await tracesOfModel(fitted);
  parts.push("## Training", await image(Object.keys(traces).length > 0 ? traceChart(traces) : trainingChart(fitted)));
  parts.push(
    "## Hyperparameters",
    `In the data's units. Lists follow the inputs: ${escaped(features.flatMap(inputNames).join(", "))}.`,
    markdownTable(["Path", "Value"], await learnedBy(fitted)),
  );
  return page(title, parts.join("\n\n"));
}
