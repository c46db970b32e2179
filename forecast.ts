/**
 * Forecasts of series, with intervals, from a table and no settings.
 *
 * ```ts
 * import { forecast } from "@covary/gp/forecast";
 *
 * const quarter = ["2023Q1", "2023Q2", "2023Q3", "2023Q4", "2024Q1", "2024Q2", "2024Q3", "2024Q4"];
 * const sales = [210, 254, 301, 228, 231, 280, 329, 249];
 * const { series: [{ time, mean, lower, upper }] } = await forecast({ quarter, sales }, { target: "sales", horizon: 4 });
 * ```
 *
 * @module
 */

export type { Backtest, ForecastScores } from "./workflows/forecast/backtest.ts";
export { forecastChart, type ForecastChartOptions } from "./workflows/forecast/charts.ts";
export { forecast, type ForecastOptions } from "./workflows/forecast/forecast.ts";
export { forecastReport } from "./workflows/forecast/report.ts";
export type { ForecastRequest } from "./workflows/forecast/request.ts";
export type {
  FeatureEffect,
  Forecast,
  LeaveOneOut,
  Projection,
  SeriesForecast,
  Stretch,
  Time,
} from "./workflows/forecast/result.ts";
export type { Cell, SeriesSource } from "./workflows/forecast/source.ts";
export type { Step } from "./workflows/forecast/step.ts";
export type { ColumnName, SeriesColumns } from "./workflows/forecast/table.ts";
export type { StepOptions, TimeOptions } from "./workflows/forecast/time_options.ts";
