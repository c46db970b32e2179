/**
 * Test files run side by side, one on each core, where a helper thread only spins at the others' cost. No result depends
 * on the number of threads, so most files keep to one. Those of `lib/`, those that name the option `threads`, the
 * processes that tests start, and `test:variants` have them all.
 */

import { withLimits } from "../lib/backend/cpu/limits.ts";

function needsThreads(file: string) {
  if (!file.endsWith("_test.ts") || Deno.args.includes("--variants")) return true;
  if (file.startsWith(new URL("lib/", import.meta.url).href)) return true;
  return /\bthreads\b/.test(Deno.readTextFileSync(new URL(file)));
}

if (!needsThreads(Deno.mainModule)) withLimits({ threads: 1 }, () => new Promise(() => {}));
