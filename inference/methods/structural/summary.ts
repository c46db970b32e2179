/** What the user is told of a series' model. */

import { brief } from "../../../lib/display.ts";
import { counted } from "../../../lib/table/sheet.ts";
import type { Period } from "../../../lib/time/grid/calendar.ts";
import { type EventGrouping, eventName } from "../../../lib/time/grid/groupings.ts";
import { DATES } from "./events.ts";
import { distinct, rowNear, rowsOf } from "./history.ts";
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

const firstFew = (items: readonly string[]): string =>
  [...items.slice(0, MOST_LISTED), ...items.length > MOST_LISTED ? [`${items.length - MOST_LISTED} more`] : []].join(
    "; ",
  );

/** The events that have an effect, the largest first, and what other series have lent. */
function effectNotices({ calendar, zeros, process }: SeriesModel): string[] {
  const { effects, support, structure } = process!;
  const sizeText = (size: number): string => {
    const isFactor = support.boxCox && support.asymptote === undefined;
    const amount = isFactor ? `${Math.round(100 * Math.expm1(size))}%` : brief(support.scale * size);
    return support.boxCox && !isFactor ? "" : ` ${size > 0 ? "+" : ""}${amount}`;
  };
  const own = effects.filter(({ pooled }) => !pooled);
  const events = own.flatMap(({ name, by, sizes }) =>
    name === DATES ? Object.entries(sizes).map(([group, size]) => ({ by: by as EventGrouping, group, size })) : []
  );
  const named = events.sort((a, b) => Math.abs(b.size) - Math.abs(a.size))
    .map(({ by, group, size }) => eventName(calendar, by, Number(group)) + sizeText(size));
  const lent = new Set(effects.filter(({ pooled }) => pooled).map(({ name }) => name));
  if (zeros.closures.some(({ pooled }) => pooled)) lent.add("closures");
  const borrowed = [...structure.priors ? ["hyperpriors"] : [], ...lent];
  return [
    ...named.length > 0 ? [`Calendar effects: ${firstFew([...new Set(named)])}.`] : [],
    ...own.some(({ name, by }) => name !== DATES && by === "dayOfYear")
      ? ["A peak has been seen in only one year. It is forecast to come again, with wide intervals."]
      : [],
    ...borrowed.length > 0 ? [`Pooled with other series: ${borrowed.join(", ")}.`] : [],
  ];
}

/** What else was found. With `written`, which writes a time as the user is to see it, changes are given their times. */
export function noticesOf(model: SeriesModel, written?: (time: number) => string | number): string[] {
  const { calendar, x, zeros, process } = model;
  const at = (times: readonly number[], word = "at"): string => {
    if (!written) return "";
    const last = times.toSorted((a, b) => a - b).slice(-MOST_LISTED).map(written);
    return `, ${times.length > MOST_LISTED ? "the last " : ""}${word} ${last.join(", ")}`;
  };
  const timeOf = (row: number): number => x.data![row * x.shape[1]];
  const timesOf = (positions: readonly number[]): number[] => {
    const { time } = rowsOf(calendar, x);
    return positions.map((position) => timeOf(rowNear(time, position)!));
  };
  const found = (positions: readonly number[], noun: string, word?: string): string[] =>
    positions.length > 0 ? [`Found ${counted(positions.length, noun)}${at(timesOf(positions), word)}.`] : [];
  const { outliers = [], shifts = [], disturbances = [], switches = [], saturation } = process?.anomalies ?? {};
  const notices = [
    ...process ? effectNotices(model) : [],
    ...outliers.length > 0 ? [`Left out ${counted(outliers.length, "outlier")}${at(outliers.map(timeOf))}.`] : [],
    ...found(shifts.map(({ time }) => time), "level shift"),
    ...found(disturbances.map(({ from }) => from), "passing disturbance", "from"),
    ...found(switches, "seasonal break"),
    ...found(
      zeros.closures.flatMap(({ from, to }) => from !== undefined && to === undefined ? [from] : []).slice(0, 1),
      "new closure",
      "from",
    ),
  ];
  if (calendar.zone) notices.push(`The seasons follow daylight saving, as in ${calendar.zone}.`);
  if (saturation) notices.push("The trend saturates, along a logistic curve.");
  const { ceiling, censored } = process?.support ?? {};
  if (ceiling !== undefined) {
    notices.push(`It has a ceiling of ${ceiling}${censored ? ", and is censored there" : ""}. Bounds can set another.`);
  }
  const { mostRows } = TUNING.learning;
  if (process && x.shape[0] - zeros.closedRows - zeros.inflatedRows > mostRows) {
    notices.push(`Used the last ${counted(mostRows / 2, "row")}, and about as many spread over the earlier ones.`);
  }
  if (zeros.closedRows > 0) {
    notices.push(
      `Structural zeros in ${counted(zeros.closedRows, "row")}: such times are forecast as 0 while they stay closed.`,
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
