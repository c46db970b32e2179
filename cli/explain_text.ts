/** What `covary explain` prints for people. */

import { brief, distinctly } from "../lib/display.ts";
import { groupBy } from "../lib/group.ts";
import { counted } from "../lib/table/sheet.ts";
import {
  type Attribution,
  type Effect,
  type Explanation,
  type Fitted,
  type Interval,
  isClassifier,
  type Sensitivity,
} from "../mod.ts";
import { aligned } from "./arguments.ts";
import type { InputRows } from "./explain_tables.ts";

/** How many outputs, values of a curve, interactions of an output, and inputs of a row are printed. */
const SHOWN = { outputs: 4, values: 7, interactions: 5, inputs: 4 };

const percent = (share: number): string => `${brief(100 * share)}%`;
const signed = (value: number): string => value < 0 ? brief(value) : `+${brief(value)}`;
const oneLine = (name: string): string => name.replaceAll("\n", " ");

function section(title: string, rows: readonly (readonly string[])[], note?: string): string {
  const lines = aligned(rows.map((row) => ["", ...row.map(oneLine)]));
  return `${title}\n${lines}${note ? `  ${note}\n` : ""}`;
}

/** An estimate and its interval, with the digits that tell them apart. */
function intervalText({ estimate, lower, upper }: Interval): string {
  const [low, middle, high] = distinctly([lower, estimate, upper]);
  return `${middle} (${low} to ${high})`;
}

/** The outputs that are printed. The first of two classes only mirrors the second. */
function shownOutputs(fitted: Fitted, outputs: readonly string[]): readonly string[] {
  return isClassifier(fitted) && fitted.model.likelihood.classes.length === 2
    ? outputs.slice(-1)
    : outputs.slice(0, SHOWN.outputs);
}

function outputsNote({ length }: readonly string[]): string[] {
  const note =
    `Of ${length} outputs, the first ${SHOWN.outputs} are shown: choose one with --output, or pass --json.\n`;
  return length > SHOWN.outputs ? [note] : [];
}

function labelOf(fitted: Fitted, output: string): string {
  return isClassifier(fitted) ? `P(${output})` : output;
}

function importanceText(fitted: Fitted, { importance, outputs }: Explanation): string {
  const unit = isClassifier(fitted)
    ? "probability"
    : outputs.length > 1
    ? "predictions, in their standard deviations,"
    : outputs[0];
  const rows = importance.map((
    own,
  ) => [own.input, brief(own.importance), `± ${Number(own.standardError.toPrecision(2))}`]);
  return section(
    `Permutation importance: the root mean square change in ${oneLine(unit)} when an input is shuffled`,
    rows,
  );
}

/** One input's effects on some outputs, at a few of its values. */
function effectText(fitted: Fitted, effects: readonly Effect[]): string[][] {
  const [{ input, values }] = effects;
  const isCategory = fitted.schema?.features.some(({ name, levels }) => name === input && levels);
  const count = isCategory ? values.length : Math.min(values.length, SHOWN.values);
  const places = Array.from({ length: count }, (_, i) => Math.round(i * (values.length - 1) / Math.max(1, count - 1)));
  const picked = places.map((at) => values[at]);
  const labels = typeof picked[0] === "number" ? distinctly(picked as number[]) : picked as string[];
  return places.map((at, i) => [
    i === 0 ? input : "",
    labels[i],
    ...effects.map(({ mean, lower, upper }) =>
      intervalText({ estimate: mean[at], lower: lower[at], upper: upper[at] })
    ),
  ]);
}

function effectsText(
  fitted: Fitted,
  { effects, importance, level }: Explanation,
  outputs: readonly string[],
): string[] {
  const byInput = groupBy(effects.filter(({ output }) => outputs.includes(output)), ({ input }) => input);
  if (byInput.size === 0) return [];
  const head = ["input", "value", ...outputs.map((output) => labelOf(fitted, output))];
  const rows = [...byInput.values()].flatMap((own) => effectText(fitted, own));
  const note = byInput.size < importance.length
    ? `These are ${byInput.size} of ${importance.length} inputs: --effects chooses others.`
    : undefined;
  return [section(`Partial dependence, with ${percent(level)} credible intervals`, [head, ...rows], note)];
}

