import { Lockstep } from "../../../lib/backend/lockstep.ts";
import { add, mul, type Tensor, tensor } from "../../../tensor.ts";
import { assertClose, assertEquals, assertRejects } from "../../assert.ts";
import { draws } from "../../numbers.ts";

const step = (total: Tensor, row: Tensor, by: Tensor) => [add(total, mul(by, row)), total] as const;

Deno.test("loops of any lengths and shapes give together what each would alone", async () => {
  const loops = new Lockstep();
  await Promise.all([1, 5, 16, 17, 40, 3, 1500].map(async (steps, i) => {
    const width = 1 + i % 2;
    const rows = draws(i, steps * width);
    const loop = {
      state: tensor(new Array(width).fill(i)),
      rows: tensor(rows, [steps, width]),
      fixed: tensor([i + 2]),
    };
    const [last, before] = await loops.run(step, loop);
    const expected = new Array(width).fill(i);
    for (const [at, value] of rows.entries()) expected.push(expected[at] + (i + 2) * value);
    assertEquals(before.shape, [steps, width]);
    assertClose([...before.data!, ...last.data!], expected, 1e-13);
  }));
});

Deno.test("once the signal has fired, loops fail with its reason", async () => {
  const loops = new Lockstep(AbortSignal.abort(new RangeError("enough")));
  const loop = { state: tensor([0]), rows: tensor([[1]]), fixed: tensor([1]) };
  await assertRejects(() => loops.run(step, loop), RangeError, "enough");
});
