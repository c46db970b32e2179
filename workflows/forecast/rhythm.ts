/** What a calendar says of a series. */

/** A season's name, and its length in steps. */
export interface Period {
  readonly name: string;
  readonly period: number;
}

/** Gives the same number for the positions that have something in common, such as their day of the month. */
export type Grouping = (position: number) => number;

export interface Rhythm {
  /** The shortest first. */
  readonly periods: readonly Period[];
  /** About how many months a step is. It is 1 if the times are plain numbers. */
  readonly stride: number;
  /** Where the steps are days: their dates in the month, and in the year. */
  readonly dates?: readonly Grouping[];
}

export const modulo = (a: number, b: number): number => (a % b + b) % b;

/** The grouping by the place in a whole `period`. */
export function phaseIn(period: number): Grouping {
  return (position) => modulo(Math.round(position), period);
}
