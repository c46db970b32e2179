/**
 * How a fit carries over to later times and to other places. A second fit, which has not seen those rows, predicts them.
 * Its errors check the model, and for time they also set how far the function drifts after the last date.
 */

import { child, choose, type Key, key } from "../../../lib/random/key.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { columnsAt } from "../../../lib/table/groups.ts";
import { columnValues } from "../../../lib/tensor/rows.ts";
import type { Table } from "../../methods/additive/additive.ts";
import { TUNING } from "../../methods/additive/tuning.ts";
import type { Estimators, FitRequest, OutOfSample } from "../../model/contracts.ts";
import { type Data, rowsOfData, subset } from "../../model/data.ts";
import { type Fold, holdout, MOST_TEST_ROWS, placeLabels } from "../../model/folds.ts";
import type { Fitted } from "../../model/model.ts";
import { boxCox } from "../../transforms/box_cox.ts";
import type { Auto, Drift } from "./model.ts";
import { answersByGroup, predictionsAt } from "./predictor.ts";

const TRANSFER = TUNING.transfer;

/** The child of the fit's key that chooses rows and blocks. */
const TRANSFER_KEY = 15;

/** The rows that are held out, and for a period the column of x that holds the time. */
interface Split extends Fold {
  readonly column?: number;
  /** Whether the caller has named that. */
  readonly isAsked?: boolean;
}

function lastPeriod({ rows: { x } }: Table, column: number): Split {
  const times = columnValues(x, column);
  return { ...holdout(times.length, TRANSFER.heldOut, undefined, { times }), column };
}

/** By the time that was named, or else by the first date, or else by blocks of the first place. */
function splitOf(table: Table, { schema }: Data, key: Key): Split | undefined {
  const { rows: { x }, prepared: { problem: { inputs } } } = table;
  const named = schema?.features.findIndex(({ time }) => time) ?? -1;
  if (named >= 0) return { ...lastPeriod(table, columnsAt(schema!.features, named).column), isAsked: true };
  const date = schema?.features.findIndex(({ kind, elapsed }) => kind === "date" && !elapsed) ?? -1;
  if (date >= 0) return lastPeriod(table, columnsAt(schema!.features, date).column);
  const place = inputs.find((input) => input.kind === "place");
  if (!place) return undefined;
  const blocks = placeLabels([place.column, place.latitude].map((column) => columnValues(x, column)), TRANSFER.blocks);
  return holdout(blocks.length, TRANSFER.heldOut, key, { groups: Float64Array.from(blocks) });
}

/** At most `count` of some rows, in their order. */
function thinned(rows: Int32Array, count: number, key: Key): Int32Array {
  return choose(key, rows.length, Math.min(count, rows.length)).sort().map((at) => rows[at]);
}

/** What takes a variance near the target y from one model's transformed scale to another's. */
function varianceRatio(from: Auto, to: Auto, y: number): number {
  if (!from.regression) return 1;
  const [before, after] = [from, to].map(({ regression }) => boxCox(regression!.transform).logJacobian(y));
  return Math.exp(2 * (after - before));
}

/** What a second fit has shown. */
export interface Transfer {
  readonly outOfSample: OutOfSample;
  readonly isAsked: boolean;
  readonly drift?: Drift;
}

/** The second fit's findings, if the table has a time or a place, and enough rows. The request has the first fit's model, and `fit` trains on some rows. */
export async function transferOf(
  table: Table,
  data: Data,
  { options, model }: FitRequest<Auto>,
  fit: (some: Data) => Promise<Fitted<Auto>>,
  of: Estimators,
): Promise<Transfer | undefined> {
  const own = child(options.key ?? key(0), TRANSFER_KEY);
  const split = splitOf(table, data, own);
  if (!split || options.signal?.aborted) return undefined;
  const { column, isAsked = false } = split;
  const leastRows = TRANSFER.leastRows[isAsked ? "asked" : "unasked"];
  if (Math.min(split.train.length, split.test.length) < leastRows) return undefined;
  if (column === undefined && options.check === false) return undefined;

  // A record is learned best from its latest rows, and a map from rows all over it.
  const most = isAsked ? Infinity : Math.round(TRANSFER.mostRows * table.budget.effort);
  const times = columnValues(table.rows.x, column ?? 0);
  const train = column === undefined
    ? thinned(split.train, most, own)
    : split.train.toSorted((a, b) => times[b] - times[a]).slice(0, most).sort();
  const test = thinned(split.test, isAsked ? MOST_TEST_ROWS : TRANSFER.testRows, own);
  const fitted = await fit(rowsOfData(data, train));
  if (options.signal?.aborted) return undefined;
  const [tested, trainedOn] = [test, train].map((rows) => subset(table.rows, rows));
  const host = { device: "cpu", blas: options.blas } as const;
  const { each } = await predictionsAt(fitted, tested.x, { of, options: host, known: tested.noiseVariance });
  const under = (drift?: Drift): OutOfSample => ({
    by: column === undefined ? "blocks of space" : "last period",
    data: tested,
    trainedOn,
    observation: answersByGroup({ ...fitted.model, drift }, each).observation,
  });
  if (column === undefined) return { outOfSample: under(), isAsked };

  const latest = (rows: Int32Array): number => rows.reduce((last, row) => Math.max(last, times[row]), -Infinity);
  const period = { column, last: latest(train), duration: latest(split.test) - latest(train) };
  const scoreOf = async (drift?: Drift): Promise<number> =>
    (await under(drift).observation.logDensity(tested.y.data!)).reduce(
      (total, log) => total + Math.max(TRANSFER.leastLog, log),
      0,
    );
  let best: { drift?: Drift; score: number } = { score: await scoreOf() + TRANSFER.leastGain };
  for (const exponent of [0, 1]) {
    for (const variance of TRANSFER.variances) {
      const drift = { ...period, variance, exponent };
      const score = await scoreOf(drift);
      if (score > best.score) best = { drift, score };
    }
  }
  const drift = best.drift && {
    ...best.drift,
    last: latest(split.test),
    variance: best.drift.variance * varianceRatio(fitted.model, model, median(tested.y.data!)),
  };
  return { outOfSample: under(best.drift), isAsked, drift };
}
