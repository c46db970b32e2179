/** Every command. */

import type { Command } from "./arguments.ts";
import { WORKER } from "./cluster.ts";
import { COMPARE } from "./compare.ts";
import { DEVICES } from "./devices.ts";
import { FILL } from "./fill.ts";
import { FIT } from "./fit.ts";
import { FOLLOW } from "./follow.ts";
import { FORECAST } from "./forecast.ts";
import { LIST_MODELS } from "./models.ts";
import { PREDICT } from "./predict.ts";
import { REPORT } from "./report.ts";
import { SAMPLE } from "./sample.ts";

export const COMMANDS: Readonly<Record<string, Command>> = {
  fit: FIT,
  compare: COMPARE,
  forecast: FORECAST,
  predict: PREDICT,
  follow: FOLLOW,
  fill: FILL,
  sample: SAMPLE,
  report: REPORT,
  models: LIST_MODELS,
  devices: DEVICES,
  worker: WORKER,
};
