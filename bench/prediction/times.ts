/** What a turn of the benchmark is asked, and what it answers. */

import type { Split } from "../tables/tables.ts";

/** So many different rows are predicted one at a time. */
export const SINGLE_ROWS = 48;

export interface Request extends Split {
  /** The folder of the checkout. */
  readonly root: string;
  readonly target: string;
  /** The file of the fitted model. */
  readonly model: string;
  /** How many rows the large call has. */
  readonly rows: number;
  /** Whether to work on one thread, and measure the process's CPU time. */
  readonly oneThread: boolean;
  /** Single rows as records, for a checkout that takes them. Otherwise they are numbers. */
  readonly records?: readonly object[];
}

/** In milliseconds. */
export interface Times {
  /** Of `predict` on many rows, and on one, once warm. */
  readonly many: number;
  readonly one: number;
  /** Of the first call after `load`, on one row. */
  readonly first: number;
  /** Of `quantiles` on 2,000 rows. */
  readonly intervals: number;
}
