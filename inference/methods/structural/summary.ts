/** What the user is told of a series' model. */

import { brief } from "../../../lib/display.ts";
import { counted } from "../../../lib/table/sheet.ts";
import type { Period } from "../../../lib/time/grid/calendar.ts";
import { DATES } from "./events.ts";
import { distinct, rowNear } from "./history.ts";
import { hyperparametersAt } from "./kernel.ts";
import { modelledRows, type Process, type SeriesModel } from "./model.ts";
import { TUNING } from "./tuning.ts";

const ADJECTIVES: Readonly<Record<string, string>> = { day: "daily", week: "weekly", month: "monthly", year: "yearly" };
const MOST_LISTED = 5;
/** Below the first of these values of λ, components are said to multiply, and above the second, to add. */
const [MULTIPLICATIVE, ADDITIVE] = [0.2, 0.8];

const sentence = (text: string): string => `${text[0].toUpperCase()}${text.slice(1)}.`;

/** Such as "weekly and yearly seasonality", or "a cycle of 11 steps". */
export function seasonality(seasons: readonly Period[]): string {
  const named = seasons.flatMap(({ name }) => ADJECTIVES[name] ?? []);
  const others = seasons.filter(({ name }) => !ADJECTIVES[name]).map(({ name, period }) =>
    `a ${name} of ${brief(period)} steps`
  );
  const listed = (items: readonly string[]): string => items.join(", ").replace(/, (?=[^,]*$)/, " and ");
  return listed([...named.length > 0 ? [`${listed(named)} seasonality`] : [], ...others]) || "no seasonality";
}

function scaleOf({ support, structure, mode }: Process): string {
  if (support.intermittent) return support.whole ? "intermittent counts" : "intermittent amounts";
  const [power = 1] = hyperparametersAt(structure, mode.data!).boxCox ?? [];
  if (power > ADDITIVE) return "additive";
  return power < MULTIPLICATIVE ? "multiplicative" : `Box-Cox λ = ${power.toFixed(2)}`;
}

/** Such as "Monthly data. Yearly seasonality, multiplicative." */
export function summaryOf({ calendar, process }: SeriesModel): string {
  const model = process ? `${seasonality(process.structure.seasons)}, ${scaleOf(process)}` : "naive forecast";
  return `${sentence(calendar.name)} ${sentence(model)}`;
}

/** What else was found. With `written`, which writes a time as the user is to see it, anomalies are given their times. */
export function noticesOf(model: SeriesModel, written?: (time: number) => string | number): string[] {
  const { x, zeros, process } = model;
  const at = (rows: readonly number[]): string => {
    if (!written) return "";
    const times = rows.toSorted((a, b) => a - b).slice(-MOST_LISTED).map((row) => written(x.data![row * x.shape[1]]));
    return `, ${rows.length > MOST_LISTED ? "the last " : ""}at ${times.join(", ")}`;
  };
  const notices: string[] = [];
  const { outliers = [], shifts = [] } = process?.anomalies ?? {};
  if (outliers.length > 0) notices.push(`Left out ${counted(outliers.length, "outlier")}${at(outliers)}.`);
  if (process?.effects.some(({ name }) => name === DATES)) {
    notices.push("Some dates have an effect every month or year.");
  }
  if (shifts.length > 0) {
    const { time, index } = modelledRows(model);
    notices.push(
      `Found ${counted(shifts.length, "level shift")}${at(shifts.map((shift) => index[rowNear(time, shift.time)!]))}.`,
    );
  }
  const { mostRows } = TUNING.learning;
  if (process && x.shape[0] - zeros.closedRows - zeros.inflatedRows > mostRows) {
    notices.push(`Used the last ${counted(mostRows / 2, "row")}, and about as many spread over the earlier ones.`);
  }
  if (zeros.closedRows > 0) {
    notices.push(
      `Structural zeros in ${counted(zeros.closedRows, "row")}: such times have always been 0, and are forecast as 0.`,
    );
  }
  if (zeros.inflatedRows > 0) {
    const percent = (100 * zeros.inflation).toFixed(1);
    notices.push(
      `Zero inflation in ${
        counted(zeros.inflatedRows, "row")
      }: each step ahead is 0 with a probability of ${percent}%.`,
    );
  }
  return notices;
}

/** Reasons to doubt the model. */
export function warningsOf(model: SeriesModel): string[] {
  if (model.process) {
    const warning = "The last value is extreme, and may be an outlier or a level shift: the forecast allows for both.";
    return model.process.anomalies.lastRow ? [warning] : [];
  }
  const { time, values } = modelledRows(model);
  const { length } = distinct(time);
  if (length < TUNING.learning.leastTimes) {
    return [`With only ${counted(length, "value")}, the forecast is the last one, and its interval is a guess.`];
  }
  const isConstant = values.every((value) => value === values[0]);
  return [
    isConstant
      ? `It is constant, so the forecast is ${values[0]}, with no variance.`
      : "It is untrained, so the forecast is the last value.",
  ];
}
