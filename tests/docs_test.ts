/** Every example in the manual, in the entry points' comments and in `examples/` runs. */

import { assert, assertEquals, assertMatch } from "./assert.ts";
import { testModelOnBoth } from "./devices.ts";
import { deno, filesUnder, inFolder, pathOf, ROOT, testSlowly } from "./project.ts";

const run = (file: string, cwd: string) =>
  deno([
    "run",
    "--quiet",
    "--allow-read",
    "--allow-write",
    "--allow-env",
    "--config",
    pathOf("deno.json"),
    file,
  ], { cwd });

const PAGES = filesUnder("").filter((file) => /^\w+\.ts$|\.md$/.test(file)).map((page) => {
  const text = Deno.readTextFileSync(new URL(page, ROOT)).replace(/^ \*( |$)/gm, "");
  return { page, text, blocks: [...text.matchAll(/^```ts\n(.*?)^```/gms)].map((match) => match[1]) };
});

/** The `@example` of each export that has one. */
const EXAMPLES = ["lib/", "kernels/", "inference/", "workflows/"].flatMap(filesUnder).flatMap((file) => {
  const text = Deno.readTextFileSync(new URL(file, ROOT)).replace(/^ \*( |$)/gm, "");
  return [...text.matchAll(/^@example.*\n```ts\n([^]*?)^```/gm)].map(([, code], i) => ({
    name: `${file.replace(/\W/g, "_")}_${i}.ts`,
    code,
  }));
});

const COMPOSE = new URL("inference/compose/", ROOT);

/** The architecture page's combinator, with the imports that it would have in its folder. */
const COMBINATOR = /^```typescript\n(.*?)^```/ms.exec(Deno.readTextFileSync(pathOf("docs/architecture.md")))![1]
  .replace(/from "(\..*)"/g, (_, path) => `from "${new URL(path, COMPOSE)}"`);

// All at once, since most of a check's time goes on the library.
testSlowly("all the examples type-check", () =>
  inFolder(async (folder) => {
    const pages = PAGES.map(({ page, blocks }) => ({
      name: `${page.replace(/\W/g, "_")}.ts`,
      code: blocks.join("\n"),
    }));
    const all = [...pages, ...EXAMPLES, { name: "bagged.ts", code: COMBINATOR }];
    await Deno.symlink(pathOf("examples"), `${folder}/examples`);
    for (const { name, code } of all) await Deno.writeTextFile(`${folder}/${name}`, code);
    const files = all.map(({ name }) => `${folder}/${name}`);
    const { code, stderr } = await deno(["check", "--quiet", "--config", pathOf("deno.json"), ...files]);
    assertEquals(code, 0, stderr);
  }));

testSlowly("the exports' examples run", () =>
  inFolder(async (folder) => {
    assert(EXAMPLES.length > 20);
    await Deno.symlink(pathOf("examples"), `${folder}/examples`);
    for (const { name, code } of EXAMPLES) await Deno.writeTextFile(`${folder}/${name}`, code);
    await Deno.writeTextFile(`${folder}/all.ts`, EXAMPLES.map(({ name }) => `await import("./${name}");`).join("\n"));
    const { code, stderr } = await run("all.ts", folder);
    assertEquals(code, 0, stderr);
  }));

for (const { page, text, blocks } of PAGES) {
  if (blocks.length > 0) {
    const register = page.startsWith("docs/") ? testSlowly : Deno.test;
    register(`the examples in ${page} run, one after another`, () =>
      inFolder(async (folder) => {
        await Deno.symlink(pathOf("examples"), `${folder}/examples`);
        await Deno.writeTextFile(`${folder}/page.ts`, blocks.join("\n"));
        const { code, stderr } = await run("page.ts", folder);
        assertEquals(code, 0, stderr);
      }));
  }
  if (!page.endsWith(".md")) continue;
  Deno.test(`the links in ${page} lead to files`, () => {
    for (const [, link] of text.matchAll(/\]\((?!https?:|#)([^)#]+)/g)) {
      assert(
        Deno.statSync(new URL(link, new URL(page, ROOT))),
      );
    }
  });
}

testSlowly(
  "the demo draws its chart, and its intervals hold over rolling five-year origins",
  () =>
    inFolder(async (folder) => {
      const { code, stderr } = await run(pathOf("examples/mauna_loa.ts"), folder);
      assertEquals(code, 0, stderr);
      const [, rmse, coverage] = /^forecast +\S+ +(\S+) .* (\S+)%/m.exec(stderr)!.map(Number);
      assert(rmse < 2 && coverage >= 88, stderr);
      assertMatch(await Deno.readTextFile(`${folder}/mauna_loa.html`), /<img [^>]*Forecast of CO2/);
      assertEquals((await Deno.readTextFile(`${folder}/mauna_loa.csv`)).trim().split("\n").length, 61);
    }),
);

testModelOnBoth("the example of a user's kernel and likelihood fits, saves and loads", async ({ device }) => {
  const { stdout, stderr } = await deno(["run", "--quiet", pathOf("examples/custom.ts"), device]);
  assertEquals(stdout || stderr, `On the ${device}: sin(π/2) is about 1.0, and is seen between 0.7 and 1.3.\n`);
});

testSlowly(
  "the combinator in the architecture page keeps the contracts",
  () =>
    inFolder(async (folder) => {
      const use = `
      import * as c from "@covary/gp";
      import { OWN_ESTIMATORS } from "${new URL("catalogue.ts", COMPOSE)}";
      Object.assign(OWN_ESTIMATORS, { bagged: BAGGED });
      const x = Array.from({ length: 30 }, (_, i) => i / 5);
      const fitted = c.load(c.save(await c.fit(bagged(c.exact(), 3), { x, y: x.map(Math.sin) })));
      const { shape } = c.sample(fitted, [1, 2], { key: c.key(0), count: 5 });
      console.log((await c.predict(fitted, [Math.PI / 2])).mean[0].toFixed(2), shape.join());`;
      const file = `${folder}/bagged.ts`;
      await Deno.writeTextFile(file, COMBINATOR + use);
      const { stdout, stderr } = await deno(["run", "--quiet", "--config", pathOf("deno.json"), file]);
      assertEquals(stdout || stderr, "1.00 5,2\n");
    }),
);
