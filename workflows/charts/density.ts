/** Charts of a whole predictive density, and of a simulation over time. */

import { inputsOf } from "../../inference/explain/inputs.ts";
import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { dataFor } from "../../inference/prediction/cases.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { DEVICE_OPTIONS } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { axis, CELL, type Chart, chart, COLORS, gradient, SIZE } from "../../lib/plot/chart.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { axisInput, type ChartOptions, outputOf, plotted, sliceThrough, someRows, spanOf } from "./inputs.ts";

/** Options of {@linkcode densityChart}. */
export interface DensityChartOptions extends ChartOptions {
  /** The input along the axis, by name or by number from 0. Default: the first. */
  readonly input?: string | number;
}

const COLUMNS = 60;
const ROWS = 70;
const MOST_DOTS = 1000;

/** The predictive density of the target along one input, which shows its modes and its skew. `data` sets the ranges. */
export async function densityChart(fitted: Fitted, data: Data, options: DensityChartOptions = {}): Promise<Chart> {
  checkOptions("densityChart", options, ["input", "output", ...DEVICE_OPTIONS]);
  if (fitted?.model?.likelihood.classes) throw new TypeError("Classes have no density: use fitChart()");
  const all = await dataFor(fitted, data, "densityChart");
  const input = axisInput(fitted, options.input, 0);
  const [target, pick] = outputOf(fitted, options);
  const edges = spanOf(all.x, input, COLUMNS + 1);
  const seen = pick(all.y.data!).filter((y) => !Number.isNaN(y)).sort();
  const outputs = fitted.units.y.scale.length;
  const { observation } = await predictorOf(fitted).distributions(
    sliceThrough(fitted, all.x, [input], edges.slice(1).map((edge, i) => [(edge + edges[i]) / 2])),
    options,
  );
  const range = seen.at(-1)! - seen[0] || 1;
  const level = (j: number): number => seen[0] + range * (1.3 * j / ROWS - 0.15);
  const values = edges.slice(1).flatMap((edge, i) => {
    const below = Array.from(
      { length: ROWS + 1 },
      (_, j) => observation.cdf(i * outputs + (options.output ?? 0), level(j)),
    );
    return below.slice(1).map((upTo, j) => ({
      ...{ x: plotted(input, edges[i]), x2: plotted(input, edge), y: level(j), y2: level(j + 1) },
      density: Math.max(0, upTo - below[j]) / (level(1) - level(0)),
    }));
  });
  const some = someRows(all, MOST_DOTS);
  const alone = inputsOf(fitted).length === 1;
  const dots = alone
    ? [...pick(some.y.data!)].map((y, row) => ({ x: plotted(input, some.x.data![row]), y })).filter(({ y }) =>
      !Number.isNaN(y)
    )
    : [];
  const color = gradient("density", "density", { scheme: "blues", type: "sqrt" });
  return chart(
    `The predictive density of ${target} by ${input.name}`,
    alone ? "Dots are the data." : "Other inputs are at their typical values.",
    {
      ...SIZE,
      data: { values },
      encoding: {
        x: { ...axis("x", input.name, input.kind === "date"), axis: { grid: false } },
        y: { ...axis("y", target), axis: { grid: false } },
      },
      layer: [
        {
          mark: CELL,
          encoding: { x2: { field: "x2" }, y2: { field: "y2" }, fill: color },
        },
        { data: { values: dots }, mark: { type: "circle", color: COLORS.second, size: 8, opacity: 0.8 } },
      ],
    },
  );
}

/** The predictions for the rows of `data` in their order, beside its targets: for a `recurrent` model, its simulation. */
export async function seriesChart(fitted: Fitted, data: Data, options: ChartOptions = {}): Promise<Chart> {
  checkOptions("seriesChart", options, ["output", ...DEVICE_OPTIONS]);
  const all = await dataFor(fitted, data, "seriesChart");
  const [target, pick] = outputOf(fitted, options);
  const { observation } = await predictorOf(fitted).distributions(all.x, options);
  const [seen, mean, low, high] = [
    all.y.data!,
    observation.mean,
    quantileOf(observation, 0.025),
    quantileOf(observation, 0.975),
  ].map(pick);
  const values = Array.from(
    mean,
    (y, row) => ({ row: row + 1, y, low: low[row], high: high[row], seen: Number.isNaN(seen[row]) ? null : seen[row] }),
  );
  return chart(`${target}, step by step`, "The mean and the 95% prediction interval. Observations are black.", {
    ...SIZE,
    data: { values },
    encoding: { x: axis("row", "step") },
    layer: [
      {
        mark: { type: "area", color: COLORS.main, opacity: 0.2 },
        encoding: { y: axis("low", target), y2: { field: "high" } },
      },
      { mark: { type: "line", color: COLORS.ink, strokeWidth: 0.8 }, encoding: { y: axis("seen", target) } },
      { mark: { type: "line", color: COLORS.main, strokeWidth: 1.2 }, encoding: { y: axis("y", target) } },
    ],
  });
}
