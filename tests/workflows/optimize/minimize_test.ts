import { key } from "../../../mod.ts";
import { minimize, StudyError } from "../../../optimize.ts";
import { assert, assertEquals, assertRejects } from "../../assert.ts";
import { distinct, UNIT } from "./searching.ts";

const space = { a: UNIT, n: { low: 0, high: 9, step: 1 } };
const loss = ({ a, n }: Record<string, number>) => (a - 0.3) ** 2 + (n - 6) ** 2 / 30;
const pause = (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds));

Deno.test("minimize() runs its trials, so many at once, and takes an exception as a failure", async () => {
  const load = { now: 0, most: 0, calls: 0 };
  const { best, x, failed, pending, ending } = await minimize(
    async (point) => {
      load.calls++;
      load.most = Math.max(load.most, ++load.now);
      await pause(point.n);
      load.now--;
      if (point.n < 2) throw new Error("too shallow");
      return loss(point);
    },
    space,
    { trials: 30, concurrency: 3 },
  );
  assertEquals([load, distinct(x) + failed!.length, pending, ending], [
    { now: 0, most: 3, calls: 30 },
    30,
    [],
    "trials",
  ]);
  assert(best!.y < 0.01 && failed![0].error === "too shallow");
});

Deno.test("a signal ends the run with all that was finished, and the study can be resumed", async () => {
  const stop = new AbortController();
  let calls = 0;
  const stopped = await minimize(
    (point, { signal }) => {
      if (++calls === 5) stop.abort();
      signal.throwIfAborted();
      return loss(point);
    },
    space,
    { signal: stop.signal },
  );
  assertEquals([stopped.y.length, stopped.failed, stopped.ending, calls], [4, [], "signal", 5]);
  const counts: number[] = [];
  const resumed = await minimize(loss, JSON.parse(JSON.stringify(stopped)) as typeof stopped, {
    trials: 6,
    onProgress: ({ y }) => counts.push(y.length),
  });
  assertEquals([resumed, counts], [await minimize(loss, space, { trials: 10 }), [5, 6, 7, 8, 9, 10]]);
});

Deno.test("minimize() stops when the space is exhausted", async () => {
  const { y, best, ending } = await minimize(({ n }) => Math.abs(n - 4), { n: space.n }, { concurrency: 4 });
  assertEquals([y.length, best!.x, ending], [10, { n: 4 }, "exhausted"]);
});

Deno.test("a function with a bug ends the run early, and loses no trial", async () => {
  let calls = 0;
  const broken = () => Promise.reject(new TypeError(`bug ${++calls}`));
  await assertRejects(() => minimize(broken, space), StudyError, "all 10 trials, first with: bug 1");
  calls = 0;
  const forgetful = (point: Record<string, number>) => ++calls === 4 ? undefined as never : loss(point);
  const error = await minimize(forgetful, space, { concurrency: 2 }).catch((error) => error);
  assert(error instanceof StudyError && error.message.includes("result is undefined"));
  assertEquals(error.study.y.length, calls - 1);
  await assertRejects(() => minimize(loss, space, { trails: 3 } as never), TypeError, '"trails"');
});

Deno.test("where a rough function looks noisy, the last trial is a repeat that settles which is best", async () => {
  const rough = ({ a, b }: Record<string, number>) =>
    (a - 0.3) ** 2 + (b - 0.6) ** 2 + 0.1 * Math.sin(1e7 * (a + 2 * b));
  let repeats = 0;
  for (const seed of [1, 2, 3]) {
    const passesOverLowest: boolean[] = [];
    const { best, y, x, noisy } = await minimize(rough, { a: UNIT, b: UNIT }, {
      trials: 30,
      key: key(seed),
      onProgress: ({ best, y }) => passesOverLowest.push(best!.y > Math.min(...y)),
    });
    const isRepeated = passesOverLowest[28];
    assertEquals([distinct(x), noisy], isRepeated ? [29, false] : [30, undefined]);
    if (isRepeated) assertEquals(best!.y, Math.min(...y));
    repeats += Number(isRepeated);
  }
  assert(repeats > 0);
});
