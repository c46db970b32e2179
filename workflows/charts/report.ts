/** A report on a fitted model. */

import { type Input, inputsOf } from "../../inference/explain/inputs.ts";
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
import { chartImages, panelImages } from "../../lib/plot/figure.ts";
import { chartImage, markdownTable, page } from "../../lib/plot/page.ts";
import type { Threshold } from "../../lib/statistics/classification.ts";
import { inputNames } from "../../lib/table/schema.ts";
import { type Standing, standingCells } from "../compare/standings.ts";
import { densityChart, seriesChart } from "./density.ts";
import { calibrationChart, predictedChart, traceChart, trainingChart } from "./diagnostics.ts";
import { EFFECT_CAPTION, effectCharts } from "./effect.ts";
import { explainerOf } from "./explanation.ts";
import { checkSentences, worstRows } from "./findings.ts";
import { fitChart, mapChart } from "./function.ts";
import { rankingChart } from "./importance.ts";
import { type ChartOptions, outputOf, someRows } from "./inputs.ts";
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

const NUMBER_SCORES = {
  rmse: "RMSE",
  mae: "MAE",
  nll: "Negative log likelihood",
  crps: "CRPS",
  coverage: "Coverage of 95% intervals",
};
const CLASS_SCORES = {
  accuracy: "Accuracy",
  majorityAccuracy: "Accuracy of the majority class",
  auc: "AUC",
  nll: "Log loss",
  calibrationError: "Expected calibration error",
};
type Measure = keyof typeof NUMBER_SCORES | keyof typeof CLASS_SCORES;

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
  const each = scores.outputs ?? [scores];
  const measures = Object.entries(scores.accuracy === undefined ? NUMBER_SCORES : CLASS_SCORES);
  const cellOf = (value?: number): string => value === undefined || Number.isNaN(value) ? "n/a" : brief(value);
  const rows = measures.map(([field, label]) => [label, ...each.map((own) => cellOf(own[field as Measure]))]);
  if (scores.rareClass) {
    const { label, baseRate, precision, recall } = scores.rareClass;
    const ofClass = Object.entries({ "Base rate": baseRate, Precision: precision, Recall: recall });
    rows.push(...ofClass.map(([name, value]) => [`${name} of ${label}`, cellOf(value)]));
  }
  const table = markdownTable(["Score", ...targets.map(({ name }) => name)], rows);
  const rule = threshold ? [escaped(thresholdText(fitted.model.likelihood.classes!, threshold))] : [];
  return ["## Scores", caveatOf(options), ...rule, table];
}

/** The inputs from the most important to the least, and the charts of that and of their effects. */
async function effectsPart(fitted: Fitted, shown: Data, settings: ChartOptions): Promise<[Input[], string[]]> {
  const inputs = inputsOf(fitted);
  if (inputs.length === 1 && !inputs[0].levels && !fitted.model.likelihood.classes) {
    return [inputs, [await chartImage(fitChart(fitted, shown, settings))]];
  }
  const explainer = await explainerOf(fitted, await withGapsFor(fitted, shown, "report"), settings);
  const ranked = await explainer.ranked();
  const main = ranked.map(({ input }) => input);
  const curved = main.filter(({ hashed }) => !hashed).slice(0, MOST_EFFECTS);
  const charts = effectCharts(fitted, curved, await explainer.effects(curved, ranked));
  const ranking = inputs.length > 1 ? [await chartImage(rankingChart(fitted, ranked, settings))] : [];
  return [main, [...ranking, "### The effects of the main inputs", EFFECT_CAPTION, await chartImages(charts)]];
}

/** What one target depends on, and where it is missed. */
async function targetPart(fitted: Fitted, { train, test }: ReportOptions, settings: ChartOptions): Promise<string[]> {
  const shown = (train ?? test)!;
  const [main, parts] = await effectsPart(fitted, shown, settings);
  const names = main.filter(({ levels, hashed }) => !levels && !hashed).map(({ name }) => name);
  if (predictorOf(fitted).multimodal && names.length > 0) {
    parts.push(await chartImage(densityChart(fitted, shown, { ...settings, input: names[0] })));
  }
  if (names.length > 1) {
    parts.push(await panelImages(mapChart(fitted, shown, { ...settings, inputs: [names[0], names[1]] })));
  }
  return [...parts, "### The rows that fit worst", ...await worstRows(fitted, (test ?? train)!, main, !test, settings)];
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
  return [await panelImages(space)];
}

async function modelPart(fitted: Fitted, shown: Data): Promise<string[]> {
  const traces = await predictorOf(fitted).traces?.() ?? {};
  const [[, kind], ...facts] = factsOf(fitted);
  const lines = await hyperparameterLines(fitted);
  const { features } = schemaOf(fitted);
  const areNamed = features.every(({ name }) => lines.some(([path]) => path.startsWith(`${name}.`)));
  const names = features.flatMap(inputNames).join(", ");
  const order = hasLatentSpace(fitted) ? "the latent dimensions" : `the inputs: ${escaped(names)}`;
  return [
    "## The model",
    markdownTable(["Model", kind], facts.filter(([topic]) => !topic.startsWith("check"))),
    ...predictorOf(fitted).localParameters ? ["## Non-stationarity", await panelImages(localChart(fitted, shown))] : [],
    "## Training",
    await panelImages(Object.keys(traces).length > 0 ? traceChart(traces) : trainingChart(fitted)),
    "## Hyperparameters",
    `In the units of the data, after any transforms that the model has made.${
      areNamed ? "" : ` Lists follow ${order}.`
    }`,
    markdownTable(["Hyperparameter", "Value"], lines),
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
    const predicted = sequential ? [] : [await predictedChart(fitted, scored, { ...scoring, output })];
    parts.push(await chartImages([...predicted, calibrationChart(own)]));
  }
  return page(title, [...parts, ...await modelPart(fitted, shown)].join("\n\n"));
}
