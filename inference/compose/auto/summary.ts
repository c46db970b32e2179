/** What an automatic fit chose, in a few lines. */

import { brief } from "../../../lib/display.ts";
import { ADDITIVE_KERNEL } from "../../methods/additive/additive.ts";
import type { Input } from "../../methods/additive/inputs.ts";
import type { TargetTransform } from "../../methods/additive/target.ts";
import { VECCHIA } from "../../methods/exact/vecchia/vecchia.ts";
import { describeKernel } from "../../model/model.ts";
import type { AmountLikelihood } from "../calibration/amounts.ts";
import { residualAt } from "../calibration/residual_quantiles.ts";
import { weightsIn } from "./members/catalogue.ts";
import type { Auto } from "./model.ts";

const MOST_NAMES = 4;
/** An input is reported as transformed if its plain value has less than this weight. */
const PLAIN_SHARE = 0.35;

export const DRIFT_LINE = "drift: the last period was harder to predict, so later rows get more uncertainty";

const whole = (count: number): string => count.toLocaleString("en-US");

function named(inputs: readonly Input[]): string {
  const names = inputs.slice(0, MOST_NAMES).map(({ name }) => name).join(", ");
  return inputs.length > MOST_NAMES ? `${names} and ${inputs.length - MOST_NAMES} more` : names;
}

function solverLines({ solvers, units }: Auto): string[] {
  const [solver] = solvers;
  const { predictionNeighbors } = solver as { predictionNeighbors?: number };
  const how = solver.kind === VECCHIA.name ? `, from ${predictionNeighbors} neighbours of each point` : "";
  const kernel = units ? describeKernel(solver.kernel) : ADDITIVE_KERNEL;
  return [`solver: ${solver.kind}${how}`, `kernel: ${kernel}`];
}

function inputLines({ layout, hyperparameters, units }: Auto): string[] {
  const { inputs, sheared } = layout;
  const mixes = hyperparameters.mixes.data!;
  const ofKind = (kind: Input["kind"]): Input[] => inputs.filter((input) => input.kind === kind);
  const transformed = inputs.filter((input, i) =>
    input.kind === "number" && input.harmonics > 0 && !input.dated && mixes[i] < PLAIN_SHARE
  );
  const groups: [string, Input[], string][] = [
    ["transformed inputs", units ? [] : transformed, ", towards their logarithms or ranks"],
    ["on the sphere", ofKind("place"), ""],
    ["groups", ofKind("group"), ", as a random effect. New ones are calibrated apart"],
    ["seasons", ofKind("season"), ""],
    ["missingness indicators", ofKind("gap"), ""],
  ];
  return [
    ...groups.filter(([, some]) => some.length > 0).map(([topic, some, how]) => `${topic}: ${named(some)}${how}`),
    ...sheared > 0 && !units ? ["distances: along learned linear combinations of the inputs"] : [],
  ];
}

function formOf(power: number): string {
  if (Math.abs(power - 1) < 0.1) return "untransformed";
  return Math.abs(power) < 0.1 ? "log transform" : `Box-Cox, λ = ${power.toFixed(1)}`;
}

function targetLine({ power, floor, ceiling }: TargetTransform): string {
  const bounds = [
    ...floor === undefined ? [] : [`below ${brief(floor)}`],
    ...ceiling === undefined ? [] : [`above ${brief(ceiling)}`],
  ];
  return `target: ${formOf(power)}${bounds.length > 0 ? `, and never ${bounds.join(" or ")}` : ""}`;
}

function likelihoodText(amounts: AmountLikelihood): string {
  if (amounts.kind === "censored") return amounts.whole ? "counts, as rounded residuals" : "censored at 0";
  if (amounts.kind === "hurdle") return `a hurdle at 0, then ${amounts.whole ? "counts" : "amounts"} on a log scale`;
  return amounts.linear === 1 && amounts.quadratic === 0 ? "Poisson" : amounts.kind;
}

function noiseLine({ regression, knownNoise }: Auto, rows: number): string {
  const { amounts, calibration: { scale, quantiles } } = regression!;
  const widthOf = (score: number): number => residualAt(quantiles, score) - residualAt(quantiles, -score);
  const heavy = widthOf(2.4) / widthOf(0.6) > 1.25 * 2.4 / 0.6;
  const size = knownNoise !== undefined ? "known, and any excess learned" : scale ? "heteroscedastic" : "homoscedastic";
  const shape = amounts ? likelihoodText(amounts) : `${size}${heavy ? ", with heavy tails" : ""}`;
  return `noise: ${shape}; intervals calibrated on ${whole(rows)} leave-one-out predictions`;
}

/** A few plain lines, each a topic and what was chosen. The counts are of outliers, of duplicates that were merged, and of the rows that calibrated it. */
export function choicesOf(
  model: Auto,
  { outliers, merged, calibrated }: Record<"outliers" | "merged" | "calibrated", number>,
): string[] {
  const { regression, stack } = model;
  return [
    ...stack ? [`stack: ${weightsIn(stack).map(([name, weight]) => `${name} ${weight.toFixed(2)}`).join(", ")}`] : [],
    ...solverLines(model),
    ...regression ? [targetLine(regression.transform), noiseLine(model, calibrated)] : [
      `classes: a regression on each, with probabilities calibrated on ${whole(calibrated)} leave-one-out predictions`,
    ],
    ...inputLines(model),
    ...outliers > 0 ? [`outliers: ${whole(outliers)} of the targets, which are down-weighted`] : [],
    ...merged > 0 ? [`duplicates: ${whole(merged)} of the rows, which count once with their originals`] : [],
  ];
}
