/** Working on many series at once, but never on so many that memory grows with their number. */

import { TUNING } from "../../inference/methods/structural/tuning.ts";
import type { Executor } from "./executors.ts";
import type { Answer, Task } from "./tasks.ts";

/** Each thread has this many batches done or under way, so that none waits for a slow one before it. */
const AHEAD = 4;
/** This many drawn numbers weigh as much as a row. */
const DRAWN_BY_ROW = 20;

function rowsOf(task: Task): number {
  if (task.kind === "fold") return task.split.first;
  if (task.kind === "contribution") return task.data.y.shape[0];
  return task.data.y.shape[0] + task.future.shape[0] * (1 + (task.draws?.count ?? 0) / DRAWN_BY_ROW);
}

/** The batches of `items`. They depend on nothing but the tasks, so that the answers do not either. */
async function* batchesOf<Item extends { readonly task?: Task }>(
  items: AsyncIterable<Item> | Iterable<Item>,
): AsyncGenerator<Item[]> {
  const batch: Item[] = [];
  let rows = 0;
  for await (const item of items) {
    const own = item.task ? rowsOf(item.task) : 0;
    if (batch.length === TUNING.batches.series || (rows > 0 && rows + own > TUNING.batches.rows)) {
      yield batch.splice(0);
      rows = 0;
    }
    batch.push(item);
    rows += own;
  }
  if (batch.length > 0) yield batch;
}

/** Each of `items` in turn, with the answer to its task if it has one. */
export async function* answered<Item extends { readonly task?: Task }>(
  executor: Executor,
  items: AsyncIterable<Item> | Iterable<Item>,
): AsyncGenerator<[Item, Answer?]> {
  const underWay: Promise<[Item, Answer?][]>[] = [];
  for await (const batch of batchesOf(items)) {
    const done = executor.run(batch.flatMap(({ task }) => task ?? []))
      .then((answers) => batch.map((item): [Item, Answer?] => [item, item.task && answers.shift()]));
    done.catch(() => {}); // it is thrown when its turn comes
    underWay.push(done);
    while (underWay.length >= AHEAD * executor.width()) yield* await underWay.shift()!;
  }
  for (const done of underWay) yield* await done;
}
