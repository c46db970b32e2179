/** `covary report`. */

import { schemaOf } from "../inference/model/columns.ts";
import { type Command, text } from "./arguments.ts";
import { openModel, openTable } from "./files.ts";
import { device, READ_FLAGS, readOptions } from "./flags.ts";
import { checkOutputs, writeAtomically } from "./outputs.ts";
import { print } from "./terminal.ts";

const FLAGS = { out: text("FILE.html", "Where to write it. Default: standard output"), device, ...READ_FLAGS };

export const REPORT: Command<typeof FLAGS> = {
  summary: "Write one HTML page with a model's charts, and its scores on a table.",
  operands: ["MODEL", "DATA"],
  flags: FLAGS,
  async run([modelPath, path], values) {
    await checkOutputs({ "--out": values.out }, [modelPath, path]);
    const fitted = await openModel(modelPath);
    const test = await openTable(path, { schema: schemaOf(fitted), ...readOptions(values) });
    const html = await (await import("../plot.ts")).report(fitted, { test, device: values.device });
    await (values.out === undefined ? print(html) : writeAtomically(values.out, html));
  },
};
