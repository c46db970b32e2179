import { minibatch } from "../../../lib/random/draws.ts";
import { threefry } from "../../../lib/random/threefry.ts";
import * as t from "../../../tensor.ts";
import { assertClose, assertEquals, assertNotEquals } from "../../assert.ts";

Deno.test("Threefry gives the known answers of Salmon et al. (2011)", () => {
  assertEquals(threefry([0, 0], [0, 0]), [0x6b200159, 0x99ba4efe]);
  assertEquals(threefry([0xffffffff, 0xffffffff], [0xffffffff, 0xffffffff]), [0x1cb996fc, 0xbb002be7]);
  assertEquals(threefry([0x13198a2e, 0x03707344], [0x243f6a88, 0x85a308d3]), [0xc4923a9c, 0x483df7a0]);
});

Deno.test("normal draws have the right moments, and split keys are uncorrelated", async () => {
  const [a, b] = t.split(t.key(1)).map((key) => t.normal(key, [400_000]));
  const moments = await t.evaluate([a, t.square(a), t.div(t.pow(a, 4), 10), t.mul(a, b)].map((x) => t.mean(x)));
  assertClose(moments, [0, 1, 0.3, 0], 0.007);
});

Deno.test("each epoch of minibatches visits every row, in a new order", async () => {
  for (const [rows, size] of [[1, 1], [10, 3], [1031, 64]]) {
    const batches = Math.ceil(rows / size);
    const epoch = (n: number) =>
      t.concat(Array.from({ length: batches }, (_, i) => minibatch(t.key(4), rows, size, n * batches + i)));
    const [first, second] = (await t.evaluate([epoch(0), epoch(1)])).map(({ data }) => data.subarray(0, rows));
    for (const order of [first, second]) assertEquals([...order.toSorted()], [...order.keys()]);
    if (rows > 1) assertNotEquals(first, second);
  }
});
