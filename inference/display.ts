/** How fitted models show themselves. */

import { brief, type Bundle, DISPLAY, preview, tableBundle } from "../lib/display.ts";
import { hyperparameters } from "./hyperparameters.ts";
import { describeKernel, type Fitted } from "./model.ts";
import { inducingCount, type Sparse } from "./sparse/inducing.ts";

/** How many inducing points a sparse model has ended up with. */
export function inducingOf({ model }: Fitted): number {
  return inducingCount(model as Sparse);
}

/** What a fitted model is, and how its training went, as names and text. */
export function factsOf(fitted: Fitted): string[][] {
  const { model, rows, steps, ending, device, precision, history } = fitted;
  const objective = history.find(({ step }) => step === steps)?.objective;
  return [
    ["model", model.outputs ? `${model.kind}, ${model.outputs.kind}` : model.kind],
    ["kernel", describeKernel(model.kernel)],
    ["likelihood", model.likelihood.kind],
    ...model.kind === "knots" ? [["inducing points", `${inducingOf(fitted)}`]] : [],
    ["rows", rows.toLocaleString("en-US")],
    ["training", `${ending} after ${steps} steps, on the ${device} in ${precision}`],
    ...objective === undefined ? [] : [["objective for each row", brief(objective)]],
  ];
}

/** Its hyperparameters, as paths and text. */
export async function learnedBy(fitted: Fitted): Promise<string[][]> {
  return Object.entries(await hyperparameters(fitted)).filter(([path]) =>
    !/(inducing|origin|step|interval|knots)$/i.test(path)
  ).map((
    [path, values],
  ) => [path, preview(values, 12)]);
}

async function display(this: Fitted): Promise<Bundle> {
  return tableBundle("Fitted model", [
    ...factsOf(this),
    ...await learnedBy(this),
    ...this.warnings.map((warning) => ["warning", warning]),
  ]);
}

/** `fitted`, able to show itself. */
export function displayable(fitted: Fitted): Fitted {
  return { ...fitted, [DISPLAY]: display };
}
