/** Setting the tuned constants of forecasts, in a benchmark's own processes. */

import { TUNING } from "../../inference/methods/structural/tuning.ts";

/** The environment variable that carries settings of PATH=VALUE to each job, with spaces between. */
export const TUNED = "COVARY_BENCH_TUNING";

/** Sets one number, as in `calibration.ageing=0.2` or `priors.level.0=-1.5`. */
export function tune(setting: string): void {
  const [path, value] = setting.split("=");
  const names = path.split(".");
  const last = names.pop()!;
  const group = names.reduce((outer, name) => Object(outer[name]), TUNING as Record<string, unknown>);
  if (typeof group[last] !== "number" || !Number.isFinite(parseFloat(value))) {
    throw new RangeError(`${setting} does not set a number of the structural model's tuning.ts: write PATH=VALUE`);
  }
  group[last] = Number(value);
}
