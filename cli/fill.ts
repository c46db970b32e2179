/** `covary fill`. */

import { schemaOf } from "../inference/model/columns.ts";
import { inputBatches } from "../lib/table/inputs.ts";
import { timesPowerOfTen } from "../lib/table/numbers.ts";
import { placesOf } from "../lib/table/places.ts";
import { writeRows } from "../lib/table/write.ts";
import { fillGaps } from "../mod.ts";
import type { Command } from "./arguments.ts";
import { about, openModel, tellAbout } from "./files.ts";
import { device, READ_FLAGS, readOptions } from "./flags.ts";
import { headerWith, openRows } from "./rows.ts";
import { print } from "./terminal.ts";

const FLAGS = { device, ...READ_FLAGS };

export const FILL: Command<typeof FLAGS> = {
  summary: "Print a table with the gaps in its targets filled, and the sd of each filling.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], values) {
    const fitted = await openModel(modelPath);
    const options = readOptions(values);
    if (!fitted.parts) throw new Error(`${modelPath}: This model has one target: use covary predict, or fit several`);
    const schema = schemaOf(fitted);
    const sheet = await openRows(path, { ...options, schema });
    const { targets } = schema;
    const batches = inputBatches(sheet, schema, options, schema.targets);
    let header = headerWith(sheet.names, targets.map(({ name }) => `${name}_sd`));
    for (let next; !(next = await about(path, () => batches.next())).done; header = "") {
      const { batch, x: { data, shape: [rows, width] } } = next.value;
      const places = placesOf(sheet, schema, [...schema.features, ...targets]).slice(-targets.length);
      const inputs = width - targets.length;
      const all = Array.from({ length: rows }, (_, row) => [...data.subarray(row * width, (row + 1) * width)]);
      const usable = all.filter((own) => fitted.filling || !own.slice(0, inputs).includes(NaN));
      const given = { x: usable.map((own) => own.slice(0, inputs)), y: usable.map((own) => own.slice(inputs)) };
      const filled = usable.length > 0 ? await fillGaps(fitted, given, { device: values.device }) : undefined;
      let answered = 0;
      const lines = all.map((own, row) => {
        const cells: (string | number)[] = sheet.names.map((_, column) => batch.cell(row, column));
        const first = usable[answered] === own ? targets.length * answered++ : undefined;
        const sds = places.map((place, p) => {
          if (first === undefined || !Number.isNaN(own[inputs + p])) return "";
          const mean = filled!.mean[first + p];
          const text = targets[p].percent === "fraction" ? `${timesPowerOfTen(mean, 2)}%` : `${mean}`;
          cells[place] = text.replace(".", sheet.decimals[place] ?? ".");
          return Math.sqrt(filled!.variance[first + p]);
        });
        return [...cells, ...sds];
      });
      await print(header + writeRows(lines));
    }
    await print(header);
    tellAbout(path, sheet.notices);
  },
};
