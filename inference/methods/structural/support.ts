/** Which values a series can take, and the transform between them and the Gaussian process. */

import { average } from "../../../lib/optimize/vectors.ts";
import type { Interval } from "../../../lib/options.ts";
import { composed } from "../../../lib/statistics/forms.ts";
import type { Bijection } from "../../../lib/statistics/predictive.ts";
import { median } from "../../../lib/statistics/robust.ts";
import type { Column } from "../../../lib/table/schema.ts";
import { settledBound } from "../../model/bounds.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import { TUNING } from "./tuning.ts";

/** What is known of a series' values beforehand. */
export interface Domain {
  /** As the user has stated them. */
  readonly bounds?: Interval;
  /** The value that stands for 100%, if they are percentages. It is their ceiling unless one has passed it. */
  readonly hundredPercent?: number;
}

/** The values that a series can take. */
export interface Range {
  /** Whether it is never below its `floor`, which is 0 if left out. */
  readonly bounded: boolean;
  readonly floor?: number;
  readonly ceiling?: number;
  readonly whole: boolean;
}

export interface Support extends Range {
  /** If it is often 0: how often, and its mean. The process then gives only its moments, as no transform makes it normal. */
  readonly intermittent?: { readonly share: number; readonly mean: number };
  /** Whether it is often at a bound, and then stands for some value beyond (Tobin 1958). */
  readonly censored?: boolean;
  /** If it only approaches its ceiling: a value at or just above that. Its odds of this stand in for y below. */
  readonly asymptote?: number;
  /** Whether the process is its Box-Cox transform. */
  readonly boxCox: boolean;
  /** Its working values are (y − offset) / scale, or under Box-Cox, their logarithms. */
  readonly offset: number;
  readonly scale: number;
  /** The greatest working value. */
  readonly top: number;
}

type Working = Pick<Support, "floor" | "asymptote" | "boxCox" | "offset" | "scale">;

/** What a table's `column` shows of its domain: by its cells' percent signs, or by its name. */
export function domainOf(column: Column | undefined, bounds?: Interval): Domain {
  const isNamed = /%|percent|(?<![a-z])pct(?![a-z])/i.test(column?.name ?? "");
  const hundredPercent = column?.percent === "fraction" ? 1 : column?.percent || isNamed ? 100 : undefined;
  return { ...bounds && { bounds }, ...hundredPercent && { hundredPercent } };
}

/** The least and the greatest value that can be, which may be infinite. */
export function endsOf({ bounded, floor = 0, ceiling = Infinity }: Range): [low: number, high: number] {
  return [bounded ? floor : -Infinity, ceiling];
}

const countOf = (values: Float64Array, value: number): number =>
  values.reduce((count, each) => count + Number(each === value), 0);

/** Whether the values pile up at their greatest, time and again, as they do at a capacity. */
function hasCapacity(values: Float64Array, high: number): boolean {
  const { leastRuns, leastDistinct, pileUp } = TUNING.capacity;
  const runs = values.reduce((count, value, row) => count + Number(value === high && values[row - 1] !== high), 0);
  if (runs < leastRuns) return false;
  const falling = [...new Set(values.toSorted().reverse())];
  if (falling.length < leastDistinct) return false;
  const [atTop, ...below] = falling.slice(0, 4).map((value) => countOf(values, value));
  return atTop > pileUp * below.reduce((a, b) => a + b) / below.length;
}

/** The range of `values`: as far as the `domain` states it, and otherwise as they show. */
export function rangeOf(values: Float64Array, { bounds, hundredPercent }: Domain): Range {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const isPercentage = low >= 0 && high <= hundredPercent!;
  const floor = settledBound(bounds?.[0], low >= 0 ? 0 : undefined);
  const ceiling = settledBound(
    bounds?.[1],
    isPercentage ? hundredPercent : hasCapacity(values, high) ? high : undefined,
  );
  return {
    bounded: floor !== undefined,
    ...floor && { floor },
    ...ceiling !== undefined && { ceiling },
    whole: values.every(Number.isSafeInteger),
  };
}

function oddsOf({ floor = 0, asymptote }: Pick<Working, "floor" | "asymptote">): Bijection {
  const top = asymptote!;
  return {
    forward: (y) => y < top ? (y - floor) / (top - y) : Infinity,
    inverse: (odds) => top - (top - floor) / (1 + Math.max(0, odds)),
    logJacobian: (y) => Math.log((top - floor) / (top - y) ** 2),
  };
}

/** The least distance from `end` of those `values` that are not at it. */
function gapFrom(values: Float64Array, end: number): number {
  return values.reduce((least, value) => value === end ? least : Math.min(least, Math.abs(value - end)), Infinity);
}

