/**
 * The effects of holidays and other events of the calendar. Those that stand out are estimated together, by
 * generalised least squares under the series' own kernel, and each stays only if the evidence is for it.
 */

import { factorOf, fromPrecision, gramOf, matrixOf, removeFromInverse, times } from "../../../lib/dense.ts";
import { groupBy } from "../../../lib/group.ts";
import { dot, tabulated } from "../../../lib/optimize/vectors.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import type { Calendar } from "../../../lib/time/grid/calendar.ts";
import { negligibleIn } from "./anomalies.ts";
import { type Candidate, relearned } from "./candidate.ts";
import { type CalendarEvent, companionsOf, eventsIn, standingOut } from "./event_screening.ts";
import { LEAST_SCALE } from "./evidence.ts";
import type { FixedEffect } from "./fixed_effects.ts";
import type { History } from "./history.ts";
import { systemAt } from "./kernel.ts";
import { type Residuals, residualsOf, workingErrors } from "./residuals.ts";
import { processSlope } from "./support.ts";
import { whitened } from "./system.ts";
import { maskedTrack } from "./track.ts";
import { TUNING } from "./tuning.ts";

/** The name of their component. */
export const DATES = "dates";

/** An event that may have an effect: its size so far, the prior's standard deviation, and the log odds against it. */
interface Offer {
  readonly event: CalendarEvent;
  readonly size: number;
  readonly deviation: number;
  readonly cost: number;
}

interface Estimate extends Offer {
  /** Of the size. */
  readonly variance: number;
}

/** The filter takes columns in these numbers, so that few plans serve all series. */
const WIDTHS = [7, 31, 63, 127];

function without(history: History, offers: readonly Pick<Offer, "event" | "size">[]): History {
  const values = history.values.slice();
  for (const { event, size } of offers) for (const row of event.rows) values[row] -= size;
  return { ...history, values };
}

/** The whitened values of `model`, and then the whitened slope of the process in each offer's size. */
async function whitenedColumns(
  { loops, history, structure, anomalies, mode }: Candidate,
  offers: readonly Offer[],
  { mean, power }: Residuals,
): Promise<Float64Array[]> {
  const count = history.time.length;
  const width = WIDTHS.find((width) => width >= offers.length)!;
  const columns = new Float64Array(count * width);
  offers.forEach(({ event }, j) =>
    event.rows.forEach((row) => columns[row * width + j] += processSlope(power, mean[row]))
  );
  const track = maskedTrack(history, anomalies);
  const rows = { ...track, columns: constant(columns, [count, 1, width]) };
  const { data } = await whitened(loops, systemAt(structure, [mode.point]), rows);
  return Array.from({ length: 1 + offers.length }, (_, j) => columnValues(constant(data!, [count, 1 + width]), j));
}

function inverseOf(size: number, entry: (i: number, j: number) => number): Float64Array {
  const factor = factorOf(size, entry);
  const none = new Float64Array(size);
  const columns = Array.from(none, (_, j) => fromPrecision(factor, none.with(j, 1), none));
  return matrixOf(size, (i, j) => columns[j][i]);
}

/** The posterior of the offers' sizes, after backward elimination by the Savage-Dickey ratio. */
function estimatesOf(offers: readonly Offer[], [values, ...columns]: readonly Float64Array[]): Estimate[] {
  const count = offers.length;
  const gram = gramOf(columns);
  const scores = tabulated(count, (j) => dot(columns[j], values));
  const covarianceAt = (scale: number): Float64Array =>
    inverseOf(count, (i, j) => gram[i * count + j] / scale + (i === j ? offers[i].deviation ** -2 : 0));
  // The kernel's scale is that of what the effects leave.
  const squares = dot(values, values);
  const before = Math.max(LEAST_SCALE, squares / values.length);
  const explained = dot(scores, times(covarianceAt(before), scores)) / before;
  const scale = Math.max(LEAST_SCALE, (squares - explained) / Math.max(1, values.length - count));

  const covariance = covarianceAt(scale);
  const taken = times(gram, tabulated(count, (j) => offers[j].size));
  const shift = tabulated(count, (j) => (scores[j] + taken[j]) / scale);
  for (const kept = new Set(offers.keys());;) {
    const sizes = times(covariance, shift);
    const estimates = Array.from(
      kept,
      (j) => ({ ...offers[j], j, size: sizes[j], variance: covariance[j * count + j] }),
    );
    const odds = estimates.map(({ size, variance, deviation, cost }) =>
      (size ** 2 / variance + Math.log(variance / deviation ** 2)) / 2 - cost || -Infinity
    );
    const least = Math.min(...odds);
    if (least > 0) return estimates;
    const { j } = estimates[odds.indexOf(least)];
    removeFromInverse(covariance, j);
    kept.delete(j);
  }
}

