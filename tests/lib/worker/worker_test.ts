/** A task in a worker does what it does in one thread. */

import { forecast } from "../../../forecast.ts";
import * as c from "../../../mod.ts";
import { connectWorker, exposeTasks, type WorkerConnection } from "../../../worker.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { testSlowly } from "../../project.ts";
import type { TASKS } from "./tasks.ts";

const RECORDS = Array.from({ length: 24 }, (_, i) => ({
  day: new Date(Date.UTC(2024, 0, 1 + i)),
  shop: i % 2 ? "north" : "south",
  sold: 20 + i % 2 + Math.sin(i / 3),
}));

async function withWorker(body: (connection: WorkerConnection<typeof TASKS>) => Promise<void>, module = "./tasks.ts") {
  const connection = connectWorker<typeof TASKS>(new Worker(import.meta.resolve(module), { type: "module" }));
  await body(connection).finally(connection.close);
}

testSlowly(
  "a fit in a worker gives the same progress, model and errors, and can be aborted or closed",
  () =>
    withWorker(async ({ tasks, close }) => {
      const [here, there]: c.Progress[][] = [[], []];
      const options = { target: "sold", epochs: 3, check: false, search: false, regularize: false } as const;
      const remote = await tasks.fit(c.exact(), RECORDS, { ...options, onProgress: (step) => there.push(step) });
      const local = await c.fit(c.exact(), RECORDS, { ...options, onProgress: (step) => here.push(step) });
      assertEquals([c.save(remote), there], [c.save(local), here]);
      assert(here.length > 0);
      assertEquals((await c.predict(remote, RECORDS)).mean, (await c.predict(local, RECORDS)).mean);

      const stop = new AbortController();
      const endless = { ...options, optimizer: "adam", epochs: 1e9, signal: stop.signal } as const;
      assertEquals(
        (await tasks.fit(c.exact(), RECORDS, { ...endless, onProgress: () => stop.abort() })).ending,
        "aborted",
      );
      await assertRejects(() => tasks.fit(c.exact(), RECORDS, endless), DOMException, "aborted");

      await assertRejects(
        () => tasks.fit(c.exact(), RECORDS, { target: "solt" as "sold" }),
        RangeError,
        'no column "solt"',
      );
      assertEquals(await tasks.failWithField().catch(({ message, step }) => [message, step]), ["No good", 7]);
      assertEquals(await tasks.echo({ signal: 3 }), { signal: 3 });
      await assertRejects(() => tasks.echo([() => 1]), TypeError, "cannot be copied to the worker");
      await assertRejects(() => tasks.giveFunction(), TypeError, "cannot leave the worker");
      await assertRejects(() => Reflect.get(tasks, "toString")() as never, RangeError, 'no task "toString"');

      const open = tasks.hang();
      close();
      await assertRejects(() => open, DOMException, "The worker was closed");
      await assertRejects(() => tasks.echo(1), DOMException, "The worker was closed");
    }),
);

testSlowly(
  "a forecast in a worker is the same, and fails with the reason that it was aborted for",
  () =>
    withWorker(async ({ tasks }) => {
      const options = { target: "sold", horizon: 3 };
      const [{ series: [remote] }, { series: [local] }] = [
        await tasks.forecast(RECORDS, options),
        await forecast(RECORDS, options),
      ];
      assertEquals([remote.mean, remote.upper], [local.mean, local.upper]);
      const stop = new AbortController();
      const aborted = tasks.forecast(RECORDS, { ...options, by: ["shop"], signal: stop.signal });
      stop.abort(new RangeError("Enough"));
      await assertRejects(() => aborted, RangeError, "Enough");
    }),
);

Deno.test("a worker that cannot load fails its calls, and each side refuses to be the other", async () => {
  const broken = "data:text/javascript,throw new Error('Broken')";
  await withWorker(async ({ tasks }) => void await assertRejects(() => tasks.echo(1), Error, "Broken"), broken);
  assertThrows(() => exposeTasks({}), TypeError, "use connectWorker()");
  assertThrows(() => connectWorker("tasks.js" as never), TypeError, "new Worker");
});
