/** Prints a collection of problems as JSON Lines, for `tests/references/recovery.py`. */

import { problems } from "./problems.ts";

for (const problem of problems(Number(Deno.args[0] ?? 0))) console.log(JSON.stringify(problem));
