/** A study in words. */

import { brief, type Bundle, DISPLAY, tableBundle } from "../../../lib/display.ts";
import { type Metric, metricsOf, type Value } from "../metrics.ts";
import { type Domain, domainOf, type Row, rowOf } from "../space/domain.ts";
import type { AnyStudy } from "../study.ts";

const MOST_SHOWN = 20;

export const labelOf = ({ name }: Metric): string => name ?? "value";

/** How many trials there are of each kind. */
export function trialCounts({ y, failed = [], pending = [] }: AnyStudy): string {
  const others = Object.entries({ failed, pending }).filter(([, { length }]) => length > 0);
  return [`${y.length} done`, ...others.map(([kind, { length }]) => `${length} ${kind}`)].join(", ");
}

export function inputCells(domain: Domain, row: Row): string[] {
  return row.map((value, j) => `${domain.axes[j].choices?.[value] ?? Number(value.toPrecision(7))}`);
}

/** The best trial or the front as a table of text, with its head first. It has no more if no trial is within the limits. */
export function incumbentCells(current: AnyStudy): string[][] {
  const domain = domainOf(current);
  const metrics = metricsOf(current);
  const outcome = (value: Value, { name }: Metric): string => brief(typeof value === "number" ? value : value[name!]);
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
