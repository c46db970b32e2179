/** The project's own files, and running Deno on them. */

import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter } from "node:path";
import { fileURLToPath } from "node:url";

// Without it, Mesa's drivers write to the standard error of each process that a test starts.
if (!Deno.env.has("XDG_RUNTIME_DIR")) Deno.env.set("XDG_RUNTIME_DIR", tmpdir());

export const ROOT = new URL("../", import.meta.url);
export const pathOf = (file: string) => fileURLToPath(new URL(file, ROOT));

/** Paths from the root, without hidden folders and installed packages. */
export function filesUnder(folder: string): string[] {
  return [...Deno.readDirSync(new URL(folder || ".", ROOT))].flatMap(({ name, isDirectory }) =>
    /^(\.|node_modules$|dist$)/.test(name) ? [] : isDirectory ? filesUnder(`${folder}${name}/`) : [folder + name]
  );
}

export async function deno(args: string[], options: Deno.CommandOptions = {}) {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, env: { NO_COLOR: "1" }, ...options })
    .output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

/** `body`, with a folder that is removed afterwards. */
export async function inFolder<T>(body: (folder: string) => Promise<T>) {
  const folder = await Deno.makeTempDir();
  try {
    return await body(folder);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

/** Runs the command in `cwd`. Arguments are split at spaces, unless they come in a list. */
export function covary(cwd: string, line: string, ...more: string[]) {
  const args = [...line.split(" ").filter(Boolean), ...more];
  return deno(["run", "--quiet", "--allow-read", "--allow-write", "--allow-env", pathOf("cli/main.ts"), ...args], {
    cwd,
  });
}

/** `found`, unless it is false of something that COVARY_REQUIRE lists. */
export function present(name: string, found: boolean) {
  if (found || !Deno.env.get("COVARY_REQUIRE")?.split(",").includes(name)) return found;
  throw new Error(`COVARY_REQUIRE lists ${name}, which is missing: its tests would be skipped`);
}

/** The path of a program, if it is installed. */
export function programAt(name: string) {
  return Deno.env.get("PATH")!.split(delimiter).map((folder) => `${folder}/${name}`).find((path) => existsSync(path));
}

/** Whether this run is `deno task test:slow`, which picks its tests by their mark. */
const SLOW = Deno.args.includes("--slow");

/** Whether this run is `deno task test:variants`, which takes every case where the others take some. */
export const THOROUGH = Deno.args.includes("--variants");

/** A test that `deno task test` leaves to `deno task test:slow`. */
export function slowTest(test: Deno.TestDefinition) {
  if (SLOW) Deno.test({ ...test, name: `${test.name} [slow]` });
}

/** The same, called as `Deno.test` is. */
export function testSlowly(name: string, fn: Deno.TestDefinition["fn"]) {
  slowTest({ name, fn });
}

/** A slow test that needs a program, and says so if it is skipped. */
export function testWith(need: string, program: string, name: string, fn: () => Promise<void>) {
  const ignore = !present(need, programAt(program) !== undefined);
  slowTest({
    name: ignore ? `${name} [SKIPPED, no ${program}]` : name,
    ignore,
    fn,
    sanitizeOps: false,
    sanitizeResources: false,
  });
}

/** What a program prints. It must succeed. */
export async function output(program: string, args: string[], cwd: string, env: Record<string, string> = {}) {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, cwd, env: { NO_COLOR: "1", ...env } })
    .output();
  if (!success) throw new Error(`${program} ${args.join(" ")}: ${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}

/** Runs `source`, with the library as `c`, in a new process that has no permission. */
export const runScript = (source: string) =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/main.ts`, `import * as c from "${new URL("mod.ts", ROOT)}";\n${source}`);
    return deno(["run", "--quiet", "--no-prompt", `${folder}/main.ts`], { signal: AbortSignal.timeout(100_000) });
  });
