/** How much work a fit does. It follows from the data's size and the budget, and never from a clock, so fits repeat. */

/** The size of some blocks, and the most of them. */
export type Blocking = readonly [size: number, count: number];

export interface Effort {
  /** Up to so many rows are the only block. With more, learning starts on the second number, taken at random. */
  readonly broad: number;
  readonly opening: number;
  /** How many steps it takes there. With many, so few rows can lead to an optimum that the rest cannot leave. */
  readonly openingSteps: number;
  /** The blocks of near rows that it goes on with, and those that it ends on where rows are many. */
  readonly local: Blocking;
  readonly closing: Blocking;
  /** The most steps of a climb, and the gain for each row below which it ends. */
  readonly steps: number;
  readonly gain: number;
  /** The most rows that are solved exactly in any case. Where neighbours fall short, so many, and so many iteratively. */
  readonly exactRows: number;
  readonly worthExactRows: number;
  readonly iterativeRows: number;
  readonly neighbors: number;
  /** How many left-out rows calibrate the intervals. */
  readonly calibrationRows: number;
}

/** About how many seconds the usual effort takes on two cores. */
function usualSeconds(rows: number, columns: number): number {
  return (0.2 + Math.min(rows, 8000) / 2500 + rows / 20_000) * (1 + columns / 60);
}

/** A factorisation of more rows than this takes gigabytes. */
const MOST_EXACT_ROWS = 11_000;
/** With more columns, the nearest rows are hardly nearer than the rest, and an exact solve is worth more. */
const NARROW_COLUMNS = 12;
const FEW_BLOCKS_ROWS = 3200;
/** Beyond so many rows, blocks are small parts of the whole, and it takes a longer opening to group them well. */
const SHORT_OPENING_ROWS = 1500;

/** The effort for so many rows and columns, within about `budget` seconds if there is one. `epochs` limits each climb. */
export function effortFor(rows: number, columns: number, budget?: number, epochs?: number): Effort {
  const times = budget === undefined ? 1 : Math.max(0.1, Math.min(500, budget / usualSeconds(rows, columns)));
  const grown = (usual: number, power: number): number => Math.round(usual * times ** power);
  const fewBlocks = rows <= FEW_BLOCKS_ROWS;
  return {
    broad: grown(400, 0.3),
    opening: grown(256, 0.3),
    openingSteps: rows <= SHORT_OPENING_ROWS ? 5 : 15,
    local: [grown(fewBlocks ? 200 : 128, 0.3), grown(fewBlocks ? 16 : 40, 0.2)],
    closing: [grown(100, 0.25), grown(80, 0.2)],
    steps: epochs ?? grown(rows <= 400 ? 60 : 30, 0.15),
    gain: (rows <= 400 ? 2e-4 : 5e-4) / times ** 0.5,
    exactRows: Math.min(MOST_EXACT_ROWS, grown(columns > NARROW_COLUMNS ? 5000 : 3000, 0.3)),
    worthExactRows: Math.min(MOST_EXACT_ROWS, grown(7000, 0.3)),
    iterativeRows: grown(10_000, 0.5),
    neighbors: Math.min(512, grown(100, 0.3)),
    calibrationRows: Math.min(rows, grown(2000, 0.15)),
  };
}

/** How many of so many `rows` learning starts on. */
export function openingRows({ broad, opening }: Effort, rows: number): number {
  return rows <= broad ? rows : opening;
}