/** The `known` events, those that were newly `picked`, and the companions of both. */
function offersOf(
  known: readonly Offer[],
  picked: ReadonlyMap<CalendarEvent, number>,
  events: readonly CalendarEvent[],
  deviations: Float64Array,
): Offer[] {
  const chosen = [...known, ...Array.from(picked, ([event, size]) => ({ event, size, cost: event.cost }))];
  const families = groupBy(chosen, ({ event }) => event.by);
  const companions = companionsOf(new Map(chosen.map(({ event, size }) => [event, size])), events);
  const others = [...companions].filter(([event]) => chosen.every((offer) => offer.event !== event));
  return [...chosen, ...others.map(([event, cost]) => ({ event, size: 0, cost }))].slice(0, WIDTHS.at(-1))
    .map(({ event, size, cost }) => {
      const sizes = families.get(event.by)!.map((offer) => offer.size);
      const usual = Math.hypot(...sizes) / Math.sqrt(sizes.length);
      const deviation = Math.max(Math.abs(size), usual, deviations[event.rows[0]]);
      return { event, size, deviation, cost: Math.min(cost, companions.get(event) ?? cost) };
    });
}

/** The outliers, once the `picked` sizes are taken from the errors. The rows of those events are judged anew. */
function outliersAfter(
  { history, anomalies }: Candidate,
  picked: ReadonlyMap<CalendarEvent, number>,
  { errors, deviations }: ReturnType<typeof workingErrors>,
): number[] {
  const left = without({ ...history, values: errors }, Array.from(picked, ([event, size]) => ({ event, size }))).values;
  const outliers = new Set(anomalies.outliers);
  for (const row of [...picked.keys()].flatMap(({ rows }) => rows)) {
    if (Math.abs(left[row]) > TUNING.events.outlying * deviations[row]) outliers.add(history.index[row]);
    else outliers.delete(history.index[row]);
  }
  return [...outliers];
}

/** As fixed effects. An event's variance is that of its estimate, and what its rows have beyond the others'. */
function effectsOf(
  estimates: readonly Estimate[],
  { errors, deviations }: ReturnType<typeof workingErrors>,
): FixedEffect[] {
  const varianceOf = ({ event: { rows }, variance }: Estimate): number => {
    const squares = rows.map((row) => Math.min(TUNING.events.outlying, Math.abs(errors[row] / deviations[row])) ** 2);
    const excess = (squares.reduce((a, b) => a + b) - rows.length) / (rows.length + 1);
    return Math.min(1, variance / deviations[rows.at(-1)!] ** 2) + Math.max(0, excess);
  };
  return Array.from(groupBy(estimates, ({ event }) => event.by), ([by, family]) => ({
    name: DATES,
    by,
    sizes: Object.fromEntries(family.map(({ event, size }) => [event.group, size])),
    variances: Object.fromEntries(family.map((estimate) => [estimate.event.group, varianceOf(estimate)])),
  }));
}

/** The effects of the events that the evidence supports, and `candidate` without them. */
export async function eventEffects(candidate: Candidate, calendar: Calendar): Promise<[FixedEffect[], Candidate]> {
  const { history } = candidate;
  const events = eventsIn(history, calendar);
  if (events.length === 0) return [[], candidate];
  const least = negligibleIn(history.values) / TUNING.events.outlying;
  let estimates: Estimate[] = [];
  for (let round = 1;; round++) {
    const residuals = await residualsOf(candidate);
    const working = workingErrors(candidate, residuals);
    const errors = { ...working, deviations: working.deviations.map((deviation) => Math.hypot(deviation, least)) };
    const open = events.filter((event) => estimates.every((estimate) => estimate.event !== event));
    const picked = standingOut(open, errors.errors, errors.deviations, WIDTHS.at(-1)! - estimates.length);
    if (picked.size === 0 && round === 1) return [[], candidate];

    const offers = offersOf(estimates, picked, events, errors.deviations);
    const anomalies = { ...candidate.anomalies, outliers: outliersAfter(candidate, picked, errors) };
    const screened = { ...candidate, anomalies, history: without(history, offers) };
    estimates = estimatesOf(offers, await whitenedColumns(screened, offers, residuals));
    const next = { ...screened, history: without(history, estimates) };
    if (picked.size === 0 || estimates.length === 0 || round === TUNING.events.rounds) {
      const left = errors.errors.map((error, row) => error + next.history.values[row] - candidate.history.values[row]);
      return [effectsOf(estimates, { ...errors, errors: left }), next];
    }
    candidate = await relearned(next);
  }
}
