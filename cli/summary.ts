/** What `covary fit` prints. */

import { schemaOf } from "../inference/model/columns.ts";
import { choiceLines } from "../inference/model/model.ts";
import { checkLines } from "../inference/prediction/display.ts";
import { predictorOf } from "../inference/prediction/estimators.ts";
import { type Test, testVerdicts } from "../inference/prediction/verdict.ts";
import { type Check, type Fitted, mixing, type Scores } from "../mod.ts";
import { aligned } from "./arguments.ts";
import { printable } from "./terminal.ts";

type Summary = Readonly<Record<string, unknown>>;

/** The facts of a fit, in the order that they are printed. Those that are undefined are left out. */
export async function summaryOf(
  fitted: Fitted,
  { dropped, seconds }: { dropped?: number; seconds: number },
): Promise<Summary> {
  const chains = Object.values(await mixing(fitted));
  return {
    model: fitted.kind,
    device: fitted.device,
    rows: fitted.rows,
    dropped,
    features: schemaOf(fitted).features.map(({ name }) => name),
    inducing: predictorOf(fitted).inducingCount,
    ...chains.length > 0 && {
      rHat: Number(Math.max(...chains.map(({ rHat }) => rHat)).toFixed(3)),
      effectiveSampleSize: Math.round(Math.min(...chains.map((own) => own.effectiveSampleSize))),
    },
    iterations: fitted.solve?.iterations,
    residual: fitted.solve && Number(fitted.solve.residual.toPrecision(3)),
    steps: fitted.steps,
    seconds,
  };
}

function headline(scores: Scores): Record<string, number | undefined> {
  const { rmse, nll, coverage, jointNll, accuracy, majorityAccuracy, auc } = scores;
  return accuracy === undefined ? { rmse, nll, coverage, jointNll } : { accuracy, majorityAccuracy, auc, nll };
}

/** The headline scores of each target by its name, if there are several. */
function byTarget(fitted: Fitted, { outputs }: Scores): Record<string, ReturnType<typeof headline>> | undefined {
  const { targets } = schemaOf(fitted);
  return outputs && Object.fromEntries(outputs.map((own, p) => [targets[p].name, headline(own)]));
}

/** The check of each independent target, by its name. */
function byPart(fitted: Fitted): { outputs: Record<string, Check | undefined> } | undefined {
  const { targets } = schemaOf(fitted);
  const { parts = [] } = fitted;
  return parts.length > 1
    ? { outputs: Object.fromEntries(parts.map(({ check }, p) => [targets[p].name, check])) }
    : undefined;
}

function testJson(fitted: Fitted, { scores, threshold }: Test): Summary {
  return {
    ...headline(scores),
    rareClass: scores.rareClass,
    threshold: threshold?.probability,
    positive: threshold && fitted.model.likelihood.classes![threshold.positive],
    outputs: byTarget(fitted, scores),
  };
}

export function summaryJson(fitted: Fitted, summary: Summary, tested?: Test): string {
  const { choices, transferCheck, warnings } = fitted;
  const check = byPart(fitted) ?? fitted.check;
  const ofTest = tested && { test: testJson(fitted, tested), verdict: testVerdicts(fitted, tested).join(" ") };
  return `${JSON.stringify({ ...summary, choices, check, transferCheck, warnings, ...ofTest })}\n`;
}

/** So many items of a list are printed. JSON has them all. */
const MOST_LISTED = 20;

function listed(items: readonly unknown[]): string {
  const shown = items.slice(0, MOST_LISTED).join(", ");
  return items.length > MOST_LISTED ? `${shown} and ${items.length - MOST_LISTED} more` : shown;
}

/** The verdict of a test, and then its figures. */
function testLines(fitted: Fitted, tested: Test): string[][] {
  const figures = Object.entries(byTarget(fitted, tested.scores) ?? { test: headline(tested.scores) });
  return [
    ...testVerdicts(fitted, tested).map((verdict) => ["verdict", verdict]),
    ...figures.flatMap(([label, scores]) =>
      Object.entries(scores).flatMap(([name, value]) =>
        value === undefined ? [] : [[`${label} ${name}`, value.toPrecision(4)]]
      )
    ),
  ];
}

export function summaryText(fitted: Fitted, summary: Summary, tested?: Test): string {
  const facts = Object.entries(summary).filter(([, value]) => value !== undefined);
  return printable(aligned([
    ...facts.map(([name, value]) => [name, listed([value].flat())]),
    ...choiceLines(fitted),
    ...tested ? testLines(fitted, tested) : [],
    ...checkLines(fitted),
  ]));
}
