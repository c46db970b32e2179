/** Charts of partial dependence. */

import type { Effect } from "../../inference/explain/dependence.ts";
import { type Input, inputNamed, inputsOf } from "../../inference/explain/inputs.ts";
import type { Data } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { withGapsFor } from "../../inference/prediction/cases.ts";
import { DEVICE_OPTIONS } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { groupBy } from "../../lib/group.ts";
import { axis, type Chart, chart, COLORS, MOST_LEVEL_TEXT, SIZE } from "../../lib/plot/chart.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { type ClassPoint, type ProbabilityScale, probabilityScale } from "./classes.ts";
import { explainerOf } from "./explanation.ts";
import { type ChartOptions, inputAxis } from "./inputs.ts";

/** Options of {@linkcode effectChart}. */
export interface EffectChartOptions extends ChartOptions {
  /** The input, by name or by number from 0. Default: the first. */
  readonly input?: string | number;
}

type Point = Required<ClassPoint> & { readonly x: number | string };

export const EFFECT_CAPTION =
  "Partial dependence: the mean prediction, with the other inputs as they are in the data. Bands are 95% credible intervals.";
/** More classes' bands would hide one another. */
const MOST_CLASSES = 5;
const PANEL = { width: 260, height: 170 };
const LEVEL_WIDTH = 16;

function pointsOf({ kind }: Input, { output, values, mean, lower, upper }: Effect): Point[] {
  const placeOf = (value: number | string): number | string =>
    kind === "date" ? Date.parse(`${value}`.includes(" ") ? `${value}Z`.replace(" ", "T") : `${value}`) : value;
  return values.map((value, at) => ({
    x: placeOf(value),
    label: output,
    y: mean[at],
    lower: lower[at],
    upper: upper[at],
  }));
}

/** The effects that move most, each beside its own size, in the order that they came in. */
function largest(effects: readonly Effect[]): Effect[] {
  const movement = ({ mean }: Effect): number => Math.sqrt(Math.max(...mean)) - Math.sqrt(Math.min(...mean));
  const kept = effects.toSorted((a, b) => movement(b) - movement(a)).slice(0, MOST_CLASSES);
  return effects.filter((effect) => kept.includes(effect));
}

/** One vertical axis for all the `points`, so that the sizes of effects can be compared. */
function numberScale(target: string, points: readonly Point[]): ProbabilityScale {
  const domain = [Math.min(...points.map(({ lower }) => lower)), Math.max(...points.map(({ upper }) => upper))];
  const scale = { domain, zero: false, nice: false, padding: 6 };
  return { transform: [], channel: (field) => ({ ...axis(field, target), scale }) };
}

function alongInput(input: Input, points: readonly Point[], isSorted: boolean): object {
  const { name, levels } = input;
  if (!levels) return inputAxis("x", input, points.map(({ x }) => x as number));
  const order = (isSorted ? points.toSorted((a, b) => a.y - b.y) : points).map(({ x }) => x);
  const labelAngle = [...new Set(order)].join("  ").length > MOST_LEVEL_TEXT ? -45 : 0;
  return {
    field: "x",
    title: name,
    type: "nominal",
    scale: { domain: [...new Set(order)] },
    axis: { labelAngle, labelLimit: 170 },
  };
}

/** The curves, or for a category the points, of one input. `labels` are all the outputs that a colour may stand for. */
function effectView(input: Input, points: readonly Point[], scale: ProbabilityScale, labels: readonly string[]): Chart {
  const shown = [...new Set(points.map(({ label }) => label))];
  const legend = { title: null, orient: "bottom", columns: 3, labelLimit: 130, symbolOpacity: 1, values: shown };
  const color = labels.length > 1 ? { field: "label", scale: { domain: labels }, legend } : { value: COLORS.main };
  const isDiscrete = input.levels || points.length === shown.length;
  const offset = input.levels && shown.length > 1 && { xOffset: { field: "label", sort: null } };
  const { field: upper } = scale.channel("upper");
  return {
    data: { values: points },
    transform: scale.transform,
    encoding: { x: alongInput(input, points, labels.length === 1), color, ...offset },
    layer: [
      {
        mark: isDiscrete ? { type: "rule", strokeWidth: 5, opacity: 0.3 } : { type: "area", opacity: 0.2 },
        encoding: { y: scale.channel("lower"), y2: { field: upper } },
      },
      { mark: isDiscrete ? { type: "circle", size: 50, opacity: 1 } : "line", encoding: { y: scale.channel("y") } },
    ],
  };
}

/**
 * A chart for each of the `inputs` that has `effects`, all on one scale. One that stands `alone` is larger, and says
 * what it shows.
 */
export function effectCharts(
  fitted: Fitted,
  inputs: readonly Input[],
  effects: readonly Effect[],
  alone = false,
): Chart[] {
  const byInput = groupBy(effects, ({ input }) => input);
  const charted = inputs.filter(({ name }) => byInput.has(name));
  const each = charted.map((input) => largest(byInput.get(input.name)!).flatMap((effect) => pointsOf(input, effect)));
  if (each.length === 0) return [];
  const all = each.flat();
  const labels = [...new Set(effects.map(({ output }) => output))].filter((own) =>
    all.some(({ label }) => label === own)
  );
  const scale = fitted.model.likelihood.classes ? probabilityScale(all) : numberScale(labels[0], all);
  return charted.map((input, j) => {
    const own = byInput.get(input.name)!;
    const notes = [
      ...alone ? [EFFECT_CAPTION] : [],
      ...own.length > MOST_CLASSES ? [`The ${MOST_CLASSES} of ${own.length} classes that it moves most.`] : [],
      ...own[0].values.length < (input.levels?.length ?? 0) ? [`Its ${own[0].values.length} commonest levels.`] : [],
    ];
    const { width, height } = alone ? { ...SIZE, height: 200 } : PANEL;
    return chart(`The effect of ${input.name}`, notes, {
      width: Math.max(width, input.levels ? LEVEL_WIDTH * own[0].values.length : 0),
      height,
      ...effectView(input, each[j], scale, labels),
    });
  });
}

/**
 * Partial dependence, with its 95% credible band: the mean prediction when one input is set to each of its values, and
 * the others stay as they are in rows of `data`. For classes it is of their probabilities, and for two, of the rarer's.
 */
export async function effectChart(fitted: Fitted, data: Data, options: EffectChartOptions = {}): Promise<Chart> {
  checkOptions("effectChart", options, ["input", "output", ...DEVICE_OPTIONS]);
  const rows = await withGapsFor(fitted, data, "effectChart");
  const input = inputNamed(inputsOf(fitted), options.input ?? 0);
  const explainer = await explainerOf(fitted, rows, options);
  const [drawn] = effectCharts(fitted, [input], await explainer.effects([input]), true);
  if (drawn) return drawn;
  throw new RangeError(`The data has only gaps for ${describe(input.name)}: pass rows that have it`);
}
