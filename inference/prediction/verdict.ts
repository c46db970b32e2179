/** Scores in words: an accuracy beside its baseline, a rare class that is missed, and the test beside the check. */

import { brief } from "../../lib/display.ts";
import type { ClassScores, Threshold } from "../../lib/statistics/classification.ts";
import type { Label } from "../likelihoods/likelihood.ts";
import { schemaOf } from "../model/columns.ts";
import type { Check, Fitted } from "../model/model.ts";
import type { Scores } from "./cases.ts";
import { thresholdText } from "./threshold.ts";

/** A class is mostly missed if it has at most this share of the rows, and a recall below `LOW_RECALL`. */
const RARE_SHARE = 0.2;
const LOW_RECALL = 0.5;
/** A test is far worse than the check if its error is this multiple of the check's, and `SIGNIFICANT`. */
const FAR_WORSE = 1.5;
/** By how many standard errors a difference must show. */
const SIGNIFICANT = 3;
/** Smaller falls in accuracy, AUC or coverage do not count. */
const LEAST_FALL = 0.05;
/** An RMSE below this share of the mean's is as good as none. */
const NEGLIGIBLE = 0.01;

/** A share as a percentage, with the digits that keep it from rounding to 0% or 100%. */
export function percent(share: number): string {
  const margin = 100 * Math.min(share, 1 - share);
  const digits = margin > 0 && margin < 10 ? Math.max(1, -Math.floor(Math.log10(margin))) : 0;
  return `${Number((100 * share).toFixed(digits))}%`;
}

/** An accuracy beside its baseline, with the AUC and how well the rare class is found. */
export function accuracyText(accuracy: number, { majorityAccuracy, auc, rareClass }: ClassScores): string {
  const baseline = majorityAccuracy === undefined
    ? "saved without the majority class's: fit again to compare them"
    : `always the majority class: ${percent(majorityAccuracy)}`;
  const figures = [`accuracy ${percent(accuracy)} (${baseline})`];
  if (auc !== undefined) figures.push(`AUC ${brief(auc)}`);
  if (rareClass) {
    const { label, baseRate, precision, recall } = rareClass;
    const precise = precision === undefined ? "never predicted" : `precision ${percent(precision)}`;
    figures.push(`rarest class "${label}" (${percent(baseRate)} of rows): recall ${percent(recall)}, ${precise}`);
  }
  return figures.join("; ");
}

