/** Adding trials to a study. */

import { type Inputs, toColumn, toInputs } from "../../inference/model/data.ts";
import { checkNoOptions } from "../../lib/check.ts";
import { isList } from "../../lib/tensor/create.ts";
import { rowLists } from "../../lib/tensor/rows.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { updatedRegion } from "./acquisition/trust_region.ts";
import { checkStudy, historyOf, initialCount } from "./history.ts";
import { incumbentsOf } from "./incumbent.ts";
import { checkedValue, metricsOf, type Value } from "./metrics.ts";
import { withDisplay } from "./report/summary.ts";
import {
  checkedRow,
  type Domain,
  domainOf,
  isSame,
  pointOf,
  type Row,
  rowOf,
  squaredDistance,
} from "./space/domain.ts";
import type { Point, Space } from "./space/space.ts";
import type { AnyStudy, SpaceStudy, Study } from "./study.ts";
import { learnedFrom } from "./surrogate/learning.ts";

/** A trial, checked. Its value is null while it is pending, and left out if it failed. */
export interface CheckedTrial {
  readonly row: Row;
  readonly value?: Value | null;
  readonly error?: string;
}

/** A result is that of a pending trial if each continuous input is within this fraction of its range, as rounded ones are. */
const ROUNDING = 0.01;

function rowsIn(domain: Domain, points: unknown): Row[] {
  if (domain.isNamed) {
    if (!Array.isArray(points)) {
      throw new TypeError(`The points are ${describe(points)}: pass a list of them, even for one`);
    }
    return points.map((point, i) => checkedRow(domain, point, `points[${i}]`));
  }
  return rowLists(toInputs(points as Inputs, "x", domain.axes.length));
}

function valuesIn({ isNamed }: Domain, values: unknown, count: number): unknown[] {
  const isFlat = isList(values) && (isNamed || !Array.from(values).some(isList));
  if (!isFlat && !isNamed) return [...toColumn(values as Inputs, "y", count, "value").data!];
  if (isFlat && values.length === count) return Array.from(values);
  const found = isFlat ? `a list of ${values.length}` : describe(values);
  throw new RangeError(`The values are ${found}: pass a list of ${count}, one for each point`);
}

/** `pending`, less the one that a result at `row` is for. */
function stillPending(domain: Domain, pending: readonly Row[], row: Row): readonly Row[] {
  const [nearest] = [...pending.keys()].filter((i) => isSame(domain, pending[i], row, ROUNDING))
    .sort((a, b) => squaredDistance(domain, pending[a], row) - squaredDistance(domain, pending[b], row));
  return pending.filter((_, i) => i !== nearest);
}

/** The study with `trials` added. */
export function withTrials(current: AnyStudy, trials: readonly CheckedTrial[]): AnyStudy {
  const domain = domainOf(current);
  const x = [...current.x];
  const y = [...current.y];
  const failed = [...current.failed ?? []];
  let waiting: readonly Row[] = (current.pending ?? []).map((point) => rowOf(domain, point));
  for (const { row, value, error } of trials.filter(({ value }) => value !== null)) {
    waiting = stillPending(domain, waiting, row);
    if (value === undefined) {
      failed.push({ x: pointOf(domain, row), after: y.length, ...error !== undefined && { error } });
    } else {
      x.push(pointOf(domain, row));
      y.push(value!);
    }
  }
  const pending = [...waiting, ...trials.filter(({ value }) => value === null).map(({ row }) => row)].map((row) =>
    pointOf(domain, row)
  );
  if (y.length === 0 || trials.every(({ value }) => value === null)) {
    return withDisplay({ ...current, failed, pending });
  }

  const { best: _, front: __, ...rest } = { ...current, x, y, failed, pending };
  const history = historyOf(rest);
  const learned = learnedFrom(history, current.learned);
  const before = current.y.length;
  const losses = history.losses.map(([loss]) => loss);
  const adapts = current.strategy === "turbo" && y.length > before &&
    before - current.region.first >= initialCount(current, domain);
  const region = adapts
    ? updatedRegion(current.region, losses.slice(0, before), losses.slice(before), domain.axes.length, history.tuning)
    : current.region;
  return withDisplay({ ...rest, ...incumbentsOf(history, learned), region, learned });
}

/**
 * The study with the values y at the rows of x added. They need not be points that `ask` gave. NaN marks a trial that
 * failed, and null one that is under way, whose value is told later.
 *
 * @example
 * ```ts
 * import { study, tell } from "@covary/gp/optimize";
 *
 * const search = tell(study({ bounds: [[0, 1]] }), [[0.2], [0.5], [0.9]], [3.1, 1.4, NaN]);
 * console.log(search.best); // { x: [0.5], y: 1.4 }
 * ```
 */
export function tell(current: Study, x: Inputs, y: Inputs | readonly (number | null)[]): Study;
/** The same, for the points of a space. */
export function tell<S extends Space, Y>(
  current: SpaceStudy<S, Y>,
  points: readonly NoInfer<Point<S>>[],
  values: ArrayLike<NoInfer<Y> | number | null>,
): SpaceStudy<S, Y>;
export function tell(current: AnyStudy, points: unknown, values: unknown): AnyStudy {
  checkNoOptions("tell", arguments[3]);
  checkStudy("tell", current);
  const domain = domainOf(current);
  const metrics = metricsOf(current);
  const rows = rowsIn(domain, points);
  const trials = valuesIn(domain, values, rows.length).map((value, i) => ({
    row: rows[i],
    value: value === null ? null : checkedValue(metrics, value, `${domain.isNamed ? "values" : "y"}[${i}]`),
  }));
  return withTrials(current, trials);
}
