/** Charts of the fitted function. */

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
import { axis, type Chart, chart, COLORS, SIZE } from "../../lib/plot/chart.ts";
import { key } from "../../lib/random/key.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { axisInput, type ChartOptions, inputsOf, outputOf, plotted, sliceThrough, someRows, spanOf } from "./inputs.ts";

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
const MAP_SIDE = 48;
const MOST_DOTS = 2000;
const OTHERS = "Other inputs are at their typical values.";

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
  const x = axis("x", input.name, input.kind === "date");

  const { classes } = likelihood;
  if (classes) {
    const values = xs.flatMap((x, i) =>
      classes.map((label, k) => ({ x, label: `${label}`, p: observation.probabilities![i * classes.length + k] }))
    );
    const encoding = {
      x,
      y: { ...axis("p", "probability"), scale: { domain: [0, 1] } },
      color: { field: "label", title: target, sort: null },
    };
    return chart(`${target} by ${input.name}`, alone ? "" : OTHERS, {
      ...SIZE,
      data: { values },
      mark: "line",
      encoding,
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
    direct ? "95% bands of the function (dark) and of new observations." : "The band holds 95% of new observations.",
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

/** The mean and the uncertainty over two inputs, side by side. For classes, the likeliest and its probability. */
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
  const cells = corners.map(([i, j], at) => {
    const own = classes && probabilities!.subarray(at * classes.length, (at + 1) * classes.length);
    const place = {
      x: plotted(inputs[0], across[i]),
      x2: plotted(inputs[0], across[i + 1]),
      y: plotted(inputs[1], up[j]),
      y2: plotted(inputs[1], up[j + 1]),
    };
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
  const [x, y] = inputs.map(({ name, kind }, i) => ({
    ...axis("xy"[i], name, kind === "date"),
    axis: { grid: false },
  }));
  const panel = (color: Record<string, unknown>): object => ({
    width: 270,
    height: 270,
    encoding: { x, y },
    layer: [
      {
        mark: { type: "rect", strokeWidth: 0.6 },
        encoding: {
          x2: { field: "x2" },
          y2: { field: "y2" },
          fill: { ...color, legend: { orient: "bottom" } },
          stroke: { ...color, legend: { orient: "bottom" } },
        },
      },
      { data: { values: dots }, mark: { type: "circle", color: "black", size: 5, opacity: 0.6 } },
    ],
  });
  return chart(
    `${target} by ${inputs[0].name} and ${inputs[1].name}`,
    `Dots are the data. ${inputsOf(fitted).length > 2 ? OTHERS : ""}`,
    {
      data: { values: cells },
      hconcat: [
        panel(
          classes
            ? { field: "left", title: "likeliest class" }
            : { field: "left", type: "quantitative", title: "mean", scale: { scheme: "viridis" } },
        ),
        panel({
          field: "right",
          type: "quantitative",
          title: classes ? "its probability" : "standard deviation of the function",
          scale: { scheme: "oranges", reverse: !!classes },
        }),
      ],
      resolve: { scale: { fill: "independent", stroke: "independent" } },
    },
  );
}
