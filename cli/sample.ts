/** `covary sample`. */

import { OWN_ESTIMATORS } from "../inference/compose/catalogue.ts";
import { schemaOf } from "../inference/model/columns.ts";
import { drawCosts } from "../inference/prediction/sources.ts";
import { NoFeaturesError } from "../kernels/catalogue.ts";
import { byChunks } from "../lib/backend/chunks.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { checkDraws } from "../lib/check.ts";
import { LIMITS } from "../lib/limits.ts";
import { child } from "../lib/random/key.ts";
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
/** About how many numbers a group of joint draws works on. */
const DRAWN_AT_ONCE = 2 ** 23;

export const SAMPLE: Command<typeof FLAGS> = {
  summary: "Print a table with draws of the function, without noise, at each row.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], values) {
    const fitted = await openModel(modelPath);
    const { count = 10, seed = 0, device } = values;
    const options = { key: key(seed), count };
    const byRow = (drawn: Tensor): Tensor =>
      reshape(permute(reshape(drawn, [drawn.shape[0], drawn.shape[1], -1]), [1, 2, 0]), [drawn.shape[1], -1]);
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
      fitted.filling || Object.hasOwn(OWN_ESTIMATORS, fitted.kind) ? onHost : compiled,
      (error) => error instanceof NoFeaturesError ? undefined : Promise.reject(error),
    );
    const costs = drawCosts(fitted);
    const together = costs.every((cost) => cost === "linear");
    const isQuadratic = costs.includes("matrix a draw");
    const jointly = async (x: Tensor): Promise<Float64Array> => {
      const [rows] = x.shape;
      checkDraws(count, rows, "rows", LIMITS.drawsByRows / functions.length);
      const size = Math.ceil(DRAWN_AT_ONCE / (isQuadratic ? rows ** 2 : rows));
      const all = new Float64Array(rows * names.length);
      for (let first = 0; first < count; first += size) {
        const group = {
          key: first === 0 ? options.key : child(options.key, first),
          count: Math.min(size, count - first),
        };
        const { data } = await evaluate(byRow(sample(fitted, x, group)), { device });
        for (let line = 0; line < rows * functions.length; line++) {
          all.set(data.subarray(line * group.count, (line + 1) * group.count), line * count + first);
        }
      }
      return all;
    };
    let batches = 0;
    await answerRows(fitted, path, readOptions(values), names, async (x) => {
      if (!paths && batches++ > 0) {
        throw new RangeError(
          "This model draws at all rows together, and the table is too long for that: use a few thousand rows",
        );
      }
      const data = await (paths ?? jointly)(x);
      return (row) => [...data.subarray(row * names.length, (row + 1) * names.length)];
    }, together ? "table" : paths ? "slice" : "batch");
  },
};
