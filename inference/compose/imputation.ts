/** Any model, on inputs that have gaps. */

import { type Members, mixedMembers, pooledMembers } from "../../lib/statistics/mixtures.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { columnValues, firstColumnsOf, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { reshape } from "../../lib/tensor/views.ts";
import type { FitRequest, Predictor, Trained } from "../model/contracts.ts";
import { type Data, type Dataset, toInputs } from "../model/data.ts";
import { donorRows, filled, type Filling, firstColumns, versionsOf } from "../model/filling.ts";
import { withGapsFilled } from "../model/gaps.ts";

/** What `fit` makes of `data` once its gaps are filled. A column with `leastMarked` gaps gets a mark of them. */
export async function fitImputed(
  request: FitRequest,
  data: Data,
  leastMarked: number | undefined,
  fit: (request: FitRequest, data: Data) => Promise<Trained>,
): Promise<Trained> {
  const [whole, filling] = withGapsFilled(data, request.model, leastMarked);
  const { validation: given } = request.options;
  const validation = given && { ...given, x: filled(filling, toInputs(given.x, "x", filling.spreads.length, true)) };
  const trained = await fit({ ...request, options: { ...request.options, validation }, marked: filling.marked }, whole);
  return { ...trained, fitted: { ...trained.fitted, filling } };
}

/** The entries that stand for each, where every row has `width` entries and comes in so many versions. */
function membersOf(counts: Int32Array, width: number): Members {
  const members: number[][] = [];
  for (let row = 0, first = 0; row < counts.length; first += counts[row++]) {
    for (let at = first * width; at < (first + 1) * width; at++) {
      const own = [at];
      for (let version = 1; version < counts[row]; version++) own.push(at + version * width);
      members.push(own);
    }
  }
  return members;
}

/** [count, rows, …], from draws at so many versions of each row. */
function inTurn(values: Tensor, counts: Int32Array): Tensor {
  const [count, versions, ...rest] = values.shape;
  const firsts = firstColumns([...counts]);
  const places = new Float64Array(count * counts.length).map((_, at) => {
    const draw = Math.floor(at / counts.length);
    const row = at % counts.length;
    return draw * versions + firsts[row] + draw % counts[row];
  });
  return gather(reshape(values, [-1, ...rest]), constant(places, [count, counts.length]));
}

/** Filled rows without their marks, and with a gap again wherever one was marked. Only numbers are ever marked. */
function withGapsReopened({ marked, spreads: { length: columns } }: Filling, rows: Tensor): Tensor {
  const open = firstColumnsOf(rows, columns);
  marked.forEach((column, k) => {
    columnValues(rows, columns + k).forEach((mark, row) => {
      if (mark > 0.5) open.data![row * columns + column] = NaN;
    });
  });
  return open;
}

/**
 * `inner`, on rows that may have gaps. With `multiple` imputation, such a row comes in several versions, whose answers
 * are mixed. A model that goes through its rows in order can take each only once.
 */
export function imputing(inner: Predictor, filling: Filling, multiple: boolean): Predictor {
  const versionsAt = (x: Tensor): { x: Tensor; counts?: Int32Array } => {
    if (!multiple) return { x: filled(filling, x) };
    const versions = versionsOf(filling, x);
    return versions.x.shape[0] === x.shape[0] ? { x: versions.x } : versions;
  };
  const withFilledX = (rows: Dataset): Dataset => ({ ...rows, x: filled(filling, rows.x) });
  const { leaveOneOut, update, completeRows, rowLogDensities, components, localParameters } = inner;
  return {
    ...inner,
    leaveOneOut: leaveOneOut && ((rows, options) => leaveOneOut(withFilledX(rows), options)),
    update: update && ((rows, schema) => update(withFilledX(rows), schema)),
    completeRows: completeRows && ((rows, options) => completeRows(withFilledX(rows), options)),
    rowLogDensities: rowLogDensities && ((rows, options) => rowLogDensities(withFilledX(rows), options)),
    components: components && ((x) => components(filled(filling, x))),
    localParameters: localParameters && ((x) => localParameters(filled(filling, x))),
    async distributions(given, options, noiseVariance) {
      const { x, counts } = versionsAt(given);
      if (!counts) return await inner.distributions(x, options, noiseVariance);
      const [rows] = x.shape;
      const sources = (): number[] => [...counts].flatMap((count, row) => new Array(count).fill(row));
      const each = await inner.distributions(x, options, noiseVariance && takeRows(noiseVariance, sources()));
      return {
        ...pooledMembers(each, membersOf(counts, each.mean.length / rows)),
        observation: mixedMembers(each.observation, membersOf(counts, each.observation.mean.length / rows)),
        report: each.report,
      };
    },
    draws(...request) {
      const drawn = inner.draws(...request);
      return (given) => {
        const { x, counts } = versionsAt(given);
        return counts ? inTurn(drawn(x), counts) : drawn(x);
      };
    },
    trainingInputs() {
      const rows = inner.trainingInputs?.();
      return rows && rows.shape[0] >= filling.donors.shape[0] ? withGapsReopened(filling, rows) : donorRows(filling);
    },
    validate: (x) => inner.validate(filled(filling, x)),
  };
}
