/** The example service, on a port of its own. */

import { serve } from "../examples/service.ts";
import * as c from "../mod.ts";
import { assertClose, assertEquals, assertMatch } from "./assert.ts";
import { testSlowly } from "./project.ts";

const ROWS = [1, 2, 3, 4, 5, 6].map((i) => ({ size: 1.5 * i, shop: i % 2 ? "north" : "south", sold: i + Math.sin(i) }));
const QUICK = { epochs: 0, check: false, search: false, regularize: false };

type Post = (body: BodyInit, path?: string) => Promise<Response>;

async function withService(fitted: c.Fitted, body: (post: Post, origin: string) => Promise<void>) {
  const server = serve(c.load(c.save(fitted)), 0);
  assertEquals(server.addr.hostname, "127.0.0.1");
  const origin = `http://127.0.0.1:${server.addr.port}`;
  const post: Post = (body, path = "/predict") => fetch(origin + path, { method: "POST", body });
  await body(post, origin).finally(() => server.shutdown());
}

Deno.test("the service answers records as predict does, and says what is wrong with a bad request", async () => {
  const fitted = await c.fit(c.exact(), ROWS, { target: "sold", ...QUICK });
  await withService(fitted, async (post, origin) => {
    const { mean, observationVariance } = await c.predict(fitted, [[2, 1]]);
    const sd = Math.sqrt(observationVariance[0]);
    const record = { size: 2, shop: "south" };
    for (const [sent, row] of [[record, 0], [[ROWS[0], record], 1]] as const) {
      const { predictions } = await (await post(JSON.stringify(sent))).json();
      assertEquals(predictions.length, row + 1);
      assertClose(Object.values<number>(predictions[row]), [
        mean[0],
        sd,
        mean[0] - 1.959964 * sd,
        mean[0] + 1.959964 * sd,
      ], 1e-6);
    }
    assertEquals((await (await fetch(origin)).json()).targets, ["sold"]);

    const refusals: [BodyInit, number, RegExp][] = [
      ["{", 400, /not JSON/],
      ["[]", 400, /one JSON object/],
      ["[[2, 1]]", 400, /one JSON object/],
      ["{}", 400, /no column/],
      ['{"size": 2}', 400, /no column "shop"/],
      ['{"size": "big", "shop": "south"}', 400, /"size" holds "big"/],
      ['{"size": 1e999, "shop": "south"}', 400, /no finite number/],
      ['{"size": [2, 3], "shop": ["south", "north"]}', 400, /"size" holds/],
      ['{"size": 2, "shop": "west"}', 400, /not seen in training/],
      [JSON.stringify(new Array(10_001).fill({})), 413, /limit of 10000/],
      [new Blob([new Uint8Array(2 ** 20 + 1)]).stream(), 413, /limit of 1048576 bytes/],
    ];
    for (const [body, status, message] of refusals) {
      const response = await post(body);
      assertMatch((await response.json()).error, message);
      assertEquals(response.status, status);
    }
    assertMatch(await (await post("{}", "/other")).text(), /no such route/);
  });
});

testSlowly("the service gives a classifier's label and probabilities", async () => {
  const fitted = await c.fit(c.svgp({ likelihood: c.bernoulli() }), ROWS, { target: "shop", ...QUICK, epochs: 2 });
  await withService(fitted, async (post) => {
    const { labels, probabilities } = await c.predict(fitted, ROWS);
    const { predictions } = await (await post(JSON.stringify(ROWS))).json();
    assertEquals(predictions[1], {
      label: labels![1],
      probabilities: { north: probabilities![2], south: probabilities![3] },
    });
  });
});
