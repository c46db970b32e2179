/** Working on many things at once, but never on so many that memory grows with their number. */

import { TUNING } from "../../inference/methods/structural/tuning.ts";

/** The result of `work` for each of `items`, in order. `sizeOf` tells how many series one is, and of how many rows. */
export async function* inBatches<Item, Result>(
  items: Iterable<Item>,
  sizeOf: (item: Item) => readonly [series: number, rows: number],
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const batch: Item[] = [];
  let allSeries = 0;
  let allRows = 0;
  for (const item of items) {
    const [series, rows] = sizeOf(item);
    allSeries += series;
    allRows += series * rows;
    if (allSeries > TUNING.batches.series || allRows > TUNING.batches.rows) {
      yield* await Promise.all(batch.splice(0).map(work));
      allSeries = series;
      allRows = series * rows;
    }
    batch.push(item);
  }
  yield* await Promise.all(batch.map(work));
}