/** What to say if the accuracy hides a class that is not found, with a remedy. */
export function rareClassSentences(
  { majorityAccuracy, rareClass }: ClassScores,
  classes: readonly Label[] = [],
  threshold?: Threshold,
): string[] {
  if (majorityAccuracy === 1) return ["These rows are all of one class, so they cannot show whether another is found."];
  if (!rareClass) return [];
  const { label, baseRate, recall } = rareClass;
  if (recall > 0 && (baseRate > RARE_SHARE || recall >= LOW_RECALL)) return [];
  const finding = `The model finds ${recall === 0 ? "none" : `only ${percent(recall)}`} of the rows of "${label}".`;
  if (classes.length !== 2) return [finding, "To find more, apply a threshold to that class's predicted probability."];
  if (threshold && classes[threshold.positive] === label) return [finding, "To find more, lower the threshold."];
  // With calibrated probabilities, a threshold at the base rate maximises the mean of the two classes' recalls.
  const suggested = Number(baseRate.toPrecision(2));
  const word = /^\w[\w.-]*$/.test(`${label}`) ? ` ${label}` : `='${`${label}`.replaceAll("'", `'\\''`)}'`;
  return [
    finding,
    `To find more, predict with a threshold near its base rate: --threshold ${suggested} --positive${word}.`,
  ];
}

/** A figure of at most 1, with its sampling variance. */
type Estimate = readonly [value: number, variance: number];

/** A share of some rows. Two successes and two failures keep its variance from 0 (the plus-four rule). */
function shareEstimate(share: number, rows: number): Estimate {
  const adjusted = (share * rows + 2) / (rows + 4);
  return [share, adjusted * (1 - adjusted) / (rows + 4)];
}

/** An AUC, with the variance of Hanley and McNeil (1982), at an area that is likewise drawn towards a half. */
function aucEstimate({ auc, rareClass }: ClassScores, rows: number): Estimate {
  const m = rareClass!.baseRate * rows;
  const n = rows - m;
  const A = (auc! * m + 1) / (m + 2);
  const [Q1, Q2] = [A / (2 - A), 2 * A * A / (1 + A)];
  return [auc!, (A * (1 - A) + (m - 1) * (Q1 - A * A) + (n - 1) * (Q2 - A * A)) / (m * n)];
}

/** Whether a figure has fallen far from the check to the test, and by more than chance. */
function hasFallen([checked, checkVariance]: Estimate, [tested, testVariance]: Estimate): boolean {
  const error = Math.sqrt(checkVariance + testVariance);
  return 1 - tested > FAR_WORSE * (1 - checked) && checked - tested > Math.max(LEAST_FALL, SIGNIFICANT * error);
}

/** The figure in which the test is far worse than the check, if there is one. */
function shortfallOf(check: Check, test: Scores, rows: number, threshold?: Threshold): string | undefined {
  if (test.accuracy !== undefined) {
    const isComparable = !threshold && check.accuracy !== undefined; // the check takes the likeliest class
    if (isComparable && hasFallen(shareEstimate(check.accuracy!, check.rows), shareEstimate(test.accuracy, rows))) {
      return `accuracy ${percent(test.accuracy)} against ${percent(check.accuracy!)}`;
    }
    if (!check.rareClass || !test.rareClass) return undefined;
    if (!hasFallen(aucEstimate(check, check.rows), aucEstimate(test, rows))) return undefined;
    return `AUC ${brief(test.auc!)} against ${brief(check.auc!)}`;
  }
  const logError = Math.sqrt((1 / rows + 1 / check.rows) / 2); // of the ratio of two RMSEs, for normal errors
  const limit = check.rmse * Math.max(FAR_WORSE, Math.exp(SIGNIFICANT * logError));
  if (test.rmse > Math.max(limit, NEGLIGIBLE * check.constantRmse)) {
    return `RMSE ${brief(test.rmse)} against ${brief(check.rmse)}`;
  }
  if (check.coverage === undefined) return undefined;
  const expected = shareEstimate(Math.min(check.coverage, 0.95), check.rows);
  if (!hasFallen(expected, shareEstimate(test.coverage, rows))) return undefined;
  return `coverage ${percent(test.coverage)} against ${percent(check.coverage)}`;
}

function figuresText(scores: Scores): string {
  const { accuracy, rmse, coverage } = scores;
  if (accuracy !== undefined) return accuracyText(accuracy, scores);
  return `RMSE ${brief(rmse)}${Number.isNaN(coverage) ? "" : `; 95% intervals cover ${percent(coverage)}`}`;
}

/** The scores on test data, with its number of rows and any threshold that gave its labels. */
export interface Test {
  readonly scores: Scores;
  readonly rows: number;
  readonly threshold?: Threshold;
}

/** What a test shows of each target, in a few sentences. */
export function testVerdicts(fitted: Fitted, { scores, rows, threshold }: Test): string[] {
  const { classes } = fitted.model.likelihood;
  const { targets } = schemaOf(fitted);
  const outputs = scores.outputs ?? [scores];
  const parts = fitted.parts ?? [fitted];
  return outputs.flatMap((test, p) => {
    if (Number.isNaN(test.rmse)) return []; // this target has only gaps
    const check = parts.length === outputs.length ? parts[p].check : undefined; // coupled targets share one check
    const shortfall = check && shortfallOf(check, test, rows, threshold);
    const target = outputs.length > 1 ? `, for ${targets[p].name}` : "";
    const sentences = [
      `On ${rows.toLocaleString("en-US")} test ${rows === 1 ? "row" : "rows"}${target}: ${figuresText(test)}.`,
    ];
    if (threshold) sentences.push(thresholdText(classes!, threshold));
    if (shortfall) {
      sentences.push(
        `The test is far worse than the check (${shortfall}), so trust the test.`,
        "Its rows may differ from the training rows, or those may repeat subjects or leak the target.",
      );
    }
    return [[...sentences, ...rareClassSentences(test, classes, threshold)].join(" ")];
  });
}
