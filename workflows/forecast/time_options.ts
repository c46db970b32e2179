/** What a user may say of the times in a table. */

import type { Calendar } from "../../lib/time/grid/calendar.ts";
import type { Step } from "./step.ts";

/** How a table's rows become steps. */
export interface StepOptions {
  /** What to make of several rows of one series in one step. Default: a table that has many is refused. */
  readonly aggregate?: "sum" | "mean";
  /** The step to gather rows into, such as "day", "week" or "15min". Default: the one that the times keep to. */
  readonly step?: Step;
  /** What a step with no row is. Default: 0 under a sum, and else unknown, but a table that may mean 0 is refused. */
  readonly absent?: "zero" | "unknown";
}

/** The steps that all series of a table share. A series' model keeps them, so that later rows are gathered alike. */
export interface Steps extends Pick<StepOptions, "aggregate"> {
  readonly calendar: Calendar;
  /** Whether a row belongs to the step that it falls in, or to the nearest. */
  readonly areNamed: boolean;
  /** The most that usually passes of a step before its first row, and after its last, as a share of it. */
  readonly margins?: readonly number[];
}

/** How a table's series stand in time. */
export interface TimeOptions extends StepOptions {
  /** An ISO 3166 code, such as "US" or "DE-BY". The effects of its public holidays are learned. */
  readonly holidays?: string;
  /**
   * Whether each forecast starts after the table's last value, or after its own series' last. Default: the table's,
   * unless no step or total is asked for and the series' ends are far apart.
   */
  readonly origin?: "shared" | "own";
}
