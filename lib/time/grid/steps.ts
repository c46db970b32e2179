/** Finding the step of some times, and the calendar of plain numbers. */

import { median } from "../../statistics/robust.ts";
import type { Calendar } from "./calendar.ts";

/** A calendar holds if this share of the times keep to it. */
export const MOST = 0.9;
/** A gap may miss a whole number of steps by this share of one. */
const SLACK = 0.15;
/** Steps of which fewer than this share have a row are too short for the series. */
const LEAST_FILLED = 0.1;

export function shareOf(values: Float64Array, holds: (value: number) => boolean): number {
  return values.reduce((count, value) => count + Number(holds(value)), 0) / values.length;
}

export function gapsOf(times: Float64Array): Float64Array {
  return times.subarray(1).map((time, i) => time - times[i]);
}

/** The longest of the usual `gaps` that nearly all are multiples of, if there is one. */
export function stepOf(gaps: Float64Array): number | undefined {
  const sorted = gaps.toSorted();
  const span = sorted.reduce((a, b) => a + b);
  const candidates = [0.5, 0.25, 0.05].map((share) => sorted[Math.floor(share * (sorted.length - 1))]);
  return candidates.find((step) => {
    const isMultiple = (gap: number): boolean => Math.abs(gap / step - Math.max(1, Math.round(gap / step))) < SLACK;
    return shareOf(gaps, isMultiple) >= MOST && (step === median(gaps) || gaps.length * step >= LEAST_FILLED * span);
  });
}

/** `step`, as the mean of the gaps that are near multiples of it. That takes out jitter and rounding. */
export function averagedStep(gaps: Float64Array, step: number): number {
  const near = gaps.filter((gap) =>
    gap < 20 * step && Math.abs(gap / step - Math.max(1, Math.round(gap / step))) < SLACK
  );
  return near.reduce((a, b) => a + b) / near.reduce((total, gap) => total + Math.round(gap / step), 0);
}

/** The usual gap between uneven times: the mean, but for long gaps. */
export function usualGap(gaps: Float64Array): number {
  const longest = 10 * median(gaps);
  return gaps.reduce((total, gap) => total + Math.min(gap, longest), 0) / gaps.length;
}

/** The latest of `times` that follows another by whole steps, so that one stray row does not move all later steps. */
export function anchorOf(times: Float64Array, step: number): number {
  const isOnStep = (time: number, i: number): boolean => {
    const steps = (time - times[i - 1]) / step;
    return steps > 0.5 && Math.abs(steps - Math.round(steps)) < SLACK;
  };
  return times.findLast(isOnStep) ?? times.at(-1)!;
}

/** The positions of the `count` steps after `last`. */
export function stepsAfter(last: number, count: number): Float64Array {
  return new Float64Array(count).map((_, i) => Math.floor(last + SLACK) + 1 + i);
}

/** The calendar of plain numbers, which are distinct and rising. */
export function numberCalendar(times: Float64Array): Calendar {
  const gaps = gapsOf(times);
  const found = gaps.length > 0 ? stepOf(gaps) : 1;
  const exact = gaps.length === 0 ? 1 : found ? averagedStep(gaps, found) : usualGap(gaps);
  const step = times.every(Number.isInteger)
    ? Math.max(1, Math.round(exact))
    : Number(exact.toPrecision(found ? 9 : 3));
  const anchor = found ? anchorOf(times, step) : times.at(-1)!;
  return {
    name: `data in steps of ${Number(step.toPrecision(6))}`,
    grid: { kind: "numbers", anchor, step },
    even: found !== undefined,
    periods: [],
    monthsPerStep: 1,
  };
}
