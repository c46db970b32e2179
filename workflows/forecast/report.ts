/** A page on a forecast. */

import { checkNoOptions } from "../../lib/check.ts";
import { brief, escaped } from "../../lib/display.ts";
import { counted } from "../../lib/table/sheet.ts";
import type { Backtest } from "./backtest.ts";
import { backtestChart, componentsChart, forecastChart } from "./charts.ts";
import { backtestCells, labelOf } from "./findings.ts";
import type { Forecast } from "./result.ts";

/** This many series get a section. */
export const MOST_REPORTED = 12;
const MOST_STEPS = 24;
const MOST_FAILURES = 50;

/** The same as {@linkcode forecastReport}, where the forecast holds only the first few of `count` series. */
export async function reportOn(forecast: Forecast, count: number): Promise<string> {
  const { chartImage, markdownTable, page } = await import("../../lib/plot/page.ts");
  const { columns, series, failures, backtest } = forecast;
  const warned = (warnings: readonly string[]): string[] => warnings.map((warning) => `> ${escaped(warning)}`);
  const scores = (scored: Backtest): string => {
    const [head, ...rows] = backtestCells(scored);
    return `From ${counted(scored.origins, "origin")}:\n\n${markdownTable(head, rows)}`;
  };

  const title = `Forecast of ${columns.target}`;
  const parts = [`# ${escaped(title)}`, ...warned(forecast.warnings), ...forecast.notices.map(escaped)];
  parts.push(
    ...warned(failures.slice(0, MOST_FAILURES).map(({ key, error }) => `No forecast for ${labelOf(key)}. ${error}`)),
  );
  if (failures.length > MOST_FAILURES) parts.push(`In all, ${failures.length} series have no forecast.`);
  if (count > MOST_REPORTED) parts.push(`The first ${MOST_REPORTED} of ${count} series are shown.`);
  if (backtest && count > 1) parts.push("## The backtest, averaged over all series", scores(backtest));
  for (const [i, one] of series.slice(0, MOST_REPORTED).entries()) {
    if (one.key.length > 0) parts.push(`## ${escaped(labelOf(one.key))}`);
    parts.push(
      ...warned(one.warnings),
      await chartImage(forecastChart(forecast, { series: i })),
      ...one.notices.map(escaped),
    );
    if (one.components) parts.push(await chartImage(componentsChart(forecast, one)));
    if (one.backtest) parts.push(await chartImage(backtestChart(forecast, one)), scores(one.backtest));
    const rows = one.time.slice(0, MOST_STEPS).map((time, h) => [
      `${time}`,
      ...[one.mean, one.sd, one.lower, one.upper].map((column) => brief(column[h])),
    ]);
    if (one.time.length > MOST_STEPS) parts.push(`The first ${MOST_STEPS} of ${one.time.length} steps:`);
    parts.push(markdownTable([columns.time, "mean", "sd", "lower", "upper"], rows));
  }
  return page(title, parts.join("\n\n"));
}

/** One self-contained HTML page: each series' fan chart, and its components and backtest if the forecast has them. */
export function forecastReport(forecast: Forecast): Promise<string> {
  checkNoOptions("forecastReport", arguments[1]);
  if (Array.isArray(forecast?.series)) return reportOn(forecast, forecast.series.length);
  return Promise.reject(new TypeError("forecastReport() takes what forecast() gave: await that first"));
}
