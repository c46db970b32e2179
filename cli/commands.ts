/** Every command. */

import { withThreads } from "../lib/backend/cpu/threads.ts";
import { type Command, count, rare } from "./arguments.ts";
import { WORKER } from "./cluster.ts";
import { COMPARE } from "./compare.ts";
import { DEVICES } from "./devices.ts";
import { EMBED } from "./embed.ts";
import { FILL } from "./fill.ts";
import { FIT } from "./fit.ts";
import { FOLLOW } from "./follow.ts";
import { FORECAST } from "./forecast.ts";
import { LIST_MODELS } from "./models.ts";
import { PREDICT } from "./predict.ts";
import { REPORT } from "./report.ts";
import { SAMPLE } from "./sample.ts";
import { SUGGEST } from "./suggest.ts";

/** `command`, with a flag that limits the threads of all that it computes. */
function threaded(command: Command): Command {
  return {
    ...command,
    flags: {
      ...command.flags,
      threads: rare(count("N", "The most CPU threads to use. Default: one for each core, up to 16")),
    },
    run: (operands, { threads, ...values }) =>
      withThreads(threads as number | undefined, () => command.run(operands, values)),
  };
}

export const COMMANDS: Readonly<Record<string, Command>> = {
  fit: threaded(FIT),
  compare: threaded(COMPARE),
  forecast: threaded(FORECAST),
  suggest: threaded(SUGGEST),
  predict: threaded(PREDICT),
  follow: threaded(FOLLOW),
  fill: threaded(FILL),
  embed: threaded(EMBED),
  sample: threaded(SAMPLE),
  report: threaded(REPORT),
  models: LIST_MODELS,
  devices: threaded(DEVICES),
  worker: threaded(WORKER),
};
