/** The project's own files, and running Deno on them. */

import { fileURLToPath } from "node:url";

export const ROOT = new URL("../", import.meta.url);
export const pathOf = (file: string) => fileURLToPath(new URL(file, ROOT));

/** Paths from the root, without hidden folders and installed packages. */
export function filesUnder(folder: string): string[] {
  return [...Deno.readDirSync(new URL(folder || ".", ROOT))].flatMap(({ name, isDirectory }) =>
    /^(\.|node_modules|dist)/.test(name) ? [] : isDirectory ? filesUnder(`${folder}${name}/`) : [folder + name]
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
