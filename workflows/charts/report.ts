/** A report on a fitted model. */

import { methodOf } from "../../inference/methods/catalogue.ts";
import { factsOf, hyperparameterLines } from "../../inference/methods/display.ts";
import { tracesOfModel } from "../../inference/mixing.ts";
import { schemaOf } from "../../inference/model/columns.ts";
import type { Data } from "../../inference/model/data.ts";
import { hasLocalParameters } from "../../inference/model/local.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { score } from "../../inference/score.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { brief, escaped } from "../../lib/display.ts";
import { type Chart, toSvg } from "../../lib/plot/chart.ts";
import { markdownImage, markdownTable, page } from "../../lib/plot/page.ts";
import { inputNames } from "../../lib/table/schema.ts";
import { type Standing, standingCells } from "../compare/standings.ts";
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
import { inputsOf } from "./inputs.ts";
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

/** How far the scores can be trusted. */
function caveatOf({ train, test }: ReportOptions): string {
  if (!test) return "These are on the training data, so they flatter the model. Hold some rows out for honest ones.";
  if (train) return "These are on held-out data.";
  return "These are on the given table. They flatter the model if it was trained on those rows.";
}

/** One self-contained HTML page with a model's scores, charts and hyperparameters. */
export async function report(fitted: Fitted, options: ReportOptions): Promise<string> {
  checkOptions("report", options, ["train", "test", "standings", ...DEVICE_OPTIONS]);
  const { train, test, standings, ...device } = options;
  const shown = train ?? test;
  const scored = test ?? train;
  if (!shown || !scored) throw new TypeError("report() needs data: pass { train }, { test } or both");
  const method = methodOf(fitted.model);
  const { sequential } = method;
  if (sequential && !test) {
    throw new TypeError("This model predicts only the rows that follow its own: pass them as test data");
  }
  const scores = await score(fitted, scored, device);
  const { targets, features } = schemaOf(fitted);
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
    caveatOf(options),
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
    if (method.multimodal && names.length > 0) {
      parts.push(await image(densityChart(fitted, shown, { ...settings, input: names[0] })));
    }
    if (names.length > 1) {
      parts.push(await image(mapChart(fitted, shown, { ...settings, inputs: [names[0], names[1]] })));
    }
    if (!Number.isNaN(own.nll)) {
      parts.push(await image(predictedChart(fitted, scored, settings)), await image(calibrationChart(own)));
    }
  }
  if (hasLocalParameters(method, fitted)) parts.push("## From place to place", await image(localChart(fitted, shown)));
  const traces = await tracesOfModel(fitted);
  parts.push("## Training", await image(Object.keys(traces).length > 0 ? traceChart(traces) : trainingChart(fitted)));
  parts.push(
    "## Hyperparameters",
    `In the data's units. Lists follow the inputs: ${escaped(features.flatMap(inputNames).join(", "))}.`,
    markdownTable(["Path", "Value"], await hyperparameterLines(fitted)),
  );
  return page(title, parts.join("\n\n"));
}
