/** `covary sample`. */

import { methodOf } from "../inference/methods/catalogue.ts";
import { schemaOf } from "../inference/model/columns.ts";
import { NoFeaturesError } from "../kernels/catalogue.ts";
import { byChunks } from "../lib/backend/chunks.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { LIMITS } from "../lib/limits.ts";
import { rowRange, stackRows } from "../lib/tensor/rows.ts";
import { evaluate, key, sample, samplePaths, type Tensor } from "../mod.ts";
import { permute, reshape } from "../tensor.ts";
import { type Command, count } from "./arguments.ts";
import { openModel } from "./files.ts";
import { device, READ_FLAGS, readOptions, seed } from "./flags.ts";
import { answerRows } from "./rows.ts";

const FLAGS = {
  count: count("N", "How many functions to draw. Default: 10", { most: LIMITS.printedDraws }),
  seed,
  device,
  ...READ_FLAGS,
};
const FEATURES = 4096;
const CHUNK = 256;

export const SAMPLE: Command<typeof FLAGS> = {
  summary: "Print a table with draws of the function, without noise, at each row.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], values) {
    const fitted = await openModel(modelPath);
    const { count = 10, seed = 0, device } = values;
    const options = { key: key(seed), count };
    const byRow = (drawn: Tensor): Tensor =>
      reshape(permute(reshape(drawn, [count, drawn.shape[1], -1]), [1, 2, 0]), [drawn.shape[1], -1]);
    const { targets } = schemaOf(fitted);
    const { classes } = fitted.model.likelihood;
    const functions = sample(fitted, [fitted.units.x.offset], options).shape[2]
      ? classes ?? targets.map(({ name }) => name)
      : [undefined];
    const names = functions.flatMap((name) =>
      Array.from({ length: count }, (_, i) => `${name === undefined ? "" : `${name}_`}draw_${i + 1}`)
    );

    // Paths are the same functions in every batch. Kernels without random features must have all rows in one.
    const onHost = (path: (x: Tensor) => Tensor) => async (x: Tensor): Promise<Float64Array> => {
      const chunks = [];
      for (let first = 0; first < x.shape[0]; first += CHUNK) {
        const rows = rowRange(x, first, Math.min(x.shape[0], first + CHUNK));
        chunks.push((await materialize(byRow(path(rows)), { device })).value);
      }
      return stackRows(chunks).data!;
    };
    const compiled = (path: (x: Tensor) => Tensor): ReturnType<typeof onHost> => {
      const run = byChunks((x) => ({ draws: byRow(path(x)) }), CHUNK, { device });
      return async (x) => (await run(x)).values.draws;
    };
    const paths = await samplePaths(fitted, { ...options, features: FEATURES, device }).then(
      fitted.filling || methodOf(fitted.model).wrapper ? onHost : compiled,
      (error) => error instanceof NoFeaturesError ? undefined : Promise.reject(error),
    );
    const together = (fitted.parts ?? [fitted]).every(({ model }) => methodOf(model).belief?.(model).drawsInLinearTime);
    let batches = 0;
    await answerRows(fitted, path, readOptions(values), names, async (x) => {
      if (!paths && batches++ > 0) {
        throw new RangeError(
          "This model draws at all rows together, and the table is too long for that: use a few thousand rows",
        );
      }
      const data = paths ? await paths(x) : (await evaluate(byRow(sample(fitted, x, options)), { device })).data;
      return (row) => [...data.subarray(row * names.length, (row + 1) * names.length)];
    }, together ? "table" : paths ? "slice" : "batch");
  },
};
