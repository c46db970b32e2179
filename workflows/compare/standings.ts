/** What the trials of several models on the same folds say about them. */

import type { MEASURES, Trial } from "./trial.ts";

/** A mean over test rows, and its standard error. */
export interface Estimate {
  /** The mean. */
  readonly value: number;
  /** Its standard error, which takes the rows to be independent. */
  readonly error: number;
}

/** One model's row in a comparison. A model that was never scored has no figures. */
export interface Standing {
  /** Its name. */
  readonly name: string;
  /** How many folds it was scored on. Weak models leave early, so their figures rest on fewer. */
  readonly folds: number;
  /** Minus the log predictive density. */
  readonly nll?: Estimate;
  /** The root mean squared error. */
  readonly rmse?: Estimate;
  /** The continuous ranked probability score. */
  readonly crps?: Estimate;
  /** The share of targets inside their central 95% interval. */
  readonly coverage?: Estimate;
  /** Its NLL minus the winner's, on the rows that both were scored on. This is the figure to judge by. */
  readonly gap?: Estimate;
  /** The time to train on a fold. */
  readonly seconds?: Estimate;
  /** Whether the budget shortened its training. */
  readonly cut: boolean;
  /** Why it has no figures, or could not go on. */
  readonly failure?: string;
}

export interface Entrant {
  readonly name: string;
  /** One for each fold so far. */
  readonly trials: Trial[];
  failure?: string;
}

function estimateOf(values: readonly number[]): Estimate | undefined {
  const value = values.reduce((a, b) => a + b, 0) / values.length;
  const squares = values.reduce((total, own) => total + (own - value) ** 2, 0);
  return Number.isFinite(value)
    ? { value, error: Math.sqrt(squares / Math.max(1, values.length - 1) / values.length) }
    : undefined;
}

const measured = ({ trials }: Entrant, name: typeof MEASURES[number]): number[] =>
  trials.flatMap((trial) => [...trial[name]]);

/** How much higher the NLL of `entrant` is than that of `other`, row by row. */
export function gapOf(entrant: Entrant, other: Entrant): Estimate {
  const [own, theirs] = [entrant, other].map((each) => measured(each, "logDensity"));
  return estimateOf(own.slice(0, theirs.length).map((log, i) => theirs[i] - log))!;
}

/** From the best to the worst: those that lasted longer come first. */
export function ranked<E extends Entrant>(entrants: readonly E[]): E[] {
  const depth = ({ trials, failure }: Entrant): number => failure ? 0 : trials.length;
  return entrants.toSorted((a, b) => depth(b) - depth(a) || (depth(a) > 0 ? gapOf(a, b).value : 0));
}

export function standingOf(entrant: Entrant, winner: Entrant): Standing {
  const { name, trials, failure } = entrant;
  const squared = estimateOf(measured(entrant, "error").map((error) => error ** 2));
  return {
    name,
    folds: trials.length,
    nll: estimateOf(measured(entrant, "logDensity").map((log) => -log)),
    rmse: squared && { value: Math.sqrt(squared.value), error: squared.error / (2 * Math.sqrt(squared.value) || 1) },
    crps: estimateOf(measured(entrant, "crps")),
    coverage: estimateOf(measured(entrant, "covered")),
    gap: gapOf(entrant, winner),
    seconds: estimateOf(trials.map(({ seconds }) => seconds)),
    cut: trials.some(({ cut }) => cut),
    failure,
  };
}

/** The standings as text: a header, and then a row for each. */
export function standingCells(standings: readonly Standing[]): string[][] {
  const cell = (own?: Estimate): string =>
    own ? `${Number(own.value.toPrecision(3))} ± ${Number(own.error.toPrecision(2))}` : "";
  return [
    ["model", "folds", "gap in NLL", "NLL", "RMSE", "CRPS", "coverage", "seconds", "note"],
    ...standings.map(({ name, folds, gap, nll, rmse, crps, coverage, seconds, cut, failure }) => [
      name,
      String(folds),
      ...[gap, nll, rmse, crps, coverage, seconds].map(cell),
      failure ?? (cut ? "Training was shortened" : ""),
    ]),
  ];
}
