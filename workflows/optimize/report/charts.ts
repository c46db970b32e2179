/** Charts of a study. */

import { gapClosing } from "../../../inference/transforms/gap_closing.ts";
import { checkNoOptions, checkOptions, lookUp } from "../../../lib/check.ts";
import { axis, type Chart, chart, COLORS, MOST_LEVEL_TEXT, SIZE, wholeAxis } from "../../../lib/plot/chart.ts";
import { checkStudy, type History, historyOf, type TrainingSet, trainingSetsOf } from "../history.ts";
import { isFeasible, lossesOf, type Metric } from "../metrics.ts";
import type { Space } from "../space/space.ts";
import type { AnyStudy, SpaceStudy, Study } from "../study.ts";
import { type Effect, effectsOn } from "./effects.ts";
import { labelOf, trialCounts } from "./summary.ts";

/** Options of {@linkcode progressChart} and {@linkcode effectsChart}. */
export interface StudyChartOptions {
  /** The name of the outcome to show. Default: the first objective. */
  readonly outcome?: string;
}

type View = Record<string, unknown>;

const KINDS = { done: COLORS.main, "outside the limits": COLORS.faint, failed: COLORS.second, front: COLORS.second };
const PANEL = { width: 260, height: 150 };

function checkedHistory(caller: string, given: unknown): History {
  checkStudy(caller, given);
  const history = historyOf(given as AnyStudy);
  if (history.rows.length === 0) throw new RangeError(`${caller}() has nothing to draw: tell the study a value first`);
  return history;
}

function metricFor(caller: string, metrics: readonly Metric[], options: StudyChartOptions): number {
  checkOptions(caller, options, ["outcome"]);
  return lookUp(
    "outcome",
    options.outcome ?? labelOf(metrics[0]),
    Object.fromEntries(metrics.map((metric, k) => [labelOf(metric), k])),
  );
}

/** The colours of the kinds that occur among `values`. */
function kindsIn(values: readonly { readonly kind: string }[]): View {
  const shown = Object.entries(KINDS).filter(([kind]) => values.some((value) => value.kind === kind));
  const scale = { domain: shown.map(([kind]) => kind), range: shown.map(([, color]) => color) };
  return { field: "kind", scale, legend: shown.length > 1 ? { title: null, orient: "bottom" } : null };
}

/** The worst loss that is drawn in its place. Any outlier beyond it would leave the rest no room. */
function edgeOf({ losses, reference, tuning }: TrainingSet): number {
  const { forward } = gapClosing(losses, tuning.outliers.widestGaps, reference);
  return losses.reduce((edge, loss) => forward(loss) >= loss ? Math.max(edge, loss) : edge, -Infinity);
}

/** Each trial's outcome in turn, and the best so far. */
export function progressChart<S extends Space>(
  given: SpaceStudy<S, unknown> | Study,
  options: StudyChartOptions = {},
): Chart {
  const history = checkedHistory("progressChart", given);
  const { metrics, losses } = history;
  const current = given as AnyStudy;
  const k = metricFor("progressChart", metrics, options);
  const { sign, isObjective } = metrics[k];
  const edge = edgeOf(trainingSetsOf(history)[k]);
  const failures = (current.failed ?? []).map(({ after }) => after);
  const done = losses.map((trial, i) => ({
    trial: i + 1 + failures.filter((after) => after <= i).length,
    y: sign * Math.min(edge, trial[k]),
    kind: isFeasible(metrics, trial) ? "done" : "outside the limits",
  }));
  const values = [...done, ...failures.map((after, i) => ({ trial: after + i + 1, y: sign * edge, kind: "failed" }))];
  let least = Infinity;
  const record = done.filter(({ kind }) => kind === "done").map(({ trial, y }) => ({
    trial,
    y: sign * (least = Math.min(least, sign * y)),
  }));
  const isCut = failures.length > 0 || losses.some((trial) => trial[k] > edge);
  const notes = [`Trials: ${trialCounts(current)}.`, isObjective && "The line is the best that had been measured."];
  return chart(`Progress in ${labelOf(metrics[k])}`, [
    notes.filter(Boolean).join(" "),
    ...isCut ? ["Failures and far worse values are drawn at the edge."] : [],
  ], {
    ...SIZE,
    encoding: { x: wholeAxis("trial", "trial", values.map(({ trial }) => trial)), y: axis("y", labelOf(metrics[k])) },
    layer: [
      {
        data: { values: isObjective ? record : [] },
        mark: { type: "line", interpolate: "step-after", color: COLORS.ink, strokeWidth: 1.2 },
      },
      { data: { values }, mark: { type: "circle", size: 36, opacity: 0.85 }, encoding: { color: kindsIn(values) } },
    ],
  });
}

