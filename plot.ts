/**
 * Vega-Lite charts of fitted models and of studies, and reports.
 *
 * ```ts
 * import { exact, fit } from "@covary/gp";
 * import { fitChart, toSvg } from "@covary/gp/plot";
 *
 * const data = { x: [0, 1, 2, 4, 5, 6], y: [0.1, 0.8, 0.9, -0.7, -1, -0.3] };
 * const chart = await fitChart(await fit(exact(), data), data);
 * await Deno.writeTextFile("fit.svg", await toSvg(chart));
 * ```
 *
 * @module
 */

export {
  calibrationChart,
  liveProgress,
  predictedChart,
  traceChart,
  trainingChart,
} from "./workflows/charts/diagnostics.ts";
export { densityChart, type DensityChartOptions, seriesChart } from "./workflows/charts/density.ts";
export { effectChart, type EffectChartOptions } from "./workflows/charts/effect.ts";
export { fitChart, type FitChartOptions, mapChart, type MapChartOptions } from "./workflows/charts/function.ts";
export { relevanceChart } from "./workflows/charts/importance.ts";
export type { ChartOptions } from "./workflows/charts/inputs.ts";
export { latentChart, type LatentChartOptions } from "./workflows/charts/latent.ts";
export { localChart, type LocalChartOptions } from "./workflows/charts/local.ts";
export { report, type ReportOptions } from "./workflows/charts/report.ts";
export { type Chart, toSvg } from "./lib/plot/chart.ts";
export { effectsChart, frontChart, progressChart, type StudyChartOptions } from "./workflows/optimize/report/charts.ts";
export { studyReport } from "./workflows/optimize/report/report.ts";
