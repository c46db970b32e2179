/** Whole fits by Adam, from one start and for a set number of steps. Their check values are the held-out RMSE and NLL. */

import { materialize } from "../lib/backend/evaluate.ts";
import { takeRows } from "../lib/tensor/rows.ts";
import * as c from "../mod.ts";
import * as t from "../tensor.ts";
import { noise, type Numbers } from "./data.ts";
import { type Arrays, grouped, JITTER, LENGTHSCALE, NOISE, type Workload } from "./workloads.ts";

const COLUMNS = 8;
const TEST_ROWS = 2000;
const LEARNING_RATE = 0.03;
/** The standard deviation of the targets' noise, and so the least RMSE that a fit can expect. */
export const NOISE_SD = 0.1;

/** Friedman's (1991) first function, of five of the inputs. Inputs and targets have a variance of about 1. */
function friedman(rows: number, seed: number): Numbers {
  const x = noise(seed, [rows, COLUMNS]);
  const y = t.normal(c.key(seed + 1), [rows]);
  const column = (j: number): t.Tensor => t.add(0.5, t.div(t.reshape(t.slice(x, j, j + 1, 1), [rows]), Math.sqrt(12)));
  const f = t.add(
    t.mul(10, t.sin(t.mul(Math.PI, column(0), column(1)))),
    t.mul(20, t.square(t.sub(column(2), 0.5))),
    t.mul(10, column(3)),
    t.mul(5, column(4)),
  );
  return { x, y: t.add(t.div(t.sub(f, 14.4), 4.9), t.mul(NOISE_SD, y)) };
}

/** The size of a fit. Without a batch, every step takes all the rows. */
interface Size {
  readonly rows: number;
  readonly epochs: number;
  readonly batch?: number;
  readonly inducing?: number;
}

function wholeFit(name: string, size: Size, modelOf: (arrays: Arrays) => c.GpModel): Workload {
  const { rows, epochs, batch = rows, inducing } = size;
  const steps = epochs * Math.ceil(rows / batch);
  const model = inducing ? `M = ${inducing}, batch ${batch}, ` : "";
  return {
    title: `${name} fit, ${grouped(rows)} rows, ${model}${steps} steps`,
    operations: 0,
    async arrays() {
      const test = friedman(TEST_ROWS, 20);
      const train = friedman(rows, 10);
      const sparse = inducing && { inducing: takeRows(train.x, t.arange(inducing).data!), batch: t.tensor(batch) };
      const settings = { steps: t.tensor(steps), rate: t.tensor(LEARNING_RATE) };
      const arrays = { ...train, test_x: test.x, test_y: test.y, ...sparse, ...settings };
      return (await materialize(arrays, { device: "cpu" })).value;
    },
    async prepare(arrays, device) {
      const { x, y, test_x, test_y } = arrays;
      // The peer has none of the extras that fit adds by default.
      const plain = { standardize: false, regularize: false, search: false, check: false };
      const adam = { optimizer: "adam", learningRate: LEARNING_RATE, schedule: "steps", epochs, batch } as const;
      async function run(): Promise<c.Fitted> {
        const fitted = await c.fit(modelOf(arrays), { x, y }, { ...device, ...plain, ...adam });
        if (fitted.steps === steps && fitted.ending === "finished") return fitted;
        throw new Error(`The fit ended as "${fitted.ending}", at step ${fitted.steps} of ${steps}`);
      }
      const fitted = await run();
      const { rmse, nll } = await c.score(fitted, { x: test_x, y: test_y }, { device: "cpu" });
      return { check: [rmse!, nll!], report: fitted, isWarm: true, run };
    },
  };
}

const START = { lengthscale: new Array(COLUMNS).fill(LENGTHSCALE), variance: 1 };
const SPARSE = { kernel: c.rbf(START), mean: 0, noiseVariance: NOISE, jitter: JITTER };

export function svgpFit(size: Required<Size>): Workload {
  return wholeFit("SVGP", size, ({ inducing }) => c.svgp({ ...SPARSE, inducing }));
}

/** Two layers. The eight hidden functions share a kernel and inducing points. */
export function deepFit(size: Required<Size>): Workload {
  const hidden = { hiddenKernel: SPARSE.kernel, hiddenNoise: 0 };
  return wholeFit("Two-layer deep GP", size, ({ inducing }) => c.deep({ ...SPARSE, ...hidden, inducing }));
}

export function exactFit(size: Pick<Size, "rows" | "epochs">): Workload {
  return wholeFit("Exact", size, () => c.exact({ kernel: c.matern52(START), mean: 0, noiseVariance: NOISE }));
}
