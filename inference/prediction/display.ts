/** How fitted models show themselves. */

import { brief, type Bundle, DISPLAY, preview, tableBundle } from "../../lib/display.ts";
import { schemaOf } from "../model/columns.ts";
import type { Check, Fitted } from "../model/model.ts";
import { predictorOf } from "./estimators.ts";
import { hyperparameters } from "./hyperparameters.ts";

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

function checkText({ by, rows, rmse, constantRmse, lineRmse, coverage, accuracy }: Check): string {
  const figures = [`error ${brief(rmse)} (a constant ${brief(constantRmse)}, a line ${brief(lineRmse)})`];
  if (coverage !== undefined) figures.push(`${Math.round(100 * coverage)}% inside the 95% intervals`);
  if (accuracy !== undefined) figures.push(`${Math.round(100 * accuracy)}% right`);
  return `${by}, on ${rows.toLocaleString("en-US")}: ${figures.join(", ")}`;
}

/** The figures of its check, or of each independent target's. */
export function checkLines(fitted: Fitted): string[][] {
  const parts = fitted.parts ?? [fitted];
  const { targets } = schemaOf(fitted);
  return parts.flatMap(({ check }, p) =>
    check ? [[parts.length > 1 ? `check of ${targets[p].name}` : "check", checkText(check)]] : []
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
