/** All the series of a forecast at a glance. */

import { distinctly } from "../../lib/display.ts";
import { average } from "../../lib/optimize/vectors.ts";
import { counted } from "../../lib/table/sheet.ts";
import type { SeriesForecast } from "./result.ts";
import { labelOf } from "./source.ts";

/** One series, in a few numbers. Each is a mean over the steps of the horizon. */
export interface Glance {
  readonly label: string;
  readonly forecast: number;
  /** Of the same steps a year before, or NaN unless all are known. */
  readonly yearBefore: number;
  /** Of as many of the latest rows. */
  readonly lately: number;
  readonly lower: number;
  readonly upper: number;
  /** The backtest's mean absolute error over the seasonal naive forecast's, or NaN. */
  readonly relativeError: number;
  readonly warnings: number;
}

export function glanceAt(one: SeriesForecast): Glance {
  const { key, mean, lower, upper, yearBefore, history, backtest, warnings } = one;
  return {
    label: labelOf(key),
    forecast: average(mean),
    yearBefore: yearBefore ? average(yearBefore) : NaN,
    lately: average(history.values.subarray(-mean.length)),
    lower: average(lower),
    upper: average(upper),
    relativeError: backtest ? backtest.forecast.mae / backtest.naive.mae : NaN,
    warnings: warnings.length,
  };
}

/** The forecast's relative change: from the year before, or where that is not known, from the latest rows. */
export function changeOf({ forecast, yearBefore, lately }: Glance): number {
  const before = Number.isNaN(yearBefore) ? lately : yearBefore;
  return (forecast - before) / Math.abs(before);
}

/** A sentence on all of `glances`. */
export function overviewText(glances: readonly Glance[]): string {
  const countOf = (holds: (glance: Glance) => boolean): number => glances.filter(holds).length;
  const [rising, falling] = [1, -1].map((sign) => countOf((glance) => sign * changeOf(glance) > 0));
  return `Of ${glances.length} series, the forecast is up for ${rising} and down for ${falling}, with ${
    counted(glances.reduce((total, { warnings }) => total + warnings, 0), "warning")
  }. Each figure is a mean over the steps. The change is from the year before, or else from the latest rows.`;
}

/** A table of text with its head, the largest series first. */
export function overviewCells(glances: readonly Glance[]): string[][] {
  const cells = (values: number[]): string[] =>
    distinctly(values).map((text, at) => Number.isFinite(values[at]) ? text : "");
  const percent = (share: number): string =>
    Number.isFinite(share) ? `${share > 0 ? "+" : ""}${(100 * share).toFixed(1)}%` : "";
  const rows = glances.toSorted((a, b) => Math.abs(b.forecast) - Math.abs(a.forecast)).map((glance) => [
    glance.label,
    ...cells([glance.lately, glance.yearBefore, glance.forecast, glance.lower, glance.upper]),
    percent(changeOf(glance)),
    ...cells([glance.relativeError]),
    `${glance.warnings || ""}`,
  ]);
  const head = [
    "series",
    "latest",
    "year before",
    "forecast",
    "lower",
    "upper",
    "change",
    "MAE over naive",
    "warnings",
  ];
  return [head, ...rows];
}
