/** When the check of a fit calls for a warning, and what would help. */

import { brief } from "../../lib/display.ts";
import { betaCdf } from "../../lib/statistics/distributions.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { capabilitiesOf } from "../methods/catalogue.ts";
import type { Check, Fitted } from "../model/model.ts";
import { isStillRising } from "./optimizers/run.ts";

/** What the check has found. */
export interface Findings {
  readonly fitted: Fitted;
  readonly check: Check;
  /** The squared error of each row. */
  readonly losses: Readonly<Record<"model" | "constant" | "line", Float64Array>>;
  /** For classes: the probability of each row's likeliest. */
  readonly confidences?: Float64Array;
  /** Whether a few far targets make most of the variance, under a likelihood that does not expect them. */
  readonly wild: boolean;
}

/** A model has learned something if its squared error is below this share of a constant's. */
const LEARNED = 0.98;
/** It must also gain this much log likelihood on the constant, since a few rows give some by chance. */
const LEAST_GAIN = 1;
/** A line is plainly better if the model's squared error is more than this multiple of its own. */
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

const meanOf = (values: Float64Array): number => values.reduce((a, b) => a + b) / values.length;
const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** The losses with a limit on each row's, so that one wild target, which nothing predicts, does not hide the rest. */
function limited({ losses }: Findings): Findings["losses"] {
  const floor = losses.model.map((own, row) => Math.min(own, losses.constant[row], losses.line[row]));
  const most = 100 * quantileIn(losses.constant.toSorted(), 0.75) || Infinity;
  const scaled = (all: Float64Array): Float64Array =>
    all.map((own, row) => floor[row] > most ? own * most / floor[row] : own);
  return { model: scaled(losses.model), constant: scaled(losses.constant), line: scaled(losses.line) };
}

/** What to do about a poor simulation. The usual remedies, other kernels and likelihoods, are not open to it. */
const SIMULATION_REMEDY = "Try restarts, another horizon or depth, or a longer record.";

/** `usual`, unless the model simulates or a few targets are to blame. */
function remedyFor({ fitted, wild }: Findings, usual: string): string {
  if (capabilitiesOf(fitted.model).sequential) return SIMULATION_REMEDY;
  return wild ? "A few targets lie far from the rest: mend them, or use the likelihood studentT." : usual;
}

function learnedNothing(findings: Findings): string | undefined {
  const { check: { rows, rmse, constantRmse } } = findings;
  const { model, constant } = limited(findings);
  if (constantRmse === 0) return undefined; // there was nothing to learn
  if (capabilitiesOf(findings.fitted.model).multimodal) return undefined; // the mean is not what it is for
  const ratio = meanOf(model) / meanOf(constant);
  if (ratio < LEARNED && -rows / 2 * Math.log(ratio) > LEAST_GAIN) return undefined;
  const remedy = remedyFor(
    findings,
    "The inputs may say little about the target: add rows or better inputs, or let compare try other models.",
  );
  return `On rows that it has not seen, this model is no better than a constant (error ${brief(rmse)} against ${
    brief(constantRmse)
  }). ${remedy}`;
}

function losesToLine(findings: Findings): string | undefined {
  const { check: { rows, rmse, constantRmse, lineRmse } } = findings;
  if (constantRmse === 0) return undefined;
  const { model, constant, line } = limited(findings);
  const gaps = model.map((own, row) => own - line[row]);
  const gap = meanOf(gaps);
  const error = Math.sqrt(meanOf(gaps.map((own) => (own - gap) ** 2)) / (rows - 1));
  const plainly = meanOf(model) > BEATEN * meanOf(line) && gap > NEGLIGIBLE * meanOf(constant);
  if (!plainly || !(gap > SIGNIFICANT * error)) return undefined;
  const remedy = remedyFor(findings, "Add a linear term to the kernel, or let compare try other models.");
  return `On rows that it has not seen, this model is worse than a straight line (error ${brief(rmse)} against ${
    brief(lineRmse)
  }). ${remedy}`;
}

function intervalsFail({ fitted, check: { rows, coverage } }: Findings): string | undefined {
  if (coverage === undefined || coverage >= LEAST_COVERAGE) return undefined;
  const misses = (1 - coverage) * rows;
  if (betaCdf(0.05, misses, rows - misses + 1) > UNLIKELY) return undefined; // the binomial's upper tail
  const remedy = capabilitiesOf(fitted.model).sequential
    ? SIMULATION_REMEDY
    : "Use a simpler model, or a likelihood for uneven noise: heteroscedastic or studentT.";
  return `This model's 95% intervals hold only ${percent(coverage)} of the rows that it has not seen. ${remedy}`;
}

function overconfident({ check: { rows, accuracy }, confidences }: Findings): string | undefined {
  if (!confidences) return undefined;
  const claimed = meanOf(confidences);
  const error = Math.sqrt(meanOf(confidences.map((p) => p * (1 - p))) / rows);
  if (claimed - accuracy! < Math.max(OVERCONFIDENT, 1.5 * SIGNIFICANT * error)) return undefined;
  return `On rows that it has not seen, this model is ${percent(claimed)} sure of its classes, and ${
    percent(accuracy!)
  } right. ` +
    "Use a simpler model, such as svgp, or add rows.";
}

/** A procedure has its own signs of convergence, such as the mixing of chains. Some methods stop short on purpose. */
function unconverged({ fitted: { model, ending, steps, history } }: Findings): string | undefined {
  const { procedure, lbfgsIterations } = capabilitiesOf(model);
  if (ending !== "finished" || steps === 0 || procedure || steps === lbfgsIterations) return undefined;
  if (!isStillRising(history, steps)) return undefined;
  return `Training stopped at step ${steps}, while its objective was still rising fast. Raise epochs, or fit the result again.`;
}

/** The warnings that the findings call for. */
export function verdictOf(findings: Findings): string[] {
  const warnings = [
    learnedNothing(findings) ?? losesToLine(findings),
    intervalsFail(findings) ?? overconfident(findings),
    unconverged(findings),
  ];
  return warnings.filter((warning) => warning !== undefined);
}
