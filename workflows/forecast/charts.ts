/** Charts of a forecast. */

import { checkCount, checkOptions } from "../../lib/check.ts";
import { axis, type Chart, chart, COLORS, SIZE, wholeAxis } from "../../lib/plot/chart.ts";
import { dateIn } from "../../lib/table/dates/times.ts";
import { DAY_MS } from "../../lib/time/calendar.ts";
import type { Forecast, SeriesForecast, Stretch, Time } from "./result.ts";
import { labelOf } from "./source.ts";

/** Options of {@linkcode forecastChart}. */
export interface ForecastChartOptions {
  /** The place of one series in the forecast's list. Default: the first few, one above another. */
  readonly series?: number;
}

type View = Record<string, unknown>;

const MOST_STACKED = 4;
/** A fan follows this many horizons of history, and at least this many rows. */
const FAN = { horizons: 3, least: 60 };
const SHORT_HEIGHT = 130;
const YEAR_BEFORE = { color: COLORS.second, strokeWidth: 1, strokeDash: [4, 3] };
/** The overview's histogram puts larger changes in its end bins. */
const MOST_CHANGE = 1;

/** A date is drawn as the clock showed it, whatever its zone. */
function placeOf(time: Time): number {
  if (typeof time === "number") return time;
  return Math.round(DAY_MS * dateIn(time.replace(/(?<=T.*)(Z|[-+]\d\d:\d\d)$/, ""), "ymd"));
}

function timeAxis({ columns }: Forecast, { time, history }: SeriesForecast): View {
  const times = [history.time[0], ...time];
  if (times.every(Number.isInteger)) return { x: wholeAxis("x", columns.time, times as number[]) };
  return { x: axis("x", columns.time, typeof time[0] === "string") };
}

function line(time: readonly Time[], y: Float64Array, title: string, mark: View): View {
  const values = time.map((at, i) => ({ x: placeOf(at), y: Number.isNaN(y[i]) ? null : y[i] }));
  return {
    data: { values },
    mark: { type: "line", point: time.length === 1, strokeWidth: 1.2, ...mark },
    encoding: { y: axis("y", title) },
  };
}

function band({ time, lower, upper }: Omit<Stretch, "mean">, title: string, color: string): View {
  return {
    data: { values: time.map((at, i) => ({ x: placeOf(at), y: lower[i], high: upper[i] })) },
    mark: time.length > 1
      ? { type: "area", color, opacity: 0.2 }
      : { type: "rule", color, opacity: 0.3, strokeWidth: 6 },
    encoding: { y: axis("y", title), y2: { field: "high" } },
  };
}

/** The last `count` rows of the history. */
function seen({ history: { time, values } }: SeriesForecast, title: string, count = Infinity): View {
  return line(time.slice(-count), values.slice(-count), title, { color: COLORS.ink, strokeWidth: 0.9 });
}

function fan(forecast: Forecast, one: SeriesForecast): View {
  const { target } = forecast.columns;
  const [lower, upper] = one.quartiles;
  return {
    ...SIZE,
    encoding: timeAxis(forecast, one),
    layer: [
      band(one, target, COLORS.main),
      band({ time: one.time, lower, upper }, target, COLORS.main),
      seen(one, target, Math.max(FAN.least, FAN.horizons * one.time.length)),
      ...one.yearBefore ? [line(one.time, one.yearBefore, target, YEAR_BEFORE)] : [],
      line(one.time, one.mean, target, { color: COLORS.main }),
    ],
  };
}

/** The probability within its intervals. */
export const percent = ({ level }: Forecast): string => `${Number((100 * level).toPrecision(6))}%`;

/** The latest history of a series, and its forecast in a fan of intervals. */
export function forecastChart(forecast: Forecast, options: ForecastChartOptions = {}): Chart {
  checkOptions("forecastChart", options, ["series"]);
  if (!Array.isArray(forecast?.series)) {
    throw new TypeError("forecastChart() takes what forecast() gave: await that first");
  }
  const { series, columns: { target } } = forecast;
  if (options.series !== undefined) checkCount("series", options.series, 0, series.length - 1);
  const shown = options.series === undefined ? series.slice(0, MOST_STACKED) : [series[options.series]];
  const dashed = shown.some(({ yearBefore }) => yearBefore) ? " Dashed: the year before." : "";
  const legend = `The mean, with its 50% and ${percent(forecast)} prediction intervals.${dashed}`;
  if (shown.length === 1) {
    const title = [`Forecast of ${target}`, ...shown[0].key.length > 0 ? [labelOf(shown[0].key)] : []].join(": ");
    return chart(title, legend, fan(forecast, shown[0]));
  }
  const more = series.length > shown.length ? ` The first ${shown.length} of ${series.length} series.` : "";
  return chart(`Forecasts of ${target}`, legend + more, {
    vconcat: shown.map((one) => ({ ...fan(forecast, one), height: SHORT_HEIGHT, title: labelOf(one.key) })),
  });
}

/** Each component of a series that has them, in the past and the future. */
export function componentsChart(forecast: Forecast, one: SeriesForecast): Chart {
  const titleOf = (name: string): string => name === "memory" ? "AR term" : name;
  return chart("Components", "They add up to the mean. The forecast is blue.", {
    vconcat: Object.entries(one.components!).map(([name, future]) => ({
      width: SIZE.width,
      height: SHORT_HEIGHT * 0.7,
      encoding: timeAxis(forecast, one),
      layer: [
        line(one.history.time, one.history.components![name], titleOf(name), { color: COLORS.ink, strokeWidth: 0.9 }),
        line(one.time, future, titleOf(name), { color: COLORS.main }),
      ],
    })),
  });
}

/** The forecasts of a series' backtest, as far back as its history is shown. */
export function backtestChart(forecast: Forecast, one: SeriesForecast): Chart {
  const { target } = forecast.columns;
  const shown = one.backtest!.forecasts.filter(({ time }) => placeOf(time.at(-1)!) >= placeOf(one.history.time[0]));
  return chart("Backtest", `Forecasts from earlier origins, with their ${percent(forecast)} intervals.`, {
    ...SIZE,
    encoding: timeAxis(forecast, one),
    layer: [
      ...shown.map((stretch) => band(stretch, target, COLORS.second)),
      seen(one, target),
      ...shown.map(({ time, mean }) => line(time, mean, target, { color: COLORS.second })),
    ],
  });
}

/** How many series are forecast to change by how much. */
export function changesChart(changes: readonly number[]): Chart {
  const values = changes.filter((change) => !Number.isNaN(change))
    .map((change) => ({ x: 100 * Math.max(-MOST_CHANGE, Math.min(MOST_CHANGE, change)) }));
  return chart("Overview", "The forecast change of each series, up to 100% either way.", {
    width: SIZE.width,
    height: SHORT_HEIGHT,
    data: { values },
    mark: { type: "bar", color: COLORS.main },
    encoding: {
      x: { field: "x", type: "quantitative", bin: { maxbins: 30 }, title: "change, %" },
      y: { aggregate: "count", type: "quantitative", title: "series", axis: { tickMinStep: 1 } },
    },
  });
}
