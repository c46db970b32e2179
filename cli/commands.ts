/** Every command. */

import { withLimits } from "../lib/backend/cpu/limits.ts";
import { type Command, count, rare, toggle } from "./arguments.ts";
import { WORKER } from "./cluster.ts";
import { COMPARE } from "./compare.ts";
import { DEVICES } from "./devices.ts";
import { EMBED } from "./embed.ts";
import { EXPLAIN } from "./explain.ts";
import { EXPORT } from "./export.ts";
import { FILL } from "./fill.ts";
import { FIT } from "./fit.ts";
import { FOLLOW } from "./follow.ts";
import { FORECAST } from "./forecast.ts";
import { LIST_MODELS } from "./models.ts";
import { PREDICT } from "./predict.ts";
import { REPORT } from "./report.ts";
import { SAMPLE } from "./sample.ts";
import { SUGGEST } from "./suggest.ts";

/** `command`, with flags that limit the threads and the compiler for all that it computes. */
function limited(command: Command): Command {
  return {
    ...command,
    flags: {
      ...command.flags,
      threads: rare(count("N", "The most CPU threads to use. Default: one for each core, up to 16")),
      "no-compiler": rare(toggle("Build no routine with the C compiler. It changes no result")),
    },
    run: (operands, { threads, "no-compiler": without, ...values }) =>
      withLimits({ threads: threads as number | undefined, compiler: !without }, () => command.run(operands, values)),
  };
}

export const COMMANDS: Readonly<Record<string, Command>> = {
  fit: limited(FIT),
  compare: limited(COMPARE),
  forecast: limited(FORECAST),
  suggest: limited(SUGGEST),
  predict: limited(PREDICT),
  explain: limited(EXPLAIN),
  export: limited(EXPORT),
  follow: limited(FOLLOW),
  fill: limited(FILL),
  embed: limited(EMBED),
  sample: limited(SAMPLE),
  report: limited(REPORT),
  models: LIST_MODELS,
  devices: limited(DEVICES),
  worker: limited(WORKER),
};
