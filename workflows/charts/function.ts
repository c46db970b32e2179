/** Charts of the fitted function. */

import { inputsOf } from "../../inference/explain/inputs.ts";
import { supportOf } from "../../inference/likelihoods/catalogue.ts";
import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { dataFor } from "../../inference/prediction/cases.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { sample } from "../../inference/sample.ts";
import { evaluate } from "../../lib/backend/evaluate.ts";
import { DEVICE_OPTIONS } from "../../lib/backend/select.ts";
import { checkCount, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { axis, CELL, type Chart, chart, COLORS, gradient, SIZE } from "../../lib/plot/chart.ts";
import { key } from "../../lib/random/key.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { probabilityScale, shownClasses } from "./classes.ts";
import {
  axisInput,
  type ChartOptions,
  inputAxis,
  outputOf,
  plotted,
  sliceThrough,
  someRows,
  spanOf,
} from "./inputs.ts";

/** Options of {@linkcode fitChart}. */
export interface FitChartOptions extends ChartOptions {
  /** The input along the horizontal axis, by name or by number from 0. Default: the first. */
  readonly input?: string | number;
  /** How many draws of the function to show. Default: 3. */
  readonly draws?: number;
}

/** Options of {@linkcode mapChart}. */
export interface MapChartOptions extends ChartOptions {
  /** The inputs along the two axes, by name or by number from 0. Default: the first two. */
  readonly inputs?: readonly [string | number, string | number];
}

const CURVE_POINTS = 300;
const MAP_SIDE = 30;
const MOST_DOTS = 2000;
const OTHERS = "Other inputs are at their mean, or their commonest level.";

/** The mean along one input, with 95% bands and draws. For classes, each one's probability. `data` sets the range. */
export async function fitChart(fitted: Fitted, data: Data, options: FitChartOptions = {}): Promise<Chart> {
  checkOptions("fitChart", options, ["input", "draws", "output", ...DEVICE_OPTIONS]);
  const all = await dataFor(fitted, data, "fitChart");
  const { draws = 3 } = options;
  checkCount("draws", draws, 0, LIMITS.chartedDraws);
  const input = axisInput(fitted, options.input, 0);
  const [target, pick] = outputOf(fitted, options);
  const { likelihood } = fitted.model;
  const span = spanOf(all.x, input, CURVE_POINTS);
  const grid = sliceThrough(fitted, all.x, [input], span.map((value) => [value]));
  const { observation, ...latent } = await predictorOf(fitted).distributions(grid, options);
  const alone = inputsOf(fitted).length === 1;
  const xs = span.map((value) => plotted(input, value));
  const x = inputAxis("x", input, columnValues(all.x, input.first));

  const { classes } = likelihood;
  if (classes) {
    const shown = shownClasses(classes, all.y);
    const values = xs.flatMap((x, i) =>
      shown.map((k) => ({ x, label: `${classes[k]}`, y: observation.probabilities![i * classes.length + k] }))
    );
    const { transform, channel } = probabilityScale(values);
    const color = shown.length > 1 ? { field: "label", title: target, sort: null } : { value: COLORS.main };
    return chart(`${target} by ${input.name}`, alone ? "" : OTHERS, {
      ...SIZE,
      data: { values },
      transform,
      mark: "line",
      encoding: { x, y: channel("y"), color },
    });
  }

  // Where the function is not the observation's mean, its band and its draws are on another scale, and are left out.
  const direct = supportOf(likelihood) === "real";
  const [mean, variance, low, high] = [
    observation.mean,
    latent.variance,
    quantileOf(observation, 0.025),
    quantileOf(observation, 0.975),
  ].map(pick);
  const curve = xs.map((x, i) => ({
    x,
    y: mean[i],
    low: low[i],
    high: high[i],
    below: mean[i] - 1.96 * Math.sqrt(variance[i]),
    above: mean[i] + 1.96 * Math.sqrt(variance[i]),
  }));
  const paths = direct && draws > 0
    ? pick((await evaluate(sample(fitted, grid, { key: key(0), count: draws }), { device: "cpu" })).data)
    : [];
  const seen = someRows(all, MOST_DOTS);
  const dots = alone
    ? [...pick(seen.y.data!)].map((y, row) => ({ x: plotted(input, seen.x.data![row]), y })).filter(({ y }) =>
      !Number.isNaN(y)
    )
    : [];
  const band = (from: string, to: string, opacity: number): object => ({
    mark: { type: "area", color: COLORS.main, opacity },
    encoding: { y: axis(from, target), y2: { field: to } },
  });
  const y = axis("y", target);
  const subtitle = [
    direct
      ? "The mean, its 95% credible band (dark), and the 95% prediction interval."
      : "The mean, and the 95% prediction interval.",
    ...alone ? [] : [OTHERS],
  ];
  return chart(`${target} by ${input.name}`, subtitle, {
    ...SIZE,
    data: { values: curve },
    encoding: { x },
    layer: [
      band("low", "high", 0.12),
      ...direct ? [band("below", "above", 0.2)] : [],
      {
        data: {
          values: Array.from(paths, (y, at) => ({ x: xs[at % xs.length], y, draw: Math.floor(at / xs.length) })),
        },
        mark: { type: "line", color: COLORS.second, strokeWidth: 0.7, opacity: 0.7 },
        encoding: { y, detail: { field: "draw" } },
      },
      { mark: { type: "line", color: COLORS.main }, encoding: { y } },
      {
        data: { values: dots },
        mark: { type: "circle", color: COLORS.ink, size: dots.length > 300 ? 6 : 16, opacity: 0.7 },
        encoding: { y },
      },
    ],
  });
}

/** The mean and the uncertainty over two inputs, side by side. For classes, the likeliest and its probability, or for two the rarer's. */
export async function mapChart(fitted: Fitted, data: Data, options: MapChartOptions = {}): Promise<Chart> {
  checkOptions("mapChart", options, ["inputs", "output", ...DEVICE_OPTIONS]);
  const all = await dataFor(fitted, data, "mapChart");
  const [target, pick] = outputOf(fitted, options);
  const { classes } = fitted.model.likelihood;
  const inputs = [0, 1].map((rank) => axisInput(fitted, options.inputs?.[rank], rank));
  const [across, up] = inputs.map((input) => spanOf(all.x, input, MAP_SIDE + 1));
  const corners = Array.from({ length: MAP_SIDE ** 2 }, (_, at) => [at % MAP_SIDE, Math.floor(at / MAP_SIDE)]);
  const centres = corners.map(([i, j]) => [(across[i] + across[i + 1]) / 2, (up[j] + up[j + 1]) / 2]);
  const { observation: { mean, probabilities }, variance } = await predictorOf(fitted).distributions(
    sliceThrough(fitted, all.x, inputs, centres),
    options,
  );
  const [means, variances] = [mean, variance].map(pick);
  const [rarer, ...others] = classes ? shownClasses(classes, all.y) : [];
  const cells = corners.map(([i, j], at) => {
    const own = classes && probabilities!.subarray(at * classes.length, (at + 1) * classes.length);
    const place = {
      x: plotted(inputs[0], across[i]),
      x2: plotted(inputs[0], across[i + 1]),
      y: plotted(inputs[1], up[j]),
      y2: plotted(inputs[1], up[j + 1]),
    };
    if (own && others.length === 0) return { ...place, right: own[rarer] };
    return own
      ? { ...place, left: `${classes[own.indexOf(Math.max(...own))]}`, right: Math.max(...own) }
      : { ...place, left: means[at], right: Math.sqrt(variances[at]) };
  });
  const { data: seen, shape: [rows, d] } = someRows(all, MOST_DOTS / 4).x;
  const dots = Array.from(
    { length: rows },
    (_, row) => ({
      x: plotted(inputs[0], seen![row * d + inputs[0].first]),
      y: plotted(inputs[1], seen![row * d + inputs[1].first]),
    }),
  );
  const [x, y] = inputs.map((input, i) => {
    const along = inputAxis("xy"[i], input, columnValues(all.x, input.first));
    return { ...along, axis: { ...along.axis as object, grid: false } };
  });
  const panel = (color: Record<string, unknown>): object => ({
    width: 250,
    height: 250,
    encoding: { x, y },
    layer: [
      {
        mark: CELL,
        encoding: {
          x2: { field: "x2" },
          y2: { field: "y2" },
          fill: color,
        },
      },
      { data: { values: dots }, mark: { type: "circle", color: "black", size: 5, opacity: 0.6 } },
    ],
  });
  const colors = !classes
    ? [
      gradient("left", "mean", { scheme: "viridis" }),
      gradient("right", "standard deviation of the function", { scheme: "oranges" }),
    ]
    : others.length === 0
    ? [gradient("right", `probability of ${classes[rarer]}`, { scheme: "oranges" })]
    : [
      { field: "left", title: "likeliest class", legend: { orient: "bottom", columns: 3, labelLimit: 130 } },
      gradient("right", "its probability", { scheme: "oranges", reverse: true }),
    ];
  return chart(
    `${target} by ${inputs[0].name} and ${inputs[1].name}`,
    `Dots are the data. ${inputsOf(fitted).length > 2 ? OTHERS : ""}`,
    {
      data: { values: cells },
      hconcat: colors.map(panel),
      resolve: { scale: { fill: "independent" } },
    },
  );
}