/** The Box-Cox form of values that have a floor, and perhaps a ceiling. */
function positiveForm(values: Float64Array, { floor = 0, ceiling }: Range): Working {
  const asymptote = ceiling !== undefined && values.includes(ceiling)
    ? ceiling + gapFrom(values, ceiling) / 2
    : ceiling;
  const inner = asymptote === undefined ? values : values.map(oddsOf({ floor, asymptote }).forward);
  const origin = asymptote === undefined ? floor : 0;
  const offset = inner.includes(origin) ? origin - gapFrom(inner, origin) : origin;
  const scale = median(inner.subarray(0, TUNING.support.openingRows)) - offset;
  return { ...asymptote !== undefined && { asymptote }, boxCox: true, offset, scale };
}

/** The support of `values`, which are not all equal. */
export function supportOf(values: Float64Array, domain: Domain): Support {
  const { intermittentShare, leastVariation, openingRows } = TUNING.support;
  const range = rangeOf(values, domain);
  const [floor, ceiling] = endsOf(range);
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const isOftenAt = (end: number): boolean => countOf(values, end) >= Math.max(2, intermittentShare * values.length);
  const isIntermittent = floor === 0 && isOftenAt(0);
  const censored = !isIntermittent && (isOftenAt(floor) || isOftenAt(ceiling) || hasCapacity(values, ceiling));
  const varies = high - low > leastVariation * Math.min(high - floor, ceiling - low);
  const form = range.bounded && !isIntermittent && !censored && varies
    ? positiveForm(values, range)
    : { boxCox: false, offset: median(values.subarray(0, openingRows)), scale: high - low };
  return withValues({ ...range, ...form, ...censored && { censored }, top: 0 }, values, isIntermittent);
}

/** `support`, brought up to date with `values`, all of which it can take. */
export function withValues(support: Support, values: Float64Array, isIntermittent = !!support.intermittent): Support {
  const share = countOf(values, 0) / values.length;
  const mean = average(values);
  return {
    ...support,
    whole: values.every(Number.isSafeInteger),
    ...isIntermittent && { intermittent: { share, mean } },
    top: workingValue(support, values.reduce((a, b) => Math.max(a, b))),
  };
}

/** Whether y is a value that the series can have. */
export function canTake(support: Support, y: number): boolean {
  const [low, high] = endsOf(support);
  return y >= low && y <= high && Number.isFinite(workingValue(support, y));
}

/** What the filter takes for y. */
export function workingValue(form: Working, y: number): number {
  const inner = form.asymptote === undefined ? y : oddsOf(form).forward(y);
  const ratio = (inner - form.offset) / form.scale;
  return form.boxCox ? Math.log(ratio) : ratio;
}

/** The sum over `values` of the logarithm of that function's slope. It makes evidences comparable between supports. */
export function logJacobianOf(support: Support, values: Float64Array): number {
  const { logJacobian } = transformAt({ ...support, top: Infinity }, Number.EPSILON, 0);
  return values.reduce((total, y) => total + logJacobian(y), 0);
}

/** `support`, where `effect` has been subtracted from the working values. */
export function withEffect(support: Support, effect: number): Support {
  const { offset, scale } = support;
  if (effect === 0) return support;
  return support.boxCox
    ? { ...support, scale: scale * Math.exp(effect) }
    : { ...support, offset: offset + scale * effect };
}

/** The value of the process that a working value is, under the Box-Cox `power`, which is 0 if there is no transform. */
export function processValue(power: number, working: number): number {
  return power === 0 ? working : Math.expm1(power * working) / power;
}

/** Keeps a value of the process that Box-Cox cannot give from having no working value. */
const LEAST_SLOPE = 1e-3;

/** The slope of that function where the process is z. */
export function processSlope(power: number, z: number): number {
  return Math.max(LEAST_SLOPE, 1 + power * z);
}

/** Its inverse. */
export function workingOfProcess(power: number, z: number): number {
  return power === 0 ? z : Math.log(processSlope(power, z)) / power;
}

/**
 * From y to the process, for a distribution whose median there is `centre`. Box-Cox has a linear tail, since under a
 * logarithm alone the mean of a volatile series would be ruled by values far above any that it has had.
 */
export function transformAt(support: Support, power: number, centre: number): Bijection {
  const { offset, scale, top } = support;
  if (!support.boxCox) {
    return {
      forward: (y) => (y - offset) / scale,
      inverse: (z) => offset + scale * z,
      logJacobian: () => -Math.log(scale),
    };
  }
  const logMedian = Math.log1p(Math.max(-1, power * centre)) / power;
  const high = offset + scale * TUNING.support.tail * Math.exp(Math.max(top, logMedian));
  const transform = boxCox({ origin: offset, unit: scale, gain: 1, power, low: offset, high });
  return support.asymptote === undefined ? transform : composed(oddsOf(support), transform);
}
