/** What has been released stays. `references/released.json` lists it, and only ever grows. */

import { COMMANDS } from "../cli/commands.ts";
import project from "../deno.json" with { type: "json" };
import { MODELS } from "../inference/methods/catalogue.ts";
import { assertEquals } from "./assert.ts";
import { ROOT } from "./project.ts";
import released from "./references/released.json" with { type: "json" };

const missing = (wanted: readonly string[], found: readonly string[]) => wanted.filter((name) => !found.includes(name));

for (const [name, { values, types }] of Object.entries(released.entryPoints)) {
  Deno.test(`the entry point ${name} has its released values and types`, async () => {
    const url = new URL(project.exports[name as "."], ROOT);
    assertEquals(missing(values, Object.keys(await import(url.href))), []);
    const lists = Deno.readTextFileSync(url).match(/^export (type )?\{[^}]*\}/gm) ?? [];
    assertEquals(missing(types, lists.join(" ").split(/\W+/)), []);
  });
}

Deno.test("every command has its released flags, each with or without a value as before", () => {
  for (const [name, flags] of Object.entries(released.commands)) {
    const found = Object.entries(COMMANDS[name].flags).map(([flag, { value }]) => value ? `${flag}=` : flag);
    assertEquals(missing(flags, found), [], name);
  }
});

Deno.test("every model has its released options", () => {
  for (const [name, options] of Object.entries(released.modelOptions)) {
    assertEquals(missing(options, Object.keys(MODELS[name].options)), [], name);
  }
});
