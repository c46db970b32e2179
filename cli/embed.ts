/** `covary embed`. */

import { hasLatentSpace } from "../inference/methods/latent/gplvm/embedding.ts";
import { schemaOf } from "../inference/model/columns.ts";
import { inputBatches } from "../lib/table/inputs.ts";
import { writeRows } from "../lib/table/write.ts";
import { embed } from "../mod.ts";
import type { Command } from "./arguments.ts";
import { about, openModel, tellAbout } from "./files.ts";
import { READ_FLAGS, readOptions } from "./flags.ts";
import { headerWith, openRows } from "./rows.ts";
import { print } from "./terminal.ts";

/** The command. */
export const EMBED: Command<typeof READ_FLAGS> = {
  summary: "Print a table with each row's place in a model's latent space, and the sd of that.",
  operands: ["MODEL", "DATA"],
  flags: READ_FLAGS,
  async run([modelPath, path], values) {
    const fitted = await openModel(modelPath);
    if (!hasLatentSpace(fitted)) throw new Error(`${modelPath}: This model has no latent space: fit --model gplvm`);
    const options = readOptions(values);
    const schema = schemaOf(fitted);
    const sheet = await openRows(path, { ...options, schema });
    const dimensions = [...(await embed(fitted)).relevance.keys()];
    const batches = inputBatches(sheet, schema, options, schema.targets);
    let header = headerWith(sheet.names, dimensions.flatMap((j) => [`latent_${j}_mean`, `latent_${j}_sd`]));
    for (let next; !(next = await about(path, () => batches.next())).done; header = "") {
      const { batch, x } = next.value;
      const { mean, variance } = await embed(fitted, x);
      const lines = Array.from({ length: batch.rows }, (_, row) => [
        ...sheet.names.map((_, column) => batch.cell(row, column)),
        ...dimensions.map((j) => row * dimensions.length + j).flatMap((at) => [mean[at], Math.sqrt(variance[at])]),
      ]);
      await print(header + writeRows(lines));
    }
    await print(header);
    // Rows with gaps are embedded by the rest of their cells.
    tellAbout(path, sheet.notices.filter((notice) => !notice.startsWith("Some rows have no prediction")));
  },
};
