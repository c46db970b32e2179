/** The words of a report: its check, and the rows that fit worst. */

import type { Label } from "../../inference/likelihoods/likelihood.ts";
import type { Data, Dataset } from "../../inference/model/data.ts";
import type { Check, Fitted } from "../../inference/model/model.ts";
import { withGapsFor } from "../../inference/prediction/cases.ts";
import { errorText } from "../../inference/prediction/display.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { accuracyText, rareClassSentences } from "../../inference/prediction/verdict.ts";
import { brief } from "../../lib/display.ts";
import { markdownTable } from "../../lib/plot/page.ts";
import { dateText } from "../../lib/table/remarks.ts";
import { GAP_LEVEL_NAME } from "../../lib/table/schema.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { type ChartOptions, type Input, outputOf } from "./inputs.ts";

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

/** The value of `input` in a row of x, as a table would show it. */
function cellOf({ kind, hashed, levels, first, width }: Input, row: Float64Array): string {
  const own = row.subarray(first, first + width);
  if (own.includes(NaN)) return GAP_LEVEL_NAME;
  if (hashed) return "(not kept)";
  if (levels) return levels[levels.length === 2 ? own[0] : own.indexOf(1)] || GAP_LEVEL_NAME;
  return kind === "date" ? dateText({}, own[0]) : brief(own[0]);
}

/** A row, with what was seen and what was predicted, as text. */
type Miss = readonly [row: number, seen: string, predicted: string];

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
  return worst.slice(0, WORST_ROWS).map((
    row,
  ) => [row, classes ? `${classes[seen[row]]}` : brief(seen[row]), brief(predicted[row])]);
}

/**
 * The Markdown table of the rows of `data` that fit worst, beside the `main` inputs. If they are the model's own
 * `training` rows, and it knows how each was predicted from the others, those predictions are shown.
 */
export async function worstRows(
  fitted: Fitted,
  data: Data,
  main: readonly Input[],
  training: boolean,
  options: ChartOptions,
): Promise<string> {
  const rows = await withGapsFor(fitted, data, "report");
  const [count, width] = rows.x.shape;
  const [target] = outputOf(fitted, options);
  const known = training && fitted.worst?.every(({ row, target }) => row < count && rows.y.data![row] === target);
  const misses = known
    ? fitted.worst!.map(({ row, target, predicted }): Miss => [row, brief(target), brief(predicted)])
    : await missesIn(fitted, rows, options);
  const shown = main.slice(0, SHOWN_INPUTS);
  return markdownTable(
    [
      "Row",
      target,
      fitted.model.likelihood.classes ? "Its probability" : "Predicted",
      ...shown.map(({ name }) => name),
    ],
    misses.map(([row, seen, predicted]) => [
      `${row + 1}`,
      seen,
      predicted,
      ...shown.map((input) => cellOf(input, rows.x.data!.subarray(row * width, (row + 1) * width))),
    ]),
  );
}