function interactionsText(
  fitted: Fitted,
  { interactions, importance }: Explanation,
  outputs: readonly string[],
): string[] {
  const searched = new Set(interactions.flatMap(({ inputs }) => inputs)).size;
  if (searched === 0) return [];
  const rows = outputs.flatMap((name) =>
    interactions.filter(({ output }) => output === name).slice(0, SHOWN.interactions).map((
      { inputs, strength, h },
    ) => [inputs.join(" × "), labelOf(fitted, name), brief(strength), h.toFixed(2)])
  );
  const note = searched < importance.length
    ? `${searched} of ${importance.length} inputs were searched: --interactions chooses others.`
    : undefined;
  return [section("The strongest interactions", [["inputs", "output", "strength", "Friedman's H"], ...rows], note)];
}

/** The largest values of a row, and the sum of the rest. */
function termsOf({ values }: Attribution): string {
  const sorted = Object.entries(values).sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  const rest = sorted.length > SHOWN.inputs + 1 ? sorted.splice(SHOWN.inputs) : [];
  if (rest.length > 0) sorted.push([`${rest.length} others`, rest.reduce((total, [, value]) => total + value, 0)]);
  return sorted.map(([name, value]) => `${name} ${signed(value)}`).join(", ");
}

function shapleyText(
  fitted: Fitted,
  { shapley }: Explanation,
  outputs: readonly string[],
  { rowNumbers }: InputRows,
  mostRows: number,
): string[] {
  const byRow = [...groupBy(shapley.rows, ({ row }) => row).values()];
  if (byRow.length === 0) return [];
  const likeliest = (all: Attribution[]): Attribution => all.reduce((a, b) => b.prediction > a.prediction ? b : a);
  const shown = byRow.slice(0, mostRows).flatMap((all) =>
    isClassifier(fitted) && outputs.length > 1 ? [likeliest(all)] : all.filter(({ output }) => outputs.includes(output))
  );
  const rows = shown.map((own) => [
    `${rowNumbers[own.row]}`,
    labelOf(fitted, own.output),
    ...distinctly([own.prediction, own.baseline]),
    termsOf(own),
  ]);
  const method = shapley.exact ? "exact" : "from sampled permutations";
  const title = `Shapley values, ${method}, against ${counted(shapley.background.length, "background row")}`;
  const note = byRow.length > mostRows ? `The file has all ${counted(byRow.length, "row")}.` : undefined;
  return [section(title, [["row", "output", "prediction", "baseline", "plus"], ...rows], note)];
}

/** An explanation of `data`, with the Shapley values of at most `mostRows`. */
export function explanationText(fitted: Fitted, explanation: Explanation, data: InputRows, mostRows: number): string {
  const outputs = shownOutputs(fitted, explanation.outputs);
  return [
    importanceText(fitted, explanation),
    ...outputsNote(explanation.outputs),
    ...effectsText(fitted, explanation, outputs),
    ...interactionsText(fitted, explanation, outputs),
    ...shapleyText(fitted, explanation, outputs, data, mostRows),
  ].join("\n");
}

/** Sobol indices, and the distribution of each output. */
export function sensitivityText(fitted: Fitted, { outputs, level, indices, distributions }: Sensitivity): string {
  const share = ({ estimate, lower, upper }: Interval): string =>
    `${estimate.toFixed(3)} (${lower.toFixed(3)} to ${upper.toFixed(3)})`;
  const parts = shownOutputs(fitted, outputs).flatMap((name) => {
    const label = oneLine(labelOf(fitted, name));
    const rows = indices.filter(({ output }) => output === name)
      .map(({ input, firstOrder, total }) => [input, share(firstOrder), share(total)]);
    const { mean, sd, quantiles } = distributions.find(({ output }) => output === name)!;
    return [
      section(`Sobol indices of ${label}, with ${percent(level)} intervals`, [
        ["input", "first order", "total"],
        ...rows,
      ]),
      section(`The distribution of ${label} over the space, without noise`, [
        ["mean", intervalText(mean)],
        ["sd", intervalText(sd)],
        ...quantiles.map((own) => [`${percent(own.probability)} quantile`, intervalText(own)]),
      ]),
    ];
  });
  return [...outputsNote(outputs), ...parts].join("\n");
}
