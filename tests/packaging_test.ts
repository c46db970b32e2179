/** Covary outside its checkout: from npm packages, over HTTP, as a command, and in a browser. */

import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { chromium } from "playwright-core";
import project from "../deno.json" with { type: "json" };
import npmPackage from "../package.json" with { type: "json" };
import { assert, assertEquals, assertMatch } from "./assert.ts";
import { waveData } from "./problems.ts";
import { covary, filesUnder, inFolder, output, pathOf, programAt, testSlowly, testWith } from "./project.ts";

const { x, y } = waveData(80);
const csv = (head: string) => `${head}\n${x.map((row, i) => `${row},${y[i]}`).join("\n")}`;
const JOB = `
const x = Array.from({ length: 900 }, (_, i) => i / 100);
const fitted = c.load(c.save(await c.fit(c.exact(), { x, y: x.map(Math.sin) }, { epochs: 4 })));
console.log((await c.predict(fitted, [Math.PI / 2])).mean[0].toFixed(2));`;
const job = (from: string) => `import * as c from "${from}";${JOB}`;
const denoRun = (folder: string, ...args: string[]) =>
  output(Deno.execPath(), ["run", "--quiet", "--no-prompt", ...args], folder);

Deno.test("package.json and deno.json agree", () => {
  assertEquals([npmPackage.name, npmPackage.version], [project.name, project.version]);
  // The pattern in package.json serves any entry point whose file has its name.
  for (const [name, path] of Object.entries(project.exports)) {
    assert(name in npmPackage.exports || path === `${name}.ts`, `package.json does not export ${name}`);
  }
  for (const [name, range] of Object.entries(npmPackage.dependencies)) {
    assertEquals(project.imports[name as "vega"], `npm:${name}@${range}`);
  }
});

testWith(
  "npm",
  "npm",
  "the main job runs from a git URL and from a tarball, under Node and under Deno",
  () =>
    inFolder(async (folder) => {
      const source = `${folder}/source`;
      for (const file of filesUnder("").filter((file) => !/^(tests|bench|docs)\//.test(file))) {
        cpSync(pathOf(file), `${source}/${file}`);
      }
      for (
        const args of ["init -q", "add .", "-c user.name=test -c user.email=test@example.com commit -qm all"]
      ) {
        await output("git", args.split(" "), source);
      }
      const npm = (cwd: string, ...args: string[]) =>
        output("npm", [...args, "--silent", "--no-audit", "--prefer-offline"], cwd);
      await npm(source, "install", "--ignore-scripts");
      const tarball = (await npm(source, "pack")).trim().split("\n").at(-1);

      for (const [name, origin] of Object.entries({ git: `git+file://${source}`, tarball: `${source}/${tarball}` })) {
        const user = `${folder}/${name}`;
        await Deno.mkdir(user);
        await Promise.all(
          Object.entries({ "package.json": '{"type":"module"}', "job.js": job("@covary/gp"), "data.csv": csv("a,b,y") })
            .map(([file, text]) => Deno.writeTextFile(`${user}/${file}`, text)),
        );
        await npm(user, "install", origin);
        assertEquals([await output("node", ["job.js"], user), await denoRun(user, "job.js")], ["1.00\n", "1.00\n"]);
        assertMatch(
          await output(
            `${user}/node_modules/.bin/covary`,
            "fit data.csv --target y --report r.html --json".split(" "),
            user,
          ),
          /"rows":80/,
        );
        assertMatch(await Deno.readTextFile(`${user}/node_modules/@covary/gp/dist/mod.d.ts`), /svgp/);
      }
    }),
);

testSlowly("the library runs from sources served over HTTP, with no permission", () =>
  inFolder(async (folder) => {
    const served = new Set(filesUnder(""));
    const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async ({ url }) => {
      const file = new URL(url).pathname.slice(1);
      return served.has(file)
        ? new Response(await Deno.readFile(pathOf(file)), { headers: { "content-type": "application/typescript" } })
        : new Response(null, { status: 404 });
    });
    try {
      const host = `127.0.0.1:${server.addr.port}`;
      await Deno.writeTextFile(`${folder}/job.js`, job(`http://${host}/mod.ts`));
      assertEquals(await denoRun(folder, `--allow-import=${host}`, `--reload=http://${host}`, "job.js"), "1.00\n");
    } finally {
      await server.shutdown();
    }
  }));

testSlowly("deno install gives a covary command", () =>
  inFolder(async (folder) => {
    await output(Deno.execPath(), [
      "install",
      "-g",
      "-RWE",
      "--allow-ffi",
      "--root",
      folder,
      "--config",
      "deno.json",
      "--name",
      "covary",
      "cli/main.ts",
    ], pathOf("."));
    await Deno.writeTextFile(`${folder}/data.csv`, csv("a,b,y"));
    const env = { PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}` };
    assertMatch(
      await output(`${folder}/bin/covary`, "fit data.csv --target y --json".split(" "), folder, env),
      /"rows":80/,
    );
  }));

testWith(
  "chromium",
  "chromium",
  "in Chromium the bundle fits a model, and a report shows hostile names as text",
  () =>
    inFolder(async (folder) => {
      const hostile = "<script>alert('x')</script> *a|b* \\";
      await Deno.writeTextFile(`${folder}/data.csv`, csv(`${hostile},<img src=x onerror=alert(1)>,${hostile}!`));
      assertEquals((await covary(folder, "fit data.csv --target 3 --holdout 0.2 --out m")).code, 0);
      assertEquals((await covary(folder, "report m data.csv --out report.html")).code, 0);
      await output(Deno.execPath(), ["task", "build"], pathOf("."));

      const browser = await chromium.launch({ executablePath: programAt("chromium"), args: ["--no-sandbox"] });
      try {
        const [page, events] = [await browser.newPage(), [] as string[]];
        page.on("console", (message) => events.push(message.text())).on(
          "pageerror",
          (error) => events.push(`${error}`),
        );
        page.on("dialog", (dialog) => (events.push("dialog"), dialog.dismiss())).on(
          "request",
          (request) => /^(file|data|blob):/.test(request.url()) || events.push(request.url()),
        );
        await page.goto(`file://${folder}/report.html`);
        assertEquals([await page.textContent("h1"), await page.locator("script").count(), events], [
          `Gaussian process for ${hostile}!`,
          0,
          [],
        ]);
        const widths: number[] = await page.evaluate("[...document.images].map((image) => image.naturalWidth)");
        assert(widths.length === 7 && widths.every((width) => width > 300), `${widths}`);

        await page.goto("about:blank");
        await page.evaluate(`(async () => {
        const bundle = new Blob([${
          JSON.stringify(await Deno.readTextFile(pathOf("dist/browser.js")))
        }], { type: "text/javascript" });
        const c = await import(URL.createObjectURL(bundle));${JOB}
      })()`);
        assertEquals(events, ["1.00"]);
      } finally {
        await browser.close();
      }
    }),
);
