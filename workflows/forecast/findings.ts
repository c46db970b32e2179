/** What the user is told of a series' model, and of its backtest. */

import { brief } from "../../lib/display.ts";
import { counted } from "../../lib/table/sheet.ts";
import type { Backtest, ForecastScores } from "./backtest.ts";
import { rowNear } from "../../inference/methods/structural/history.ts";
import { MOST_ROWS, type SeriesModel } from "../../inference/methods/structural/training.ts";
import { DATES } from "../../inference/methods/structural/fixed_effects.ts";
import { settingsAt } from "../../inference/methods/structural/kernel.ts";
import { CYCLE, visible } from "../../inference/methods/structural/seasons.ts";
import type { Series } from "./series.ts";

export type Findings = Pick<Series, "notices" | "warnings">;

const MOST_LISTED = 5;
/** A season that the record is too short for matters if the horizon is this share of it. */
const NOTICEABLE = 0.1;
/** A backtest speaks against a forecast whose error is this many times the naive one's, or that misses so much more often. */
const WORSE = 1.1;
const OFTEN = 4;

function scaleWords({ support, structure, mode }: SeriesModel): string {
  if (support.sparse) return support.whole ? "counts that are often 0" : "amounts that are often 0";
  const [power] = settingsAt(structure, [mode.point]).bend.data!;
  if (!support.warped || power > 0.8) return "effects that add";
  return power < 0.2 ? "effects that multiply" : "effects between adding and multiplying";
}

export function findingsOf(series: Series, model: SeriesModel): Findings {
  const { calendar, history, future, pastTimes, written } = series;
  const { shocks, structure: { seasons, span } } = model;
  const last = history.time.at(-1)!;
  const listed = (positions: readonly number[]): string => {
    const times = positions.toSorted((a, b) => a - b).slice(-MOST_LISTED).map((at) =>
      written(pastTimes[rowNear(history.time, at)!])
    );
    return `${positions.length > MOST_LISTED ? "the last " : ""}at ${times.join(", ")}`;
  };
  const names = seasons.map(({ name, period }) => name === CYCLE ? `a cycle of ${brief(period)} steps` : `the ${name}`);
  const shifts = [...shocks.shifts.keys()].filter((at) => !shocks.strays.has(at));
  const notices = [
    `Took ${calendar.name}; ${names.length > 0 ? `room for seasons of ${names.join(", ")}` : "no season"}; ${
      scaleWords(model)
    }.`,
  ];
  if (shocks.outliers.size > 0) {
    notices.push(
      `Left out ${counted(shocks.outliers.size, "outlier")}, ${
        listed([...shocks.outliers].map((row) => model.history.time[row]))
      }.`,
    );
  }
  if (model.patterns.some(({ name }) => name === DATES)) {
    notices.push("Some dates stand out every month or year, and will again.");
  }
  if (shifts.length > 0) notices.push(`Found ${counted(shifts.length, "shift")} of the level, ${listed(shifts)}.`);
  if (history.time.length > MOST_ROWS) {
    notices.push(`Used the last ${counted(MOST_ROWS / 2, "row")}, and about as many spread over the earlier ones.`);
  }

  const warnings: string[] = [];
  const lead = future.time.at(-1)! - last;
  const shown = visible(calendar.periods, span);
  if (shocks.strays.size > 0) {
    warnings.push("The last value stands far out, and may be an outlier or a new level: the forecast allows for both.");
  }
  for (const { name, period } of calendar.periods.filter((own) => own.period >= 2 && !shown.includes(own))) {
    if (lead >= NOTICEABLE * period) warnings.push(`The history is too short to show a season for the ${name}.`);
  }
  if (lead > span + 1) warnings.push("The horizon is longer than the history, which can say little of its far end.");
  return { notices, warnings };
}

/** The model knows no ceiling, so a share or a percentage whose intervals pass theirs gets a warning. */
export function ceilingWarnings(target: string, values: Float64Array, upper: Float64Array): string[] {
  const isWithin = (most: number): boolean => values.every((value) => value >= 0 && value <= most);
  const isPercentage = /%|percent|pct|share/i.test(target) && isWithin(100);
  const ceiling = isWithin(1) && !values.every(Number.isInteger) ? 1 : isPercentage ? 100 : Infinity;
  if (!upper.some((value) => value > ceiling)) return [];
  return [
    `It has never been above ${ceiling}, and the forecast can be. If that is a ceiling, forecast what is left to it.`,
  ];
}

export function backtestWarnings({ forecast, naive }: Backtest, level: number): string[] {
  const warnings = [];
  if (forecast.mae > WORSE * naive.mae && forecast.rmse > WORSE * naive.rmse) {
    warnings.push("In the backtest, the seasonal naive forecast had the smaller errors.");
  }
  if (1 - forecast.coverage > Math.min(OFTEN * (1 - level), 1 - level / 2)) {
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
