/** Charts of how far to trust a model. */

import type { Data } from "../../inference/model/data.ts";
import type { Progress } from "../../inference/model/fit_options.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { predictionOf } from "../../inference/prediction/answers.ts";
import { type Scores, withGapsFor } from "../../inference/prediction/cases.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { thresholdFor, type ThresholdOptions } from "../../inference/prediction/threshold.ts";
import { DEVICE_OPTIONS } from "../../lib/backend/select.ts";
import { checkNoOptions, checkOptions } from "../../lib/check.ts";
import { brief } from "../../lib/display.ts";
import { groupBy } from "../../lib/group.ts";
import { effectiveSampleSize, rHat, type Traces } from "../../lib/mcmc/diagnostics.ts";
import { axis, type Chart, chart, COLORS, MOST_LEVEL_TEXT, SIZE, toSvg, wholeAxis } from "../../lib/plot/chart.ts";
import { quantileOf } from "../../lib/statistics/predictive.ts";
import { type ChartOptions, outputOf, someRows } from "./inputs.ts";

const SQUARE = { width: 250, height: 250 };
const MOST_DOTS = 600;
const MOST_TRACES = 12;

function diagonal(low: number, high: number): object {
  return {
    data: { values: [low, high].map((at) => ({ x: at, y: at })) },
    mark: { type: "line", color: COLORS.faint, strokeDash: [4, 4], strokeWidth: 1 },
  };
}

/** Predicted against observed, with 95% intervals. For classes, how often each was taken for each other. */
export async function predictedChart(
  fitted: Fitted,
  data: Data,
  options: ChartOptions & ThresholdOptions = {},
): Promise<Chart> {
  checkOptions("predictedChart", options, ["output", "threshold", "positive", ...DEVICE_OPTIONS]);
  const { threshold, positive, ...others } = options;
  const all = await withGapsFor(fitted, data, "predictedChart");
  const [target, pick] = outputOf(fitted, others);
  const { classes } = fitted.model.likelihood;
  const rule = thresholdFor(classes, { threshold, positive });
  const { x, y } = classes ? all : someRows(all, MOST_DOTS);
  const result = await predictorOf(fitted).distributions(x, others);
  if (classes) {
    const pairs = groupBy(
      predictionOf(fitted, result, rule).labels!.entries(),
      ([row, label]) => y.data![row] * classes.length + classes.indexOf(label),
    );
    const values = [...pairs].map(([at, { length }]) => ({
      observed: `${classes[Math.floor(at / classes.length)]}`,
      predicted: `${classes[at % classes.length]}`,
      count: length,
    }));
    const labelAngle = classes.join("  ").length > MOST_LEVEL_TEXT ? -45 : 0;
    const side = (field: string): object => ({
      field,
      type: "nominal",
      scale: { domain: classes.map(String) },
      axis: { labelLimit: 170, ...field === "observed" && { labelAngle } },
    });
    return chart(`Confusion matrix of ${target}`, "The number of rows, by observed and predicted class.", {
      ...SQUARE,
      data: { values },
      encoding: { x: side("observed"), y: side("predicted") },
      layer: [
        {
          mark: "rect",
          encoding: {
            color: { field: "count", type: "quantitative", scale: { range: ["#eef4fa", "#7fb0d8"] }, legend: null },
          },
        },
        { mark: "text", encoding: { text: { field: "count" } } },
      ],
    });
  }
  const [seen, mean, low, high] = [
    y.data!,
    result.observation.mean,
    ...[0.025, 0.975].map((p) => quantileOf(result.observation, p)),
  ].map(pick);
  const values = Array.from(seen, (x, i) => ({ x, y: mean[i], low: low[i], high: high[i] })).filter(({ x }) =>
    !Number.isNaN(x)
  );
  return chart(
    `Predicted against observed ${target}`,
    "Lines are 95% prediction intervals. Most should cross the diagonal.",
    {
      ...SQUARE,
      data: { values },
      encoding: { x: axis("x", "observed"), y: axis("y", "predicted") },
      layer: [
        {
          mark: { type: "rule", color: COLORS.main, opacity: 0.2 },
          encoding: { y: axis("low", "predicted"), y2: { field: "high" } },
        },
        diagonal(Math.min(...values.map(({ x }) => x)), Math.max(...values.map(({ x }) => x))),
        { mark: { type: "circle", color: COLORS.main, size: 14 } },
      ],
    },
  );
}

