/** A page on a forecast. */

import { checkNoOptions } from "../../lib/check.ts";
import { brief, distinctly, escaped } from "../../lib/display.ts";
import { counted } from "../../lib/table/sheet.ts";
import type { Backtest } from "./backtest.ts";
import { backtestChart, changesChart, componentsChart, forecastChart, percent } from "./charts.ts";
import { effectCells } from "./effects.ts";
import { backtestCells } from "./findings.ts";
import { changeOf, type Glance, glanceAt, overviewCells, overviewText } from "./overview.ts";
import type { Forecast, Projection } from "./result.ts";
import { labelOf } from "./source.ts";

/** This many series get a section. */
export const MOST_REPORTED = 12;
const MOST_STEPS = 24;
const MOST_FAILURES = 50;

/** The same as {@linkcode forecastReport}, where the forecast holds only the first few of the series in `glances`. */
export async function reportOn(forecast: Forecast, glances: readonly Glance[]): Promise<string> {
  const { chartImage, markdownTable, page } = await import("../../lib/plot/page.ts");
  const { columns, series, failures, backtest } = forecast;
  const warned = (warnings: readonly string[]): string[] => warnings.map((warning) => `> ${escaped(warning)}`);
  const level = percent(forecast);
  const count = glances.length;
  const table = ([head, ...rows]: readonly string[][]): string => markdownTable(head, rows);
  const scores = (scored: Backtest): string =>
    `From ${counted(scored.origins, "origin")}:\n\n${table(backtestCells(scored))}`;
  const steps = (one: Projection): string[] => {
    const shown = one.time.slice(0, MOST_STEPS);
    const cells = distinctly([one.mean, one.lower, one.upper].flatMap((column) => [...column.slice(0, MOST_STEPS)]));
    const rows = shown.map((time, h) => {
      const [mean, lower, upper] = [0, 1, 2].map((column) => cells[column * shown.length + h]);
      return [`${time}`, mean, brief(one.sd[h]), lower, upper];
    });
    const more = one.time.length > MOST_STEPS ? [`The first ${MOST_STEPS} of ${one.time.length} steps:`] : [];
    return [...more, table([[columns.time, "mean", "sd", `lower ${level}`, `upper ${level}`], ...rows])];
  };

  const title = `Forecast of ${columns.target}`;
  const parts = [`# ${escaped(title)}`, ...warned(forecast.warnings), ...forecast.notices.map(escaped)];
  parts.push(
    ...warned(failures.slice(0, MOST_FAILURES).map(({ key, error }) => `No forecast for ${labelOf(key)}. ${error}`)),
  );
  if (failures.length > MOST_FAILURES) parts.push(`In all, ${failures.length} series have no forecast.`);
  if (count > 1) {
    const chart = await chartImage(changesChart(glances.map(changeOf)));
    parts.push("## All series", escaped(overviewText(glances)), chart, table(overviewCells(glances)));
  }
  if (forecast.totals) parts.push("## The total of all series", ...steps(forecast.totals.at(-1)!));
  if (backtest && count > 1) parts.push("## The backtest, averaged over all series", scores(backtest));
  if (count > MOST_REPORTED) parts.push(`The first ${MOST_REPORTED} of ${count} series follow.`);
  for (const [i, one] of series.slice(0, MOST_REPORTED).entries()) {
    if (one.key.length > 0) parts.push(`## ${escaped(labelOf(one.key))}`);
    parts.push(
      ...warned(one.warnings),
      await chartImage(forecastChart(forecast, { series: i })),
      ...one.notices.map(escaped),
    );
    if (one.effects.length > 0) {
      parts.push("The effects of the features, at the recent level:", table(effectCells(one.effects)));
    }
    if (one.components) parts.push(await chartImage(componentsChart(forecast, one)));
    if (one.backtest) parts.push(await chartImage(backtestChart(forecast, one)), scores(one.backtest));
    parts.push(...steps(one));
  }
  return page(title, parts.join("\n\n"));
}

/** One self-contained HTML page: an overview, and the first few series with their charts and any backtest. */
export function forecastReport(forecast: Forecast): Promise<string> {
  checkNoOptions("forecastReport", arguments[1]);
  if (Array.isArray(forecast?.series)) return reportOn(forecast, forecast.series.map(glanceAt));
  return Promise.reject(new TypeError("forecastReport() takes what forecast() gave: await that first"));
}
