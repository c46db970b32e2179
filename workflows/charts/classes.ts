/** Probabilities in charts: which classes to show, and on what scale. */

import type { Label } from "../../inference/likelihoods/likelihood.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";

/** A class's probability at one place on an axis, with any band. */
export interface ClassPoint {
  readonly label: string;
  readonly y: number;
  readonly lower?: number;
  readonly upper?: number;
}

/** On a plain axis, a curve that stays below this share of the highest would look flat. */
const DWARFED = 0.2;
/** A logit axis reaches from this share of the lowest curve's peak, and to as near 1. */
const LOGIT_REACH = 0.01;
const LEAST_PROBABILITY = 1e-9;
const TICKS = [1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999];

const logit = (p: number): number => Math.log(p / (1 - p));

/** The numbers of the classes to draw: of two, only the one that is rarer among the targets `y`. */
export function shownClasses(classes: readonly Label[], y: Tensor): number[] {
  if (classes.length !== 2) return [...classes.keys()];
  return [2 * y.data!.filter((k) => k === 0).length < y.data!.length ? 0 : 1];
}

/** How to draw some points. `channel` encodes one of their fields on the vertical axis, after the `transform`. */
export interface ProbabilityScale {
  readonly transform: readonly object[];
  channel(field: string): Record<string, unknown>;
}

/** An axis from 0 to the highest probability, or a logit axis if one class would be flat at 0 on that. */
export function probabilityScale(points: readonly ClassPoint[]): ProbabilityScale {
  const peaks = new Map<string, number>();
  for (const { label, y } of points) peaks.set(label, Math.max(y, peaks.get(label) ?? 0));
  const title = peaks.size === 1 ? `P(${points[0].label})` : "probability";
  const lowest = Math.min(...peaks.values());
  const top = points.reduce((most, { y, upper = y }) => Math.max(most, upper), LEAST_PROBABILITY);
  if (lowest >= DWARFED * Math.max(...peaks.values())) {
    const scale = { domain: [0, top], nice: true };
    return {
      transform: [],
      channel: (field) => ({ field, title, type: "quantitative", scale, axis: { format: "~%" } }),
    };
  }
  const floor = Math.max(LEAST_PROBABILITY, LOGIT_REACH * lowest);
  const ceiling = 1 - Math.max(floor, 1 - TICKS.at(-1)!);
  const clamped = (field: string): string => `clamp(datum.${field}, ${floor}, ${ceiling})`;
  const bottom = points.reduce((least, { y, lower = y }) => Math.min(least, lower), 1);
  const domain = [Math.max(floor, bottom), Math.min(ceiling, top)].map(logit);
  const fields = ["y", "lower", "upper"].filter((field) => field in points[0]);
  return {
    transform: fields.map((field) => ({
      calculate: `log(${clamped(field)} / (1 - ${clamped(field)}))`,
      as: `logit_${field}`,
    })),
    channel: (field) => ({
      field: `logit_${field}`,
      title: [title, "(logit scale)"],
      type: "quantitative",
      scale: { domain, zero: false, nice: false, padding: 6 },
      axis: { values: TICKS.map(logit), labelExpr: "format(1 / (1 + exp(-datum.value)), '.3~p')" },
    }),
  };
}
