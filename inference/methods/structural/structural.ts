/** The structural time-series model, as an estimator and a predictor. `docs/structural.md` gives the method. */

import { unscaled } from "../../../kernels/hyperparameter.ts";
import { sharedLoops } from "../../../lib/backend/lockstep.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { choose, type Key, key } from "../../../lib/random/key.ts";
import { ascendingOrder } from "../../../lib/sort.ts";
import type { Schema } from "../../../lib/table/schema.ts";
import { describe } from "../../../lib/tensor/describe.ts";
import { columnValues, stackRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { DAY_MS } from "../../../lib/time/calendar.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { dateCalendar } from "../../../lib/time/grid/dates.ts";
import { numberCalendar } from "../../../lib/time/grid/steps.ts";
import { gaussian } from "../../likelihoods/gaussian.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import { storedBounds } from "../../model/bounds.ts";
import type { Estimator, FitRequest, OutOfSample, Predictor, Trained } from "../../model/contracts.ts";
import { type Data, type Dataset, subset } from "../../model/data.ts";
import { checkGaussian, type Fitted, type Model } from "../../model/model.ts";
import { MODEL_OPTIONS } from "../../model/options.ts";
import { checkUnknownNoise } from "../../model/requirements.ts";
import { restarting } from "../../model/restarting.ts";
import { readData } from "../../model/targets.ts";
import { checkMagnitudes } from "../../model/units.ts";
import type { NamedModel } from "../kind.ts";
import { addingUpTo, componentsAt } from "./components.ts";
import { functionDraws } from "./draws.ts";
import { distinct, type Rows, rowsOf } from "./history.ts";
import { hyperparametersAt } from "./kernel.ts";
import { hasGuessedCalendar, MOST_FEATURES, type SeriesModel } from "./model.ts";
import { functionMoments, predictSeries } from "./predictive.ts";
import { SEASON } from "./seasons.ts";
import { noticesOf, summaryOf, warningsOf } from "./summary.ts";
import { domainOf } from "./support.ts";
import { inTimeOrder, naiveModel, trainSeries, updateSeries } from "./training.ts";
import { checkSeries } from "./validation.ts";

/** Options of {@linkcode structural}. */
export interface StructuralOptions {
  /**
   * What the first input counts from 1970, if it is a date. Its calendar then gives the seasons. Default: days for a
   * table's column of dates, and otherwise it is a plain number.
   */
  readonly timeUnit?: "days" | "milliseconds";
  /** The lengths, in steps, of seasons that the calendar does not give. Default: up to two are searched for. */
  readonly periods?: readonly number[];
  /** The least and the greatest value that the target can take. With `null` for either, the targets show it. */
  readonly bounds?: readonly [low: number | null, high: number | null];
  /** Only `gaussian()`, which says that the targets are numbers. The model finds their support itself. */
  readonly likelihood?: Likelihood;
}

/** A structural model. A fitted one holds its series. */
export interface Structural extends Model, Omit<StructuralOptions, "likelihood"> {
  /** @internal */
  readonly series?: SeriesModel;
}

function checkPeriod(name: string, value: unknown): void {
  if (Number.isFinite(value) && value as number >= 2) return;
  throw new RangeError(`${name} is ${describe(value)}: use a number of steps, 2 or more`);
}

const OPTIONS = {
  timeUnit: option.choice("What a date in the first input counts. Default: as the table has it", undefined, [
    "days",
    "milliseconds",
  ]),
  periods: option.list("Known seasons, in steps", undefined, option.number("", undefined, checkPeriod)),
  bounds: option.interval("The least and the greatest value that the target can take. Default: as it shows"),
  likelihood: MODEL_OPTIONS.likelihood,
} satisfies Declared<StructuralOptions>;

/** The options of `fit` that it has no use for. */
const UNUSED = ["optimizer", "batch", "learningRate", "naturalRate", "schedule", "restarts", "validation", "patience"];
/** A fit is checked on at most this many rows. */
const CHECKED_ROWS = 2000;
/** A constant series gets this share of its value as its standard deviation, so that it has a density. */
const RESOLUTION = 1e-8;

/**
 * A structural time-series model: a trend, seasons, autoregressive terms and regression effects, under a Box-Cox
 * transform. The first input is the time, and any others are covariates. It finds its seasons, events and
 * changes, and averages over its hyperparameters. Fits that wait together share their compiled plans.
 *
 * @example
 * ```ts
 * import { fit, quantiles, structural } from "@covary/gp";
 *
 * const x = Array.from({ length: 48 }, (_, month) => month);
 * const y = x.map((month) => 100 + month + 10 * Math.sin(month * Math.PI / 6) + Math.sin(month * month));
 * const fitted = await fit(structural({ periods: [12] }), { x, y });
 * const [lower, upper] = await quantiles(fitted, [48, 49, 50], [0.025, 0.975]);
 * ```
 */
export function structural(options: StructuralOptions = {}): Structural {
  const settings = option.among(option.resolve("structural", options, OPTIONS), OPTIONS);
  const bounds = settings.bounds && { bounds: storedBounds(settings.bounds) };
  return checkGaussian({ kind: "structural", ...settings, ...bounds, likelihood: settings.likelihood ?? gaussian() });
}

/** The constant x, with its times as the calendar takes them. */
function inCalendarTime({ timeUnit }: Structural, x: Tensor): Tensor {
  if (!x.data) throw new TypeError("A structural model sorts its rows by time: pass x as numbers");
  if (!timeUnit) return x;
  const unit = timeUnit === "days" ? DAY_MS : 1;
  return constant(x.data.map((value, at) => at % x.shape[1] === 0 ? Math.round(value * unit) : value), x.shape);
}

function withTimeUnit(model: Structural, schema?: Schema): Structural {
  const [time, ...others] = schema?.features ?? [];
  const date = others.find(({ kind }) => kind === "date");
  if (time?.kind === "category" || (date && time.kind !== "date")) {
    throw new RangeError(
      `A structural model takes its first input as the time, and that is ${
        describe(time.name)
      }: list the time first among the features`,
    );
  }
  return !model.timeUnit && time?.kind === "date" && time.origin === undefined ? { ...model, timeUnit: "days" } : model;
}

function calendarOf({ timeUnit, periods = [] }: Structural, x: Tensor): Calendar {
  const times = distinct(columnValues(x, 0).sort());
  const calendar = timeUnit ? dateCalendar(times) : numberCalendar(times);
  const given = periods.filter((period) => !calendar.periods.some((known) => known.period === period));
  const all = [...calendar.periods, ...given.map((period) => ({ name: SEASON, period }))];
  return { ...calendar, periods: all.sort((a, b) => a.period - b.period) };
}

/** `model` as a fitted one, which holds `series`. */
export function fittedWith(model: Structural, series: SeriesModel): Fitted<Structural> {
  const [rows, columns] = series.x.shape;
  return {
    kind: model.kind,
    model: { ...model, series },
    units: { x: unscaled(columns), y: unscaled(1) },
    rows,
    steps: series.process?.steps ?? 0,
    ending: series.process?.converged ? "converged" : "finished",
    history: [],
    ...{ device: "cpu", precision: "float64", jitter: 0 },
    warnings: warningsOf(series),
  };
}

function leastVariance({ y }: SeriesModel): number {
  return (RESOLUTION * (y.data![0] || 1)) ** 2;
}

/** Some of the training rows, each predicted from all the others. `index` holds their numbers in the series. */
async function leftOut(model: Structural, data: Dataset, index: Float64Array): Promise<OutOfSample> {
  const series = model.series!;
  const rows = { ...rowsOf(series.calendar, inCalendarTime(model, data.x)), index };
  const { observation } = await predictSeries(sharedLoops(), series, rows, leastVariance(series));
  return { by: "leave-one-out", data, observation };
}

async function fit({ model: given, options }: FitRequest<Structural>, data: Data): Promise<Trained> {
  option.refuse("fit", options, UNUSED, "for the model structural");
  const [rows] = readData(given.likelihood, data, "fit");
  checkMagnitudes(rows);
  checkUnknownNoise(rows);
  if (rows.x.shape[1] > 1 + MOST_FEATURES) {
    throw new RangeError(`A structural model takes a time and at most ${MOST_FEATURES} covariates: use fewer, or auto`);
  }
  const model = withTimeUnit(given, data.schema);
  const x = inCalendarTime(model, rows.x);
  const domain = domainOf(data.schema?.targets[0], model.bounds);
  const sorted = inTimeOrder({ calendar: calendarOf(model, x), x, y: rows.y, ...domain });
  let fitted: Fitted<Structural>;
  try {
    fitted = fittedWith(model, await trainSeries(sharedLoops(options.signal), sorted, options));
  } catch (error) {
    if (!options.signal?.aborted) throw error;
    return { fitted: fittedWith(model, naiveModel(sorted)[0]) }; // it gives the naive forecast until it is resumed
  }
  if (!fitted.model.series!.process || options.check === false) return { fitted };
  const index = choose(key(0), fitted.rows, Math.min(fitted.rows, CHECKED_ROWS));
  const order = ascendingOrder(columnValues(x, 0));
  const some = subset(rows, index.map((row) => order[row]));
  return { fitted, outOfSample: await leftOut(fitted.model, some, Float64Array.from(index)) };
}

function predictor(fitted: Fitted<Structural>): Predictor {
  const { model } = fitted;
  const series = model.series!;
  const rowsAt = (x: Tensor): Rows => rowsOf(series.calendar, inCalendarTime(model, x));
  const vector = (values: Float64Array): Tensor => constant(values, [values.length]);
  return {
    async distributions(x) {
      const prediction = await predictSeries(sharedLoops(), series, rowsAt(x), leastVariance(series));
      const report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] } as const;
      return { ...functionMoments(prediction), observation: prediction.observation, report };
    },
    draws(key, count, sampler) {
      const draw = (_: unknown, x: Tensor, key: Key, count: number): Tensor =>
        functionDraws(series, rowsAt(x), key, count, leastVariance(series));
      return sampler.latentPosterior({ state: null, draw, drawsInLinearTime: true }, key, count);
    },
    async components(x) {
      const loops = sharedLoops();
      const rows = rowsAt(x);
      const prediction = await predictSeries(loops, series, rows);
      const { mean } = functionMoments({ ...prediction, zero: prediction.zero.map(() => 0) });
      return addingUpTo(mean, await componentsAt(loops, series, rows), series, rows)
        .map(({ name, mean, variance }) => ({ name, mean: vector(mean), variance: vector(variance) }));
    },
    async update(rows) {
      checkUnknownNoise(rows);
      const x = inCalendarTime(model, rows.x);
      const calendar = hasGuessedCalendar(series)
        ? { ...series.calendar, ...calendarOf(model, stackRows([series.x, x])) }
        : series.calendar;
      const updated = await updateSeries(sharedLoops(), { ...series, calendar }, x, rows.y);
      const { checkpoint: _, ...rest } = fitted;
      return { ...rest, ...fittedWith(model, updated) };
    },
    validate: (x) => checkSeries(series, rowsAt(x)),
    hyperparameters: () =>
      Promise.resolve(series.process ? hyperparametersAt(series.process.structure, series.process.mode.data!) : {}),
    describe:
      () => [["structure", summaryOf(series)], ...noticesOf(series).map((text): [string, string] => ["found", text])],
  };
}

export const STRUCTURAL: NamedModel = {
  name: "structural",
  summary: "A trend, seasons and covariates, for a series whose time is the first input. It is what forecast uses.",
  options: OPTIONS,
  create: structural,
};

export const STRUCTURAL_ESTIMATOR: Estimator<Structural> = {
  fit: restarting(fit),
  predictor,
  takes: () => ({ gaussianOnly: true }),
};
