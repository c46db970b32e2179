/** How much work a fit does. It follows from the data's size and the budget, and never from a clock, so fits repeat. */

import { TUNING } from "./tuning.ts";

/** The size of some blocks, and the most of them. */
export type Blocking = readonly [size: number, count: number];

export interface Budget {
  /** How many times the usual work it is. */
  readonly effort: number;
  /** About how long that takes on two cores. */
  readonly seconds: number;
  /** Up to this many rows are the only block. With more, training starts on the second number, taken at random. */
  readonly oneBlockRows: number;
  readonly initialRows: number;
  /** How many steps it takes there. With many, so few rows can lead to an optimum that the rest cannot leave. */
  readonly initialSteps: number;
  /** The blocks of nearby rows that it goes on with, and those that it ends on where rows are many. */
  readonly local: Blocking;
  readonly final: Blocking;
  /** The most steps of an optimisation, and the gain for each row below which it ends. */
  readonly steps: number;
  readonly tolerance: number;
  /** The most rows that are solved exactly in any case. Then the most that are solved exactly, or iteratively, where neighbours fall short. */
  readonly exactRows: number;
  readonly fallbackExactRows: number;
  readonly iterativeRows: number;
  readonly neighbors: number;
  /** How many leave-one-out predictions calibrate the intervals. */
  readonly calibrationRows: number;
}

/** About how many seconds the usual effort takes on two cores. */
function usualSeconds(rows: number, columns: number): number {
  return (0.2 + Math.min(rows, 8000) / 2500 + rows / 20_000) * (1 + columns / 60);
}

/** A factorisation of more rows than this takes gigabytes. */
const MOST_EXACT_ROWS = 11_000;

/** The work for a table of this size, within about `seconds` if there is one. `epochs` limits each optimisation. */
export function budgetFor(rows: number, columns: number, seconds?: number, epochs?: number): Budget {
  const times = seconds === undefined ? 1 : Math.max(0.1, Math.min(500, seconds / usualSeconds(rows, columns)));
  const grown = (usual: number, power: number): number => Math.round(usual * times ** power);
  const { initialSteps, localBlocks, finalBlocks, steps, tolerance, exactRows, ...sizes } = TUNING.budget;
  const amount = ({ rows: most }: { rows: number }): "few" | "many" => rows <= most ? "few" : "many";
  const [size, count] = localBlocks[amount(localBlocks)];
  const usualExactRows = columns > exactRows.columns ? exactRows.wide : exactRows.narrow;
  return {
    effort: times,
    seconds: times * usualSeconds(rows, columns),
    oneBlockRows: grown(...sizes.oneBlockRows),
    initialRows: grown(...sizes.initialRows),
    initialSteps: initialSteps[amount(initialSteps)],
    local: [grown(size, localBlocks.exponents[0]), grown(count, localBlocks.exponents[1])],
    final: [grown(...finalBlocks.size), grown(...finalBlocks.count)],
    steps: epochs ?? grown(steps[amount(steps)], steps.exponent),
    tolerance: tolerance / times ** 0.5,
    exactRows: Math.min(MOST_EXACT_ROWS, grown(usualExactRows, exactRows.exponent)),
    fallbackExactRows: Math.min(MOST_EXACT_ROWS, grown(...sizes.fallbackExactRows)),
    iterativeRows: grown(...sizes.iterativeRows),
    neighbors: Math.min(512, grown(...sizes.neighbors)),
    calibrationRows: Math.min(rows, grown(...sizes.calibrationRows)),
  };
}

/** How many of all `rows` training starts on. */
export function initialRowCount({ oneBlockRows, initialRows }: Budget, rows: number): number {
  return rows <= oneBlockRows ? rows : initialRows;
}
