/** The command within the test's own process, for long lists of lines. Starting a process costs more than most of them. */

import process from "node:process";
import { main } from "../../cli/main.ts";

/** Runs a line as `covary` of project.ts does. Words that begin with `./` are paths in `folder`. */
export async function covaryInProcess(folder: string, line: string) {
  const args = line.split(" ").filter(Boolean).map((word) => word.startsWith("./") ? folder + word.slice(1) : word);
  const [write, error] = [process.stdout.write, console.error];
  let [stdout, stderr] = ["", ""];
  process.stdout.write = ((text: string, done?: () => void) => {
    stdout += text;
    done?.();
    return true;
  }) as typeof write;
  console.error = (text: string) => stderr += `${text}\n`;
  try {
    const code = await main(args);
    return { code, stdout, stderr };
  } finally {
    [process.stdout.write, console.error] = [write, error];
  }
}