/** Stated probabilities against how often they came true, from the result of `score`. */
export function calibrationChart({ calibration, accuracy }: Scores): Chart {
  checkNoOptions("calibrationChart", arguments[1]);
  const [said, seen] = accuracy === undefined
    ? ["predicted quantile", "share of targets below it"]
    : ["probability of the likeliest class", "accuracy"];
  const unit = (field: string, title: string): object => ({ ...axis(field, title), scale: { domain: [0, 1] } });
  return chart("Calibration", "A calibrated model lies on the diagonal.", {
    ...SQUARE,
    data: { values: calibration.map(({ expected, observed }) => ({ x: expected, y: observed })) },
    encoding: { x: unit("x", said), y: unit("y", seen) },
    layer: [diagonal(0, 1), { mark: { type: "line", color: COLORS.main, point: { color: COLORS.main } } }],
  });
}

/** The objective over the steps of training. A poor start is cut off, so that the rest can be seen. */
export function trainingChart({ history }: Pick<Fitted, "history">): Chart {
  checkNoOptions("trainingChart", arguments[1]);
  const values = history.map(({ objective }) => objective);
  const top = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const second = values.slice(1).reduce((a, b) => Math.min(a, b), Infinity);
  const shown = history.filter(({ objective }, i) =>
    i > 0 || history.length < 3 || top - objective < 5 * (top - second)
  );
  return chart("Training curve", "Higher is better.", {
    ...SIZE,
    height: 200,
    data: { values: shown },
    mark: { type: "line", color: COLORS.main, point: shown.length < 40 && { color: COLORS.main } },
    encoding: {
      x: wholeAxis("step", "step", shown.map(({ step }) => step)),
      y: axis("objective", "objective per row"),
    },
  });
}

/** For `onProgress`: draws the training curve in a Jupyter notebook as it grows. Elsewhere it does nothing. */
export function liveProgress(): (progress: Progress) => void {
  checkNoOptions("liveProgress", arguments[0]);
  const history = [] as Progress[];
  const id = crypto.randomUUID();
  let drawing = Promise.resolve();
  let shown = false;
  let waiting = false;
  const draw = async (): Promise<void> => {
    await new Promise((resolve) => setTimeout(resolve, shown ? 300 : 0));
    waiting = false;
    const data = {
      "image/svg+xml": await toSvg(trainingChart({ history })),
      "text/plain": `Step ${history.at(-1)!.step}`,
    };
    await Deno.jupyter.broadcast(shown ? "update_display_data" : "display_data", {
      data,
      metadata: {},
      transient: { display_id: id },
    });
    shown = true;
  };
  try {
    Deno.jupyter.broadcast; // throws outside a notebook
  } catch {
    return () => {};
  }
  return (progress) => {
    history.push(progress);
    if (!waiting) drawing = drawing.then(draw).catch(console.error);
    waiting = true;
  };
}

/** Each chain over its draws, for up to twelve named quantities, such as `hyperparameterDraws` gives. */
export function traceChart(draws: Readonly<Record<string, Traces>>): Chart {
  checkNoOptions("traceChart", arguments[1]);
  const panels = Object.entries(draws).slice(0, MOST_TRACES).map(([name, traces]) => ({
    title: {
      text: name,
      subtitle: `R-hat ${rHat(traces).toFixed(2)}, effective sample size ${
        brief(Math.round(effectiveSampleSize(traces)))
      }`,
      fontSize: 12,
    },
    width: 260,
    height: 80,
    data: { values: traces.flatMap((trace, chain) => Array.from(trace, (value, draw) => ({ chain, draw, value }))) },
    mark: { type: "line", strokeWidth: 0.6, opacity: 0.7 },
    encoding: {
      x: axis("draw", null),
      y: axis("value", null),
      color: { field: "chain", type: "nominal", legend: null },
    },
  }));
  return chart("Trace plots", "Chains that have mixed overlap, and show no trend.", { columns: 2, concat: panels });
}
