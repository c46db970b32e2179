/** `covary models`. */

import { MODELS } from "../inference/compose/catalogue.ts";
import { aligned, type Command } from "./arguments.ts";
import { json } from "./flags.ts";
import { print } from "./terminal.ts";

const FLAGS = { json };

export const LIST_MODELS: Command<typeof FLAGS> = {
  summary: "List the models.",
  operands: [],
  flags: FLAGS,
  run(_, { json }) {
    const models = Object.values(MODELS).map(({ name, summary }) => ({ name, summary }));
    return print(json ? JSON.stringify(models) + "\n" : aligned(models.map(Object.values)));
  },
};
