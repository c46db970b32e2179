/** A report on a fitted model. */

import { embed, hasLatentSpace } from "../../inference/methods/latent/gplvm/embedding.ts";
import { schemaOf } from "../../inference/model/columns.ts";
import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { dataFor, type Scores, withGapsFor } from "../../inference/prediction/cases.ts";
import { checksOf, factsOf, hyperparameterLines } from "../../inference/prediction/display.ts";
import { predictorOf, requirementsOf } from "../../inference/prediction/estimators.ts";
import { takeThreshold, type ThresholdOptions, thresholdText } from "../../inference/prediction/threshold.ts";
import { type Test, testVerdicts } from "../../inference/prediction/verdict.ts";
import { score } from "../../inference/score.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { brief, escaped } from "../../lib/display.ts";
import { chartImage, markdownTable, page } from "../../lib/plot/page.ts";
import type { Threshold } from "../../lib/statistics/classification.ts";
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
import { effectChart } from "./effect.ts";
import { checkSentences, worstRows } from "./findings.ts";
import { fitChart, mapChart } from "./function.ts";
import { type ChartOptions, inputsOf, outputOf, someRows } from "./inputs.ts";
import { latentChart } from "./latent.ts";
import { localChart } from "./local.ts";

/** Options of {@linkcode report}. It needs `train`, `test` or both. */
export interface ReportOptions extends DeviceOptions, ThresholdOptions {
  /** The data that the model was fitted to. */
  readonly train?: Data;
  /** The data to score it on. Without it, scores are on the training data, and say so. */
  readonly test?: Data;
  /** The table from `compare`, if that chose the model. */
  readonly standings?: readonly Standing[];
}

const MOST_EFFECTS = 4;
const MOST_EMBEDDED = 1000;

/** How far the scores can be trusted. */
function caveatOf({ train, test }: ReportOptions): string {
  if (!test) return "These are on the training data, so they are optimistic. Hold some rows out for unbiased ones.";
  if (train) return "These are on held-out data.";
  return "These are on the given table. They are optimistic if the model was trained on those rows.";
}

/** What the test shows, if there is one, and then the check and the warnings. */
function verdictPart(fitted: Fitted, options: ReportOptions, test?: Test): string[] {
  const { targets } = schemaOf(fitted);
  const { classes } = fitted.model.likelihood;
  const parts = (fitted.parts?.length ?? 1) > 1 ? fitted.parts! : [fitted];
  const checks = parts.flatMap((part, p) =>
    checksOf(part).map((check) => `${parts.length > 1 ? `${targets[p].name}: ` : ""}${checkSentences(check, classes)}`)
  );
  const caveat = options.train ? [] : [caveatOf(options)];
  const verdicts = test
    ? [...testVerdicts(fitted, test), ...caveat, ...checks.map((text) => `The fit's check: ${text}`)]
    : checks;
  return [...verdicts.map(escaped), ...fitted.warnings.map((warning) => `> ${escaped(warning)}`)];
}

function scoresPart(fitted: Fitted, scores: Scores, options: ReportOptions, threshold?: Threshold): string[] {
  const { targets } = schemaOf(fitted);
  const measures = scores.accuracy === undefined
    ? ["rmse", "mae", "nll", "crps", "coverage"] as const
    : ["accuracy", "majorityAccuracy", "auc", "nll", "calibrationError"] as const;
  const cellOf = (value?: number): string => value === undefined ? "" : brief(value);
  const rows = (scores.outputs ?? [scores]).map((
    own,
    p,
  ) => [targets[p].name, ...measures.map((name) => cellOf(own[name]))]);
  const tables = [markdownTable(["Target", ...measures], rows)];
  if (scores.rareClass) {
    const { label, baseRate, precision, recall } = scores.rareClass;
    const cells = [`${label}`, ...[baseRate, precision, recall].map(cellOf)];
    tables.push(markdownTable(["Rarest class", "baseRate", "precision", "recall"], [cells]));
  }
  const rule = threshold ? [escaped(thresholdText(fitted.model.likelihood.classes!, threshold))] : [];
  return ["## Scores", caveatOf(options), ...rule, ...tables];
}

