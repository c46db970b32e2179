/** Whether the parts of a stored series model fit together. */

import { isAscending } from "../../../lib/sort.ts";
import { sameShape } from "../../../lib/tensor/shape.ts";
import { tensorsOf } from "../../../lib/tensor/tree.ts";
import type { Rows } from "./history.ts";
import { outlineOf, systemAt } from "./kernel.ts";
import { modelledRows, type SeriesModel } from "./model.ts";
import { pointsOf, queryOf } from "./posterior.ts";
import { trackOf } from "./track.ts";
import { zeroProbabilities } from "./zeros.ts";

/** More terms than any fit makes. A row costs the square of their number. */
const MOST_TERMS = 1000;

function check(holds: boolean, fault: string): void {
  if (!holds) throw new RangeError(`its ${fault}`);
}

/** Throws unless `model` could predict at `rows`. It runs no filter. */
export function checkSeries(model: SeriesModel, rows: Rows): void {
  const { x, y, zeros, calendar, process } = model;
  check(sameShape(x.shape, [y.shape[0], 1 + rows.features.shape[1]]), "inputs do not match its targets or its units");
  const { time, values } = modelledRows(model);
  check([time, values].every((all) => all.every(Number.isFinite)) && isAscending(time), "rows are no series");
  check(zeroProbabilities(zeros, calendar, rows).every((p) => p >= 0 && p <= 1), "zeros have no probability");
  if (!process) return;

  const { structure, regressors, mode, sweeps, anomalies } = process;
  check(
    structure.linearCount + structure.nonlinearCount === regressors.length,
    "regressors are not those of its kernel",
  );
  check(structure.duration > 0, "kernel has no duration");
  const { names, components } = outlineOf(structure);
  check(components.length <= MOST_TERMS, "kernel has too many terms");
  const hasShape = sweeps.length > 0 &&
    sweeps.every(({ shape }) => sameShape(shape, [sweeps[0].shape[0], names.length]));
  check(hasShape && sameShape(mode.shape, [names.length]), "hyperparameters are not those of its kernel");
  const { observed, origin, widening, shiftSize, supports } = queryOf(model, rows);
  const tensors = tensorsOf([
    systemAt(structure, [mode.data!, ...sweeps.flatMap(pointsOf)]),
    trackOf(observed, anomalies, origin),
  ]);
  const numbers = [...tensors.map(({ data }) => data!), observed.values, widening, [
    shiftSize,
    process.modeScale,
    supports[0].top,
  ]];
  check(observed.time.length > 1 && numbers.every((all) => all.every(Number.isFinite)), "process is not all numbers");
}