/** One input's effect, on a vertical axis that spans `domain`. */
function effectPanel({ axis: { name, choices, log }, held, curve }: Effect, outcome: string, domain: number[]): View {
  const y = (field: string): View => ({
    ...axis(field, outcome),
    scale: { domain, zero: false, nice: false, padding: 6 },
  });
  const label = (value: number): string | number => choices ? `${choices[value]}` : value;
  const values = curve.map(({ at, median, ends: [end, otherEnd] }) => ({ x: label(at), median, end, otherEnd }));
  const places = curve.map(({ at }) => at);
  const along = places.every(Number.isInteger) ? wholeAxis("x", name, places) : axis("x", name);
  const labelAngle = choices && choices.join("  ").length > MOST_LEVEL_TEXT ? -45 : 0;
  const x = choices
    ? { field: "x", title: name, type: "nominal", sort: null, axis: { labelAngle } }
    : { ...along, ...log && { scale: { type: "log", nice: false }, axis: { tickCount: 4, grid: false } } };
  const color = COLORS.main;
  return {
    ...PANEL,
    data: { values },
    encoding: { x },
    layer: [
      {
        mark: { ...choices ? { type: "rule", strokeWidth: 8 } : { type: "area" }, color, opacity: 0.2 },
        encoding: { y: y("end"), y2: { field: "otherEnd" } },
      },
      { mark: { type: choices ? "circle" : "line", color, opacity: 1 }, encoding: { y: y("median") } },
      { data: { values: [{ x: label(held) }] }, mark: { type: "rule", color: COLORS.second, strokeDash: [3, 3] } },
    ],
  };
}

/** The model's outcome along each input, with the others held at the best point. */
export async function effectsChart<S extends Space>(
  given: SpaceStudy<S, unknown> | Study,
  options: StudyChartOptions = {},
): Promise<Chart> {
  const { metrics, domain } = checkedHistory("effectsChart", given);
  const k = metricFor("effectsChart", metrics, options);
  const outcome = labelOf(metrics[k]);
  const others = `The other inputs stay at the best point, which is dashed${
    domain.slabs.length > 0 ? ", unless a constraint moves them" : ""
  }.`;
  const effects = await effectsOn(given as AnyStudy, k);
  const ends = effects.flatMap(({ curve }) => curve.flatMap(({ ends }) => ends)).filter(Number.isFinite);
  const domainOfAll = [Math.min(...ends), Math.max(...ends)];
  return chart(`Each input's effect on ${outcome}`, [
    "The posterior median and 95% credible interval, without noise.",
    others,
  ], {
    columns: 2,
    concat: effects.map((effect) => effectPanel(effect, outcome, domainOfAll)),
  });
}

/** The trials by each pair of objectives, with the Pareto front marked. */
export function frontChart<S extends Space>(given: SpaceStudy<S, unknown>): Chart {
  checkNoOptions("frontChart", arguments[1]);
  const history = checkedHistory("frontChart", given);
  const { metrics, losses } = history;
  const { front } = given as AnyStudy;
  if (!front) throw new RangeError("frontChart() needs a study with several objectives: for one, use progressChart()");
  const trials = [
    ...losses.map((trial) => ({ trial, kind: isFeasible(metrics, trial) ? "done" : "outside the limits" })),
    ...front.map(({ y }) => ({ trial: lossesOf(metrics, y), kind: "front" })),
  ];
  const objectives = [...metrics.keys()].filter((k) => metrics[k].isObjective);
  const edges = objectives.map((k) =>
    Math.max(edgeOf(trainingSetsOf(history)[k]), ...front.map(({ y }) => lossesOf(metrics, y)[k]))
  );
  const panels = objectives.flatMap((a) =>
    objectives.slice(a + 1).map((b) => ({
      ...objectives.length > 2 ? PANEL : SIZE,
      data: {
        values: trials.filter(({ trial }) => trial[a] <= edges[a] && trial[b] <= edges[b])
          .map(({ trial, kind }) => ({ x: metrics[a].sign * trial[a], y: metrics[b].sign * trial[b], kind })),
      },
      mark: { type: "circle", size: 40, opacity: 0.85 },
      encoding: { x: axis("x", labelOf(metrics[a])), y: axis("y", labelOf(metrics[b])), color: kindsIn(trials) },
    }))
  );
  const isCut = panels.some(({ data }) => data.values.length < trials.length);
  const subtitle = `No trial dominates one on the front.${isCut ? " Far worse trials are left out." : ""}`;
  return chart("The Pareto front", subtitle, { columns: 2, concat: panels });
}
