/** What the user is told of a series' model, and of its backtest. */

import { distinct, durationOf, type History, type Rows } from "../../inference/methods/structural/history.ts";
import { historyOf, type SeriesModel } from "../../inference/methods/structural/model.ts";
import type { Prediction } from "../../inference/methods/structural/predictive.ts";
import { visiblePeriods } from "../../inference/methods/structural/seasons.ts";
import { noticesOf, seasonality, summaryOf, warningsOf } from "../../inference/methods/structural/summary.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { brief } from "../../lib/display.ts";
import { counted, quoted } from "../../lib/table/sheet.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { gapsOf, stepsAfter } from "../../lib/time/grid/steps.ts";
import type { Backtest, ForecastScores } from "./backtest.ts";
import type { Series } from "./series.ts";
import type { SeriesTable } from "./table.ts";

type Findings = Pick<Series, "notices" | "warnings">;

/** What is irregular in the times. */
function timeFindings({ data: { calendar, x }, written }: Series, history: History, future: Rows): Findings {
  const notices: string[] = [];
  const warnings: string[] = [];
  const times = columnValues(x, 0);
  const { length } = distinct(times);
  const repeats = times.length - length;
  if (repeats > 0) {
    (repeats > TUNING.warnings.repeatShare * length ? warnings : notices).push(
      `A time is repeated with another value, in ${counted(repeats, "row")}. Each was taken as one more reading. ` +
        "If they are separate series, pass --by; if they are to be added up, do that first.",
    );
  }
  const gaps = gapsOf(history.time);
  const longest = gaps.reduce((most, gap, i) => gap > gaps[most] ? i : most, 0);
  if (gaps[longest] > TUNING.warnings.gapSteps && 3 * gaps[longest] > durationOf(history)) {
    warnings.push(
      `There is no row between ${written(times[longest])} and ${
        written(times[longest + 1])
      }: check that no time is mistyped.`,
    );
  }
  const missing = Math.round(durationOf(history)) + 1 - length;
  if (!calendar.even) notices.push("The times are uneven, so the step is their usual gap.");
  else if (missing > 0) {
    notices.push(`No value at ${counted(missing, "step")}: those are taken as unknown, and not as 0.`);
  }
  if (
    calendar.even && Math.abs(future.time.at(-1)! - stepsAfter(history.time.at(-1)!, future.time.length).at(-1)!) > 0.5
  ) {
    notices.push("The future rows do not follow step by step, so the forecast is for the times that they have.");
  }
  return { notices, warnings };
}

/** What the history is too short for, `lead` steps ahead. */
function horizonWarnings({ calendar, process }: SeriesModel, lead: number, duration: number): string[] {
  if (!process) return [];
  const warnings: string[] = [];
  const visible = visiblePeriods(calendar.periods, process.structure.duration);
  for (const season of calendar.periods) {
    if (season.period < 2 || visible.includes(season) || lead < TUNING.warnings.seasonShare * season.period) continue;
    warnings.push(`The history that it was fitted to is too short to show ${seasonality([season])}.`);
  }
  if (lead > duration + 1) {
    warnings.push("The horizon is longer than the history, which can say little of its far end.");
  }
  return warnings;
}

/** Which features are extrapolated. */
function featureWarnings(inputs: readonly string[], past: Rows, future: Rows): string[] {
  const extrapolated = inputs.filter((_, j) => {
    const seen = columnValues(past.features, j).filter(Number.isFinite).sort();
    const margin = (seen.at(-1)! - seen[0]) / 2;
    const isNear = (value: number): boolean => value >= seen[0] - margin && value <= seen.at(-1)! + margin;
    return !columnValues(future.features, j).filter(Number.isFinite).every(isNear);
  });
  return [...new Set(extrapolated)].map((name) =>
    `The feature ${
      quoted(name)
    } has future values far from all those in the history, so its effect there is extrapolated.`
  );
}

/** All that is said of one series. `upper` is the end of its intervals. */
export function findingsOf(
  table: SeriesTable,
  series: Series,
  { model, rows }: Prediction,
  upper: Float64Array,
): Findings {
  const history = historyOf(model);
  const times = timeFindings(series, history, rows);
  const wasRetrained = series.earlier && series.earlier.process?.mode !== model.process?.mode;
  return {
    notices: [
      summaryOf(model),
      ...noticesOf(model, series.written),
      ...series.notices,
      ...wasRetrained ? ["The earlier model could not take the new values, so it was fitted afresh."] : [],
      ...times.notices,
    ],
    warnings: [
      ...warningsOf(model),
      ...horizonWarnings(model, rows.time.at(-1)! - history.time.at(-1)!, durationOf(history)),
      ...ceilingWarnings(table.names.target, history.values, upper),
      ...featureWarnings(table.inputs, history, rows),
      ...series.warnings,
      ...times.warnings,
    ],
  };
}

/** The model knows no ceiling, so a share or a percentage whose intervals pass theirs gets a warning. */
function ceilingWarnings(target: string, values: Float64Array, upper: Float64Array): string[] {
  const isWithin = (most: number): boolean => values.every((value) => value >= 0 && value <= most);
  const isPercentage = /%|percent|pct|share/i.test(target) && isWithin(100);
  const ceiling = isWithin(1) && !values.every(Number.isInteger) ? 1 : isPercentage ? 100 : Infinity;
  if (!upper.some((value) => value > ceiling)) return [];
  return [
    `It has never been above ${ceiling}, and the forecast can be. If that is a ceiling, forecast what is left to it.`,
  ];
}

export function backtestWarnings({ forecast, naive }: Backtest, level: number): string[] {
  const { errorRatio, missRatio } = TUNING.warnings;
  const warnings = [];
  if (forecast.mae > errorRatio * naive.mae && forecast.rmse > errorRatio * naive.rmse) {
    warnings.push("In the backtest, the seasonal naive forecast had the smaller errors.");
  }
  if (1 - forecast.coverage > Math.min(missRatio * (1 - level), 1 - level / 2)) {
    warnings.push(`In the backtest, the intervals held only ${Math.round(100 * forecast.coverage)}% of the values.`);
  }
  return warnings;
}

/** A backtest as a table of text, with its head. */
export function backtestCells({ forecast, naive }: Backtest): string[][] {
  const cells = ({ mae, rmse, mase, smape, coverage, intervalScore }: ForecastScores): string[] => [
    ...[mae, rmse, mase, smape].map((score) => Number.isNaN(score) ? "" : brief(score)),
    `${(100 * coverage).toFixed(1)}%`,
    brief(intervalScore),
  ];
  return [
    ["", "MAE", "RMSE", "MASE", "sMAPE", "coverage", "interval score"],
    ["forecast", ...cells(forecast)],
    ["seasonal naive", ...cells(naive)],
  ];
}

/** The name of a series in messages and titles. */
export function labelOf(key: readonly string[]): string {
  return key.map((part) => part || "(blank)").join(", ");
}