/** What one target depends on, and where it is missed. */
async function targetPart(fitted: Fitted, { train, test }: ReportOptions, settings: ChartOptions): Promise<string[]> {
  const shown = (train ?? test)!;
  const inputs = inputsOf(fitted);
  const ranked = inputs.length > 1 ? await relevances(fitted, shown, settings) : undefined;
  const main = ranked ?? inputs;
  const names = main.filter(({ levels }) => !levels).map(({ name }) => name);
  const parts = ranked ? [await chartImage(rankingChart(ranked))] : [];
  for (const { name: input, levels } of main.slice(0, MOST_EFFECTS)) {
    parts.push(await chartImage((ranked || levels ? effectChart : fitChart)(fitted, shown, { ...settings, input })));
  }
  if (predictorOf(fitted).multimodal && names.length > 0) {
    parts.push(await chartImage(densityChart(fitted, shown, { ...settings, input: names[0] })));
  }
  if (names.length > 1) {
    parts.push(await chartImage(mapChart(fitted, shown, { ...settings, inputs: [names[0], names[1]] })));
  }
  return [
    ...parts,
    "### The rows that fit worst",
    `They count from 1 among the ${test ? "test" : "training"} rows that were used.`,
    await worstRows(fitted, (test ?? train)!, main, !test, settings),
  ];
}

function standingsPart(standings: readonly Standing[]): string[] {
  const [head, ...rows] = standingCells(standings);
  return [
    "## The models that were tried",
    "Cross-validated, with standard errors. The first is this one.",
    markdownTable(head, rows),
  ];
}

/** Some of the rows in the model's latent space, coloured by the first target. */
async function latentPart(fitted: Fitted, shown: Data): Promise<string[]> {
  const rows = someRows(await dataFor(fitted, shown, "report"), MOST_EMBEDDED);
  const [legend, pick] = outputOf(fitted, {});
  const space = latentChart(await embed(fitted, rows), { labels: pick(rows.y.data!), legend });
  return ["## The latent space", await chartImage(space)];
}

async function modelPart(fitted: Fitted, shown: Data): Promise<string[]> {
  const traces = await predictorOf(fitted).traces?.() ?? {};
  const names = schemaOf(fitted).features.flatMap(inputNames).join(", ");
  const order = hasLatentSpace(fitted) ? "the latent dimensions" : `the inputs: ${escaped(names)}`;
  return [
    "## The model",
    markdownTable(["Model", ""], factsOf(fitted)),
    ...predictorOf(fitted).localParameters
      ? ["## From place to place", await chartImage(localChart(fitted, shown))]
      : [],
    "## Training",
    await chartImage(Object.keys(traces).length > 0 ? traceChart(traces) : trainingChart(fitted)),
    "## Hyperparameters",
    `In the units of the data, after any transforms that the model has made. Lists follow ${order}.`,
    markdownTable(["Path", "Value"], await hyperparameterLines(fitted)),
  ];
}

/** One self-contained HTML page on a model: its check, its inputs' effects, its worst rows, its scores and its settings. */
export async function report(fitted: Fitted, options: ReportOptions): Promise<string> {
  checkOptions("report", options, ["train", "test", "standings", "threshold", "positive", ...DEVICE_OPTIONS]);
  const { train, test, standings, ...scoring } = options;
  const shown = train ?? test;
  const scored = test ?? train;
  if (!shown || !scored) throw new TypeError("report() needs data: pass { train }, { test } or both");
  const sequential = requirementsOf(fitted.model).order === "consecutive";
  if (sequential && !test) {
    throw new TypeError("This model predicts only the rows that follow its own: pass them as test data");
  }
  const scores = await score(fitted, scored, scoring);
  const [threshold, device] = takeThreshold("report", fitted.model.likelihood.classes, scoring);
  const tested = test && { scores, threshold, rows: (await withGapsFor(fitted, test, "report")).x.shape[0] };
  const each = scores.outputs ?? [scores];
  const { targets } = schemaOf(fitted);
  const title = `Gaussian process for ${targets.map(({ name }) => name).join(", ")}`;

  const parts = [
    `# ${escaped(title)}`,
    ...verdictPart(fitted, options, tested),
    ...standings ? standingsPart(standings) : [],
  ];
  if (hasLatentSpace(fitted)) parts.push(...await latentPart(fitted, shown));
  for (const [output, { name }] of targets.entries()) {
    const settings = { ...device, output };
    parts.push(`## ${escaped(name)}`);
    if (sequential) parts.push(await chartImage(seriesChart(fitted, scored, settings)));
    else parts.push(...await targetPart(fitted, options, settings));
  }
  parts.push(...scoresPart(fitted, scores, options, threshold));
  for (const [output, own] of each.entries()) {
    if (Number.isNaN(own.nll)) continue;
    if (!sequential) parts.push(await chartImage(predictedChart(fitted, scored, { ...scoring, output })));
    parts.push(await chartImage(calibrationChart(own)));
  }
  return page(title, [...parts, ...await modelPart(fitted, shown)].join("\n\n"));
}
