/** What the user is told of a series' model, and of its backtest. */

import { distinct, durationOf, type History, type Rows, rowsOf } from "../../inference/methods/structural/history.ts";
import { historyOf, type SeriesModel } from "../../inference/methods/structural/model.ts";
import { visiblePeriods } from "../../inference/methods/structural/seasons.ts";
import { noticesOf, seasonality, summaryOf, warningsOf } from "../../inference/methods/structural/summary.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { brief } from "../../lib/display.ts";
import { counted, quoted } from "../../lib/table/sheet.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { positionOf } from "../../lib/time/grid/calendar.ts";
import { gapsOf, stepsAfter } from "../../lib/time/grid/steps.ts";
import type { Backtest, ForecastScores } from "./backtest.ts";
import type { Series } from "./series.ts";
import type { SeriesTable } from "./table.ts";

type Findings = Pick<Series, "notices" | "warnings">;

/** What is irregular in the times. */
function timeFindings({ data: { calendar, x }, origin, written }: Series, history: History, future: Rows): Findings {
  const notices: string[] = [];
  const warnings: string[] = [];
  const times = columnValues(x, 0);
  const { length } = distinct(times);
  const repeats = times.length - length;
  if (repeats > 0) {
    (repeats > TUNING.warnings.repeatShare * length ? warnings : notices).push(
      `A time is repeated with another value, in ${counted(repeats, "row")}. Each was taken as one more reading. ` +
        "If they are separate series, pass --by; if they are to be added up, pass --aggregate sum.",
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
    notices.push(
      `No value at ${counted(missing, "step")}: those are taken as unknown. If they are 0, pass --absent zero.`,
    );
  }
  if (
    calendar.even &&
    Math.abs(future.time.at(-1)! - stepsAfter(positionOf(calendar.grid, origin), future.time.length).at(-1)!) > 0.5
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
    if (process.effects.some(({ pooled, by }) => pooled && by === season.period)) continue;
    if (season.period < 2 || visible.includes(season) || lead < TUNING.warnings.seasonShare * season.period) continue;
    warnings.push(`The history that it was fitted to is too short to show ${seasonality([season])}.`);
  }
  if (lead > duration + 1) {
    warnings.push("The horizon is longer than the history, which can say little of its far end.");
  }
  return warnings;
}

/** Which features are extrapolated. Values that other series have had, and lent the effect of, are not. */
function featureWarnings(inputs: readonly string[], { process }: SeriesModel, past: Rows, future: Rows): string[] {
  const extrapolated = inputs.filter((_, j) => {
    const seen = columnValues(past.features, j).filter(Number.isFinite).sort();
    const margin = (seen.at(-1)! - seen[0]) / 2;
    const lent = process?.effects.flatMap(({ by }) => typeof by === "object" && by.column === j ? [by.ends] : []) ?? [];
    const ranges = [[seen[0] - margin, seen.at(-1)! + margin], ...lent];
    const isNear = (value: number): boolean => ranges.some(([low, high]) => value >= low && value <= high);
    return !columnValues(future.features, j).filter(Number.isFinite).every(isNear);
  });
  return [...new Set(extrapolated)].map((name) =>
    `The feature ${
      quoted(name)
    } has future values far from all those in the history, so its effect there is extrapolated.`
  );
}

/** All that is said of one series. `upper` is the end of its intervals. */
export function findingsOf(table: SeriesTable, series: Series, model: SeriesModel, upper: Float64Array): Findings {
  const history = historyOf(model);
  const rows = rowsOf(model.calendar, series.future);
  const times = timeFindings(series, history, rows);
  const wasRetrained = series.earlier && `${series.earlier.process?.mode.data}` !== `${model.process?.mode.data}`;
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
      ...ceilingWarnings(model, upper),
      ...featureWarnings(table.inputs, model, history, rows),
      ...series.warnings,
      ...times.warnings,
    ],
  };
}

/** Values that may be shares, where the evidence has not shown a ceiling and the intervals pass it. */
function ceilingWarnings({ y, bounds }: SeriesModel, upper: Float64Array): string[] {
  const mayBeShares = y.data!.every((value) => value >= 0 && value <= 1) && !y.data!.every(Number.isInteger);
  if (!mayBeShares || typeof bounds?.[1] === "number" || upper.every((value) => value <= 1)) return [];
  return ["It has never been above 1, and the forecast can be. If that is a ceiling, pass --bounds 0,1."];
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
