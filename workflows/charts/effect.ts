/** The effect of one input, averaged over the data (Friedman 2001). */

import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { scalingOf } from "../../inference/model/units.ts";
import { dataFor, withGapsFor } from "../../inference/prediction/cases.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import { DEVICE_OPTIONS } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { axis, type Chart, chart, COLORS, SIZE } from "../../lib/plot/chart.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { GAP_LEVEL_NAME } from "../../lib/table/schema.ts";
import { columnValues, stackRows } from "../../lib/tensor/rows.ts";
import { constant, describe, type Tensor } from "../../lib/tensor/tensor.ts";
import { type ChartOptions, type Input, inputsOf, outputOf, plotted, someRows } from "./inputs.ts";

/** Options of {@linkcode effectChart}. */
export interface EffectChartOptions extends ChartOptions {
  /** The input, by name or by number from 0. Default: the first. */
  readonly input?: string | number;
}

const AVERAGED_ROWS = 40;
const GRID_POINTS = 24;
const MOST_LEVELS = 12;
/** The axis leaves out this share of the values at each end, so that a wild one does not squeeze the rest. */
const TRIM = 0.005;

/** A value of an input: its place on the axis, and its columns of x. */
interface Setting {
  readonly x: number | string;
  readonly columns: readonly number[];
}

/** Quantiles of a number and even steps between their ends, or all its values if they are few. */
function numberSettings(input: Input, x: Tensor): Setting[] {
  const sorted = columnValues(x, input.first).sort();
  const distinct = new Set(sorted);
  const shares = Array.from({ length: GRID_POINTS / 2 }, (_, i) => i / (GRID_POINTS / 2 - 1));
  const quantiles = shares.map((share) => quantileIn(sorted, TRIM + (1 - 2 * TRIM) * share));
  const steps = shares.map((share) => quantiles[0] + share * (quantiles.at(-1)! - quantiles[0]));
  const values = distinct.size <= GRID_POINTS ? distinct : new Set([...quantiles, ...steps]);
  return [...values].sort((a, b) => a - b).map((value) => ({ x: plotted(input, value), columns: [value] }));
}

/** The commonest levels of a category. */
function levelSettings({ levels, first, width }: Input, x: Tensor): Setting[] {
  const shares = scalingOf(x).offset.slice(first, first + width);
  const settings = levels!.map((level, k) => ({
    x: level || GAP_LEVEL_NAME,
    columns: levels!.length === 2 ? [k] : shares.map((_, j) => Number(j === k)),
    share: shares[k] ?? 0,
  }));
  return settings.sort((a, b) => b.share - a.share).slice(0, MOST_LEVELS);
}

function inputNamed(fitted: Fitted, given: string | number = 0): Input {
  const inputs = inputsOf(fitted);
  const found = inputs.find(({ name }) => name === given) ?? (typeof given === "number" ? inputs[given] : undefined);
  if (found) return found;
  throw new RangeError(
    `The model has no input ${describe(given)}: choose among ${inputs.map(({ name }) => describe(name)).join(", ")}`,
  );
}

/**
 * The mean prediction when one input is set to each of its values, and the others stay as they are in rows of `data`.
 * For classes, each one's probability.
 */
export async function effectChart(fitted: Fitted, data: Data, options: EffectChartOptions = {}): Promise<Chart> {
  checkOptions("effectChart", options, ["input", "output", ...DEVICE_OPTIONS]);
  const all = await dataFor(fitted, data, "effectChart");
  const input = inputNamed(fitted, options.input);
  const [target, pick] = outputOf(fitted, options);
  const settings = input.levels ? levelSettings(input, all.x) : numberSettings(input, all.x);
  const { data: base, shape: [rows, width] } =
    someRows(await withGapsFor(fitted, data, "effectChart"), AVERAGED_ROWS).x;
  const varied = settings.map(({ columns }) =>
    constant(base!.map((value, at) => columns[at % width - input.first] ?? value), [rows, width])
  );
  const { observation } = await predictorOf(fitted).distributions(stackRows(varied), options);

  const { classes } = fitted.model.likelihood;
  const labels = classes?.map(String) ?? [target];
  const answers = observation.probabilities ?? pick(observation.mean);
  const values = settings.flatMap(({ x }, i) =>
    labels.map((label, k) => {
      let total = 0;
      for (let row = 0; row < rows; row++) total += answers[(i * rows + row) * labels.length + k];
      return { x, label, y: total / rows };
    })
  );
  const along = input.levels
    ? { field: "x", title: input.name, type: "nominal", sort: classes ? null : "y", axis: { labelAngle: -30 } }
    : axis("x", input.name, input.kind === "date");
  return chart(`The effect of ${input.name}`, "The mean prediction, with the other inputs as they are in the data.", {
    ...SIZE,
    height: 200,
    data: { values },
    mark: { ...input.levels ? { type: "circle", size: 70, opacity: 1 } : { type: "line" }, color: COLORS.main },
    encoding: {
      x: along,
      y: classes ? { ...axis("y", "probability"), scale: { domain: [0, 1] } } : axis("y", target),
      ...classes && { color: { field: "label", title: target, sort: null } },
    },
  });
}
