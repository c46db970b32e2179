/** The worker of the tests. It listens late, as one does that has much to load. */

import { forecast } from "../../../forecast.ts";
import { fit } from "../../../mod.ts";
import { exposeTasks } from "../../../worker.ts";

export const TASKS = {
  fit,
  forecast,
  echo: (value: unknown) => value,
  giveFunction: () => () => 1,
  failWithField(): number {
    throw Object.assign(new RangeError("No good"), { step: 7 });
  },
  hang: () => new Promise(() => {}),
};

await new Promise((resolve) => setTimeout(resolve, 1));
exposeTasks(TASKS);
