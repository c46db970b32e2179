/** When the check of a fit calls for a warning, and what would help. */

import { brief } from "../../lib/display.ts";
import { average } from "../../lib/optimize/vectors.ts";
import { betaCdf } from "../../lib/statistics/distributions.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import type { Check } from "../model/model.ts";

/** What bears on the warnings, beside the figures. */
export interface Circumstances {
  /** Whether a few outliers make most of the targets' variance. */
  readonly hasOutliers?: boolean;
  /** Whether the model is for targets with several modes, and not for their mean. */
  readonly multimodal?: boolean;
  /** What to try in place of the usual remedies. */
  readonly remedy?: string;
}

/** What the check has found. */
interface Findings extends Circumstances {
  readonly check: Check;
  /** The squared error of each row. */
  readonly losses: Readonly<Record<"model" | "constant" | "line", Float64Array>>;
  /** For classes: the probability of each row's likeliest. */
  readonly confidences?: Float64Array;
}

/** A model has learned something if its squared error is below this share of a constant's. */
const LEARNED = 0.98;
/** It must also gain this much log likelihood on the constant, since a few rows give some by chance. */
const LEAST_GAIN = 1;
/** A linear regression is plainly better if the model's squared error is more than this multiple of that baseline's. */
const BEATEN = 1.2;
/** Errors below this share of a constant's squared error are as good as none. */
const NEGLIGIBLE = 1e-4;
/** By how many standard errors a difference must show. */
const SIGNIFICANT = 2;
/** 95% intervals plainly fail if they cover less than this, and chance would do that less often than `UNLIKELY`. */
const LEAST_COVERAGE = 0.9;
const UNLIKELY = 0.01;
/** Classes are overconfident if they are right less often than they claim, by this much. */
const OVERCONFIDENT = 0.1;

const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** The losses with a limit on each row's, so that one outlier, which nothing predicts, does not hide the rest. */
function limited({ losses }: Findings): Findings["losses"] {
  const floor = losses.model.map((loss, row) => Math.min(loss, losses.constant[row], losses.line[row]));
  const most = 100 * quantileIn(losses.constant.toSorted(), 0.75) || Infinity;
  const scaled = (all: Float64Array): Float64Array =>
    all.map((loss, row) => floor[row] > most ? loss * most / floor[row] : loss);
  return { model: scaled(losses.model), constant: scaled(losses.constant), line: scaled(losses.line) };
}

/** `usual`, unless the model has a remedy or outliers are to blame. */
function remedyFor({ remedy, hasOutliers }: Findings, usual: string): string {
  return remedy ?? (hasOutliers ? "A few targets are outliers: correct them, or use the likelihood studentT." : usual);
}

function learnedNothing(findings: Findings): string | undefined {
  const { check: { rows, rmse, constantRmse } } = findings;
  const { model, constant } = limited(findings);
  if (constantRmse === 0) return undefined; // there was nothing to learn
  if (findings.multimodal) return undefined;
  const ratio = average(model) / average(constant);
  if (ratio < LEARNED && -rows / 2 * Math.log(ratio) > LEAST_GAIN) return undefined;
  const remedy = remedyFor(
    findings,
    "The inputs may say little about the target: add rows or better inputs, or let compare try other models.",
  );
  return `Out of sample, this model is no better than the mean (RMSE ${brief(rmse)} against ${
    brief(constantRmse)
  }). ${remedy}`;
}

function losesToLine(findings: Findings): string | undefined {
  const { check: { rows, rmse, constantRmse, lineRmse } } = findings;
  if (constantRmse === 0) return undefined;
  const { model, constant, line } = limited(findings);
  const gaps = model.map((loss, row) => loss - line[row]);
  const gap = average(gaps);
  const error = Math.sqrt(average(gaps.map((loss) => (loss - gap) ** 2)) / (rows - 1));
  const plainly = average(model) > BEATEN * average(line) && gap > NEGLIGIBLE * average(constant);
  if (!plainly || !(gap > SIGNIFICANT * error)) return undefined;
  const remedy = remedyFor(findings, "Add a linear term to the kernel, or let compare try other models.");
  return `Out of sample, this model is worse than linear regression (RMSE ${brief(rmse)} against ${
    brief(lineRmse)
  }). ${remedy}`;
}

function intervalsFail(findings: Findings): string | undefined {
  const {
    check: { rows, coverage },
    remedy = "Use a simpler model, or a likelihood for uneven noise: heteroscedastic or studentT.",
  } = findings;
  if (coverage === undefined || coverage >= LEAST_COVERAGE) return undefined;
  const misses = (1 - coverage) * rows;
  if (betaCdf(0.05, misses, rows - misses + 1) > UNLIKELY) return undefined; // the binomial's upper tail
  return `Out of sample, this model's 95% intervals cover only ${percent(coverage)} of the targets. ${remedy}`;
}

function overconfident({ check: { rows, accuracy }, confidences }: Findings): string | undefined {
  if (!confidences) return undefined;
  const claimed = average(confidences);
  const error = Math.sqrt(average(confidences.map((p) => p * (1 - p))) / rows);
  if (claimed - accuracy! < Math.max(OVERCONFIDENT, 1.5 * SIGNIFICANT * error)) return undefined;
  return `Out of sample, this model is overconfident: its likeliest classes have a mean probability of ${
    percent(claimed)
  }, and are ${percent(accuracy!)} right. ` +
    "Use a simpler model, such as svgp, or add rows.";
}

/** The warnings that the findings call for. */
export function warningsOf(findings: Findings): string[] {
  const warnings = [
    learnedNothing(findings) ?? losesToLine(findings),
    intervalsFail(findings) ?? overconfident(findings),
  ];
  return warnings.filter((warning) => warning !== undefined);
}
