/** How fitted models show themselves. */

import { brief, type Bundle, DISPLAY, preview, tableBundle } from "../../lib/display.ts";
import type { Label } from "../likelihoods/likelihood.ts";
import { schemaOf } from "../model/columns.ts";
import type { Check, Fitted } from "../model/model.ts";
import { predictorOf } from "./estimators.ts";
import { hyperparameters } from "./hyperparameters.ts";
import { accuracyText, rareClassSentences } from "./verdict.ts";

/** What a fitted model is, and how its training went, as names and text. */
export function factsOf(fitted: Fitted): string[][] {
  const { model, rows, steps, ending, device, precision, history, solve } = fitted;
  const objective = history.find(({ step }) => step === steps)?.objective;
  return [
    ["model", model.outputs ? `${model.kind}, ${model.outputs.kind}` : model.kind],
    ...predictorOf(fitted).describe(),
    ["rows", rows.toLocaleString("en-US")],
    ["training", `${ending} after ${steps} steps, on the ${device} in ${precision}`],
    ...solve ? [["solve", `residual ${brief(solve.residual)} after ${solve.iterations} iterations`]] : [],
    ...objective === undefined ? [] : [["objective for each row", brief(objective)]],
    ...checkLines(fitted),
  ];
}

const PROTOCOLS: Readonly<Record<Check["by"], string>> = {
  "leave-one-out": "Leave-one-out",
  "approximate leave-one-out": "Approximate leave-one-out",
  "cross-validation": "Cross-validated",
  "new groups": "Leave-groups-out",
  "last period": "Last-period",
  "blocks of space": "Spatial-block",
  "held-back rows": "Holdout",
  "one step ahead": "One-step-ahead",
  simulation: "In-sample simulation",
  "training rows": "In-sample",
};

/** The error of a check beside the baselines', such as "Cross-validated RMSE: 293.5 (linear regression 295, the mean 803.1)". */
export function errorText({ by, rmse, constantRmse, lineRmse, accuracy }: Check): string {
  const measure = accuracy === undefined ? "RMSE" : "RMSE of the probabilities";
  const baselines = `linear regression ${brief(lineRmse)}, the mean ${brief(constantRmse)}`;
  return `${PROTOCOLS[by]} ${measure}: ${brief(rmse)} (${baselines})`;
}

function checkText(check: Check, classes?: readonly Label[]): string {
  const { rows, coverage, accuracy } = check;
  const figures = [`${errorText(check)} on ${rows.toLocaleString("en-US")} rows`];
  if (coverage !== undefined) figures.push(`95% intervals cover ${Math.round(100 * coverage)}%`);
  if (accuracy !== undefined) figures.push(accuracyText(accuracy, check));
  const remarks = rareClassSentences(check, classes);
  return figures.join("; ") + (remarks.length > 0 ? `. ${remarks.join(" ")}` : "");
}

/** Its check, and any on later times or other places. */
export function checksOf({ check, transferCheck }: Fitted): Check[] {
  return [check, transferCheck].filter((own) => own !== undefined);
}

/** The figures of its checks, or of each independent target's. */
export function checkLines(fitted: Fitted): string[][] {
  const parts = fitted.parts ?? [fitted];
  const { targets } = schemaOf(fitted);
  return parts.flatMap((part, p) =>
    checksOf(part).map((check) => [
      parts.length > 1 ? `check of ${targets[p].name}` : "check",
      checkText(check, fitted.model.likelihood.classes),
    ])
  );
}

/** Its hyperparameters, as paths and text. */
export async function hyperparameterLines(fitted: Fitted): Promise<string[][]> {
  return Object.entries(await hyperparameters(fitted)).filter(([path]) =>
    !/(inducing|origin|step|interval|knots)$/i.test(path)
  ).map((
    [path, values],
  ) => [path, preview(values, 12)]);
}

async function display(this: Fitted): Promise<Bundle> {
  return tableBundle("Fitted model", [
    ...factsOf(this),
    ...await hyperparameterLines(this),
    ...this.warnings.map((warning) => ["warning", warning]),
  ]);
}

/** What `console.log` calls, in Deno and in Node. */
const INSPECT: symbol = Symbol.for("nodejs.util.inspect.custom");

function summary(this: Fitted): string {
  const lines = [...factsOf(this), ...this.warnings.map((warning) => ["warning", warning])];
  const width = Math.max(...lines.map(([topic]) => topic.length));
  return ["Fitted model", ...lines.map(([topic, text]) => `  ${topic.padEnd(width)}  ${text}`)].join("\n");
}

/** `fitted`, able to show itself. */
export function displayable(fitted: Fitted): Fitted {
  return { ...fitted, [DISPLAY]: display, [INSPECT]: summary };
}
