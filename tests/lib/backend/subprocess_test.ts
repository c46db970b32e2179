/** A compiler that hangs holds nothing up, and is left running by nothing. */

import { existsSync } from "node:fs";
import { assert, assertEquals, assertMatch } from "../../assert.ts";
import { deno, inFolder, pathOf, ROOT, slowTest, testWith } from "../../project.ts";

/** It and its child ignore every signal that can be ignored, and write down their numbers once they are well under way. */
const HANG = `trap '' INT TERM HUP; sleep 100 & sleep 1; echo $$ $! > pids.part; mv pids.part pids; wait`;

const pause = () => new Promise((resolve) => setTimeout(resolve, 20));

/** Deno in `folder`, whose `cc` is `script`. */
async function denoWithCc(folder: string, script: string, ...args: string[]) {
  await Deno.writeTextFile(`${folder}/cc`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  const env = { NO_COLOR: "1", COVARY_CACHE: folder, PATH: `${folder}:${Deno.env.get("PATH")}` };
  return deno(["run", "-qRWE", "--no-prompt", "--allow-ffi", "--allow-run=cc", ...args], { env, cwd: folder });
}

/** A process that has ended may be listed until it is reaped. */
function isRunning(pid: number) {
  try {
    return !/\) [ZX] /.test(Deno.readTextFileSync(`/proc/${pid}/stat`));
  } catch {
    return false;
  }
}

async function assertEnded(folder: string) {
  const pids = Deno.readTextFileSync(`${folder}/pids`).trim().split(" ").map(Number);
  assertEquals(pids.length, 2);
  for (let polls = 0; polls < 100 && pids.some(isRunning); polls++) await pause();
  const left = pids.filter(isRunning);
  for (const pid of left) Deno.kill(pid, "SIGKILL");
  assertEquals(left, []);
}

const ignore = Deno.build.os !== "linux";

for (const [when, script] of [["at once", HANG], ["in a build", `case "$*" in *-dM*) exec gcc "$@";; esac; ${HANG}`]]) {
  testWith(
    "compilers",
    "gcc",
    `covary devices gives up on a compiler that hangs ${when}`,
    () =>
      inFolder(async (folder) => {
        const { code, stdout } = await denoWithCc(folder, script, pathOf("cli/main.ts"), "devices");
        assertEquals(code, 0);
        assertMatch(stdout, /compiler +not used: .*timed out after 4 s/);
        if (!ignore) await assertEnded(folder);
      }),
  );
}

/** It computes until the compiler has started, and then ends in the way that is named. */
const PROGRAM = `
import { existsSync } from "node:fs";
import * as t from "${new URL("tensor.ts", ROOT)}";
const work = t.compile((x) => t.sum(t.sin(t.exp(x))));
while (!existsSync("pids")) await work(t.zeros([100_000]));
if (Deno.args[0] === "an exit") Deno.exit(3);
if (Deno.args[0] === "an error") throw new Error("uncaught");
if (Deno.args[0].startsWith("SIG")) {
  Deno.writeTextFileSync("own.part", String(Deno.pid));
  Deno.renameSync("own.part", "own");
  for (const end = Date.now() + 20_000; Date.now() < end;);
}`;

const ENDINGS = { "its last line": 0, "an exit": 3, "an error": 1, SIGINT: 130, SIGKILL: 137 };

for (const [ending, expected] of Object.entries(ENDINGS)) {
  slowTest({
    name: `a compiler that hangs, and its child, end with a process that ends by ${ending}`,
    ignore,
    fn: () =>
      inFolder(async (folder) => {
        await Deno.writeTextFile(`${folder}/main.js`, PROGRAM);
        let hasEnded = false;
        const running = denoWithCc(folder, HANG, "main.js", ending).finally(() => hasEnded = true);
        while (!hasEnded && !existsSync(`${folder}/own`)) await pause();
        if (!hasEnded) Deno.kill(Number(Deno.readTextFileSync(`${folder}/own`)), ending as Deno.Signal);
        const { code, stderr } = await running;
        assertEquals(code, expected, stderr);
        await assertEnded(folder);
      }),
  });
}

for (const ending of ["its last line", "an exit", "an error"]) {
  slowTest({
    name: `a compiler may clean up when the process ends by ${ending}`,
    ignore,
    fn: () =>
      inFolder(async (folder) => {
        await Deno.writeTextFile(`${folder}/main.js`, PROGRAM);
        await denoWithCc(folder, "trap ': > cleaned; exit' TERM; : > pids; sleep 100 & wait", "main.js", ending);
        assert(existsSync(`${folder}/cleaned`));
      }),
  });
}
