/** The words of a report: its check, and the rows that fit worst. */

import { shownValue } from "../../inference/explain/grid.ts";
import { type Input, valuesIn } from "../../inference/explain/inputs.ts";
import type { Label } from "../../inference/likelihoods/likelihood.ts";
import type { Data, Dataset } from "../../inference/model/data.ts";
import type { Check, Fitted } from "../../inference/model/model.ts";
import { withGapsFor } from "../../inference/prediction/cases.ts";
import { errorText } from "../../inference/prediction/display.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { accuracyText, rareClassSentences } from "../../inference/prediction/verdict.ts";
import { brief, distinctly } from "../../lib/display.ts";
import { markdownTable } from "../../lib/plot/page.ts";
import { GAP_LEVEL_NAME } from "../../lib/table/schema.ts";
import { counted } from "../../lib/table/sheet.ts";
import { rowRange, takeRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { type ChartOptions, outputOf } from "./inputs.ts";

const WORST_ROWS = 10;
/** How many of the main inputs are shown beside each. */
const SHOWN_INPUTS = 3;
/** The most rows that are searched. */
const SEARCHED_ROWS = 20_000;
/** Intervals hold if their coverage is within this of 95%, or within two standard errors. */
const SLACK = 0.03;

const percent = (share: number): string => `${Math.round(100 * share)}%`;

function coverageSentence(coverage: number, rows: number): string {
  const slack = Math.max(SLACK, 2 * Math.sqrt(0.95 * 0.05 / rows));
  const found = `they cover ${percent(coverage)}`;
  if (coverage < 0.95 - slack) return `The 95% intervals are too narrow: ${found}.`;
  return coverage > 0.95 + slack
    ? `The 95% intervals are wider than they need be: ${found}.`
    : `The 95% intervals hold: ${found}.`;
}

/** A check in a few sentences of plain text. */
export function checkSentences(check: Check, classes?: readonly Label[]): string {
  const { by, rows, coverage, accuracy } = check;
  const isInSample = by === "training rows" || by === "simulation";
  return [
    `${errorText(check)} on ${rows.toLocaleString("en-US")} rows.`,
    ...isInSample ? ["The model was trained on those rows, so this is optimistic."] : [],
    ...accuracy === undefined ? [] : [`Labels: ${accuracyText(accuracy, check)}.`],
    ...rareClassSentences(check, classes),
    ...coverage === undefined ? [] : [coverageSentence(coverage, rows)],
  ].join(" ");
}

/** The values of `input` in the rows of x, as a table would show them. */
function cellsOf(input: Input, x: Tensor): string[] {
  const values = valuesIn(x, input);
  if (input.kind === "number" && !input.hashed) return numberCells([...values]);
  return Array.from(values, (value) => {
    if (Number.isNaN(value)) return GAP_LEVEL_NAME;
    return input.hashed ? "(not kept)" : `${shownValue(input, value)}`;
  });
}

/** Numbers with the digits that tell them apart. */
function numberCells(values: readonly number[]): string[] {
  return distinctly(values).map((text, at) => Number.isNaN(values[at]) ? GAP_LEVEL_NAME : text);
}

/** A row, with its target and its prediction. For classes, those are its class's number and probability. */
type Miss = Readonly<Record<"row" | "target" | "predicted", number>>;

async function missesIn(fitted: Fitted, { x, y }: Dataset, options: ChartOptions): Promise<Miss[]> {
  const { classes } = fitted.model.likelihood;
  const [, pick] = outputOf(fitted, options);
  const rows = Math.min(x.shape[0], SEARCHED_ROWS);
  const { observation: { mean, probabilities } } = await predictorOf(fitted).distributions(
    rowRange(x, 0, rows),
    options,
  );
  const seen = pick(rowRange(y, 0, rows).data!);
  const predicted = classes ? seen.map((k, row) => probabilities![row * classes.length + k]) : pick(mean);
  const misfits = seen.map((own, row) => classes ? -predicted[row] : Math.abs(own - predicted[row]));
  const worst = [...seen.keys()].filter((row) => !Number.isNaN(misfits[row])).sort((a, b) => misfits[b] - misfits[a]);
  return worst.slice(0, WORST_ROWS).map((row) => ({ row, target: seen[row], predicted: predicted[row] }));
}

/**
 * The rows of `data` that fit worst, beside the `main` inputs, as a caption and a table in Markdown. If they are the
 * model's own `training` rows, and it knows how each was predicted from the others, those predictions are shown.
 */
export async function worstRows(
  fitted: Fitted,
  data: Data,
  main: readonly Input[],
  training: boolean,
  options: ChartOptions,
): Promise<string[]> {
  const rows = await withGapsFor(fitted, data, "report");
  const [count] = rows.x.shape;
  const [name] = outputOf(fitted, options);
  const { classes } = fitted.model.likelihood;
  const known = training && fitted.worst?.every(({ row, target }) => row < count && rows.y.data![row] === target);
  const misses = known ? fitted.worst! : await missesIn(fitted, rows, options);
  const { length } = misses;
  const targets = misses.map(({ target }) => target);
  const predictions = misses.map(({ predicted }) => predicted);
  const numbers = distinctly([...targets, ...predictions]);
  const x = takeRows(rows.x, misses.map(({ row }) => row));
  const shown = main.slice(0, SHOWN_INPUTS);
  const columns = [
    misses.map(({ row }) => `${data.rowNumbers?.[row] ?? row + 1}`),
    classes ? targets.map((k) => `${classes[k]}`) : numbers.slice(0, length),
    classes ? predictions.map(brief) : numbers.slice(length),
    ...shown.map((input) => cellsOf(input, x)),
  ];
  const among = `${!known && count > SEARCHED_ROWS ? `the first ${counted(SEARCHED_ROWS, "row")} of ` : ""}the ${
    training ? "training" : "test"
  } data`;
  const caption = [
    classes ? `The observed classes with the lowest probability in ${among}.` : `The largest residuals in ${among}.`,
    ...known ? ["Each row is predicted from other rows."] : [],
    data.rowNumbers ? "Rows are numbered as a spreadsheet shows the file." : "Rows count from 1.",
  ];
  const head = ["Row", name, classes ? "Its probability" : "Predicted", ...shown.map(({ name }) => name)];
  return [caption.join(" "), markdownTable(head, misses.map((_, at) => columns.map((column) => column[at])))];
}
