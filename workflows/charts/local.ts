/** Charts of what a model has learned about each place. */

import { type Input, inputsOf } from "../../inference/explain/inputs.ts";
import { localParameters } from "../../inference/local_parameters.ts";
import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { dataFor } from "../../inference/prediction/cases.ts";
import { checkOptions } from "../../lib/check.ts";
import { axis, CELL, type Chart, chart, COLORS, gradient, SIZE } from "../../lib/plot/chart.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { axisInput, plotted, sliceThrough, spanOf } from "./inputs.ts";

/** Options of {@linkcode localChart}. */
export interface LocalChartOptions {
  /** One input for curves, or two for maps, by name or by number from 0. Default: two if the model has just two. */
  readonly inputs?: readonly (string | number)[];
}

const CURVE_POINTS = 300;
const MAP_SIDE = 61;
const LINE_GAP = 3;
const LABELS = ["piece", "region"];
const TITLE = "Local parameters";

/** The warped grid, the curves of lengthscale, amplitude and noise, or the pieces and regions. `data` sets the range. */
export async function localChart(fitted: Fitted, data: Data, options: LocalChartOptions = {}): Promise<Chart> {
  checkOptions("localChart", options, ["inputs"]);
  const { x } = await dataFor(fitted, data, "localChart");
  const usable = inputsOf(fitted).filter(({ levels }) => !levels).length;
  const names = Object.keys(await localParameters(fitted, rowRange(x, 0, 1)));
  // Regions show best on a map, however many inputs there are.
  const mapped = usable === 2 || (usable > 2 && names.some((name) => LABELS.includes(name)));
  const given = options.inputs ?? new Array(mapped ? 2 : 1);
  const inputs = Array.from(given.slice(0, 2), (own, rank) => axisInput(fitted, own, rank));
  return inputs.length === 1 ? await curves(fitted, x, inputs[0]) : await maps(fitted, x, inputs);
}

async function curves(fitted: Fitted, x: Tensor, input: Input): Promise<Chart> {
  const span = spanOf(x, input, CURVE_POINTS);
  const learned = await localParameters(fitted, sliceThrough(fitted, x, [input], span.map((at) => [at])));
  const panels = Object.entries(learned).slice(0, 6).map(([name, values]) => {
    const across = axis("x", input.name, input.kind === "date");
    const labelled = LABELS.includes(name);
    return {
      width: SIZE.width,
      height: 110,
      data: { values: span.map((at, i) => ({ x: plotted(input, at), value: values[i] })) },
      mark: { type: labelled ? "tick" : "line", color: COLORS.main, ...labelled && { thickness: 2 } },
      encoding: { x: across, y: labelled ? { field: "value", type: "ordinal", title: name } : axis("value", name) },
    };
  });
  return chart(TITLE, inputsOf(fitted).length > 1 ? "Other inputs are at their typical values." : "", {
    vconcat: panels,
  });
}

async function maps(fitted: Fitted, x: Tensor, inputs: readonly Input[]): Promise<Chart> {
  const [across, up] = inputs.map((input) => spanOf(x, input, MAP_SIDE));
  const places = Array.from({ length: MAP_SIDE ** 2 }, (_, at) => [at % MAP_SIDE, Math.floor(at / MAP_SIDE)]);
  const learned = await localParameters(
    fitted,
    sliceThrough(fitted, x, inputs, places.map(([i, j]) => [across[i], up[j]])),
  );
  if (learned["warped.0"]) {
    const values = places.flatMap((place, at) =>
      place.flatMap((step, j) =>
        step % LINE_GAP ? [] : { x: learned["warped.0"][at], y: learned["warped.1"][at], line: 2 * step + j, order: at }
      )
    );
    const [first, second] = inputs.map(({ name }, j) => ({
      ...axis("xy"[j], `${name}, warped`),
      axis: { grid: false },
    }));
    return chart("The warped grid", "Where it is stretched, the function changes fast.", {
      width: 360,
      height: 360,
      data: { values },
      mark: { type: "line", color: COLORS.main, strokeWidth: 0.8 },
      encoding: { x: first, y: second, detail: { field: "line" }, order: { field: "order" } },
    });
  }
  const edge = (j: number, step: number): number => {
    const span = [across, up][j];
    return plotted(inputs[j], span[0] + step * (span[1] - span[0]));
  };
  const [first, second] = inputs.map(({ name, kind }, j) => ({
    ...axis("xy"[j], name, kind === "date"),
    axis: { grid: false },
  }));
  const panels = Object.entries(learned).slice(0, 4).map(([name, values]) => {
    const color = LABELS.includes(name)
      ? { field: "value", title: name, type: "nominal", legend: { orient: "bottom", columns: 6 } }
      : gradient("value", name, { scheme: "viridis" });
    return {
      width: 250,
      height: 250,
      data: {
        values: places.map(([i, j], at) => ({
          x: edge(0, i - 0.5),
          x2: edge(0, i + 0.5),
          y: edge(1, j - 0.5),
          y2: edge(1, j + 0.5),
          value: values[at],
        })),
      },
      mark: CELL,
      encoding: {
        x: first,
        y: second,
        x2: { field: "x2" },
        y2: { field: "y2" },
        fill: color,
      },
    };
  });
  return chart(TITLE, "", {
    columns: 2,
    concat: panels,
    resolve: { scale: { fill: "independent" } },
  });
}
