/** A study in words. */

import { briefAmong, type Bundle, DISPLAY, rangeOf, tableBundle } from "../../../lib/display.ts";
import { type Metric, metricsOf, type Value } from "../metrics.ts";
import { type Domain, domainOf, type Row, rowOf } from "../space/domain.ts";
import type { AnyStudy } from "../study.ts";

const MOST_SHOWN = 20;
const INPUT_DIGITS = 7;

export const labelOf = ({ name }: Metric): string => name ?? "value";

/** How many trials there are of each kind. */
export function trialCounts({ y, failed = [], pending = [] }: AnyStudy): string {
  const others = Object.entries({ failed, pending }).filter(([, { length }]) => length > 0);
  return [`${y.length} done`, ...others.map(([kind, { length }]) => `${length} ${kind}`)].join(", ");
}

export function inputCells(domain: Domain, row: Row): string[] {
  return domain.axes.map(({ choices, low, high }, j) => {
    // A narrow range far from 0 needs further digits.
    const further = Math.max(0, Math.floor(Math.log10(Math.abs(row[j]) / (high - low))) - 2) || 0;
    return `${choices?.[row[j]] ?? Number(row[j].toPrecision(Math.min(15, INPUT_DIGITS + further)))}`;
  });
}

/** The best trial or the front as a table of text, with its head first. It has no more if no trial is within the limits. */
export function incumbentCells(current: AnyStudy): string[][] {
  const domain = domainOf(current);
  const metrics = metricsOf(current);
  const numberOf = (value: Value, { name }: Metric): number => typeof value === "number" ? value : value[name!];
  const outcome = (value: Value, metric: Metric): string =>
    briefAmong(numberOf(value, metric), rangeOf(current.y.map((y) => numberOf(y, metric))));
  const rows = (current.front ?? (current.best ? [current.best] : [])).map(({ x, y, expected = y }) => [
    ...inputCells(domain, rowOf(domain, x)),
    ...metrics.map((metric) => {
      const [estimated, measured] = [expected, y].map((value) => outcome(value, metric));
      return estimated === measured ? measured : `${measured} (expected ${estimated})`;
    }),
  ]);
  return [[...domain.axes.map(({ name }) => name), ...metrics.map(labelOf)], ...rows];
}

/** A sentence to stand above those cells. */
export function headlineOf({ y, best, front = best ? [best] : [] }: AnyStudy): string {
  if (front.length === 0) return y.length > 0 ? "No trial is within the limits yet." : "No trial has a result yet.";
  const noise = front[0].expected === undefined ? "" : ", by posterior mean, as the results look noisy";
  return `${best ? "Best trial" : "Pareto front"} so far${noise}:`;
}

/** `current`, which now shows its best trials in a notebook. */
export function withDisplay(current: AnyStudy): AnyStudy {
  const display = (): Bundle =>
    tableBundle(
      `Trials: ${trialCounts(current)}. ${headlineOf(current)}`,
      incumbentCells(current).slice(0, 1 + MOST_SHOWN),
    );
  return Object.defineProperty(current, DISPLAY, { value: display });
}
