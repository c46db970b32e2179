/** Covary outside its checkout: from npm packages, over HTTP, as a command, and in a browser. */

import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build, stop } from "esbuild";
import { chromium } from "playwright-core";
import { dataset } from "../examples/data.ts";
import * as c from "../mod.ts";
import project from "../deno.json" with { type: "json" };
import npmPackage from "../package.json" with { type: "json" };
import { assert, assertClose, assertEquals, assertMatch } from "./assert.ts";
import { buildPage, PAGE_PATH, resultOn, withSite } from "./browser.ts";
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

let building: Promise<unknown> | undefined;
/** dist/, built once for all the tests here. */
const built = () => building ??= output(Deno.execPath(), ["task", "build"], pathOf("."));
const FOR_BROWSERS = Object.keys(project.exports).filter((name) => !["./cli", "./cluster"].includes(name));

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
      // Installing from git builds under Node. The tarball takes the build that the other tests share.
      await built();
      cpSync(pathOf("dist"), `${source}/dist`, { recursive: true });
      await Deno.writeTextFile(`${source}/package.json`, JSON.stringify({ ...npmPackage, scripts: {} }));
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
      await built();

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
        assert(widths.length === 8 && widths.every((width) => width > 300), `${widths}`);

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

/** The bundle that a user's esbuild makes of `source` for a browser, with no shims, and the files that are in it. */
async function bundled(source: string, minify = true) {
  const { metafile, outputFiles, warnings } = await build({
    stdin: { contents: source, resolveDir: pathOf(".") },
    ...{ bundle: true, platform: "browser", format: "esm", minify, write: false, metafile: true, logLevel: "silent" },
  });
  assertEquals(warnings, []);
  const [{ inputs }] = Object.values(metafile.outputs);
  return {
    bytes: outputFiles[0].contents,
    files: Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0),
  };
}

testWith(
  "chromium",
  "chromium",
  "a user's bundler takes every browser entry point, and keeps only what is used",
  async () => {
    await built();
    const specifiers = FOR_BROWSERS.map((name) => name.replace(".", project.name));
    try {
      const all = await bundled(specifiers.map((name, i) => `export * as m${i} from "${name}";`).join("\n"), false);
      assert(all.files.includes("dist/inference/methods/catalogue.js"));

      const small = await bundled('export { evaluate, kernel, rbf } from "@covary/gp";');
      assertEquals(small.files.filter((file) => /methods|compose|training|table|node_modules/.test(file)), []);
      assert(gzipSync(small.bytes).length < 90_000);

      const { files } = await bundled('export { load, predict } from "@covary/gp";');
      assert(files.includes("dist/lib/table/new_records.js"));
      assertEquals(files.filter((file) => /table\/(choose|columns|codes|layout|open)\.js/.test(file)), []);
    } finally {
      await stop();
    }
  },
);

testWith("chromium", "chromium", "a page that only predicts loads under 150 kB, and answers as Deno does", async () => {
  await built();
  const { bytes, files } = await bundled('export { load, predict } from "@covary/gp/predict";').finally(stop);
  assertEquals(files.filter((file) => /inference\/(methods|training)|node_modules/.test(file)), []);
  assert(gzipSync(bytes).length < 150_000);

  const path = "tests/references/models/2/distilled.safetensors";
  const record = { a: 0.3, b: null, kind: "p" };
  const { observationMean } = await c.predict(c.load(await Deno.readFile(pathOf(path))), record);
  await withSite(async ({ page, origin, served }) => {
    await page.goto(`${origin}/LICENSE`);
    const found: number = await page.evaluate(`(async () => {
      const { load, predict } = await import("/dist/browser/predict.js");
      const exported = load(await (await fetch("/${path}")).arrayBuffer());
      return (await predict(exported, ${JSON.stringify(record)})).observationMean[0];
    })()`);
    assertClose([found], observationMean, 1e-9);
    const scripts = served.filter((request) => request.endsWith(".js")).map((request) => `.${request.slice(4)}`);
    assert(scripts.reduce((total, file) => total + gzipSync(Deno.readFileSync(pathOf(file))).length, 0) < 150_000);
  });
});

testWith("chromium", "chromium", "the page fits, forecasts and cancels, and can send nothing", async () => {
  await built();
  await buildPage();
  await withSite(async ({ page, origin, served }) => {
    const requests: string[] = [];
    const faults: string[] = [];
    page.context().on("request", (request) => requests.push(request.url()));
    page.on("pageerror", (error) => faults.push(`${error}`));
    page.on("dialog", (dialog) => (faults.push("dialog"), dialog.dismiss()));
    await page.goto(`${origin}${PAGE_PATH}index.html`);
    assertEquals(await page.evaluate("crossOriginIsolated"), false);
    const report = page.frameLocator("#report");
    const downloaded = async (text: string) => {
      const [download] = await Promise.all([page.waitForEvent("download"), page.getByText(text).click()]);
      return await Deno.readFile(await download.path());
    };

    // A dropped file with hostile names, which its error repeats.
    const hostile = "<img src=x onerror=alert(1)>";
    await page.evaluate(`{
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([${JSON.stringify(`a,${hostile}\n1,1\n2,2\n3,${hostile}\n`)}], "${hostile}.csv"));
      document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }`);
    await page.click("#run");
    assertMatch((await page.textContent("#error:visible"))!, /Row 4 of the column "<img src=x/);
    assertEquals([await page.textContent("#name"), await page.locator("img").count()], [`${hostile}.csv`, 0]);

    // Both clicks are in one task, so the fit cannot end between them.
    await page.setInputFiles("#file", pathOf("examples/penguins.csv"));
    await page.selectOption("#target", "mass");
    const cancelled = await page.evaluate(`{
      document.getElementById("run").click();
      const wasBusy = document.getElementById("cancel").checkVisibility();
      document.getElementById("cancel").click();
      globalThis.shares = [];
      const bar = document.getElementById("progress");
      new MutationObserver(() => shares.push(bar.value)).observe(bar, { attributeFilter: ["value"] });
      [wasBusy, document.getElementById("status").textContent, bar.checkVisibility()];
    }`);
    assertEquals(cancelled, [true, "Cancelled.", false]);

    await page.click("#run");
    await resultOn(page);
    assert((await page.evaluate<number[]>("shares")).some((share) => share > 0 && share < 1));
    assertMatch((await report.locator("h1").textContent())!, /mass/);
    assert(await report.locator("img").first().evaluate((image) => image.decode().then(() => image.naturalWidth > 0)));
    assertEquals(
      new TextDecoder().decode(await downloaded("Download the report")),
      await page.getAttribute("#report", "srcdoc"),
    );
    const { check, rows } = c.load(await downloaded("Download the model"));
    assert(rows === 342 && check!.rmse < 330, `${rows} ${check!.rmse}`);

    await page.setInputFiles("#file", fileURLToPath(dataset("co2-concentration.csv")));
    await page.selectOption("#task", "forecast");
    await page.selectOption("#target", "CO2");
    await page.click("#run");
    await resultOn(page);
    await report.getByRole("heading", { name: "Forecast of CO2" }).waitFor();
    // The table ends in April 2020. That May, about 417 ppm were measured.
    const forecasts = JSON.parse(new TextDecoder().decode(await downloaded("Download the forecasts")));
    assertEquals([forecasts.length, forecasts[0].time, Math.round(forecasts[0].mean)], [12, "2020-05-01", 417]);

    // Even its own server is out of reach, from the page and from the worker.
    const send = `fetch("${origin}/sent", { method: "POST", body: "data" }).then(() => "sent", () => "refused")`;
    assertEquals([await page.evaluate(send), await page.workers().at(-1)!.evaluate(send)], ["refused", "refused"]);
    const own = [...Deno.readDirSync(pathOf(`.${PAGE_PATH}`))].map(({ name }) => PAGE_PATH + name);
    assertEquals(served.filter((line) => !own.includes(line.replace("GET ", ""))), []);
    const isOwn = (url: string) => /^(blob|data):/.test(url) || own.includes(url.replace(origin, ""));
    assertEquals([requests.filter((url) => !isOwn(url) && url !== `${origin}/sent`), faults], [[], []]);

    // The prebuilt modules need no bundler.
    const files = FOR_BROWSERS.map((name) => `/dist/browser/${name === "." ? "mod" : name.slice(2)}.js`);
    const outcome = await page.evaluate(`(async () => {
      const modules = await Promise.all(${JSON.stringify(files)}.map((file) => import(file)));
      const { readTable } = await import("/dist/browser/table.js");
      const bytes = Uint8Array.from(${JSON.stringify([...gzipSync("a,y\n1.5,2\n2.5,4\n")])});
      const { x } = await readTable(new File([bytes], "a.csv.gz"), { target: "y" });
      const refusal = await readTable("a.csv", { target: "y" }).catch(({ message }) => message);
      return [modules.every((module) => Object.keys(module).length > 0), [...x.data], refusal.split(":")[0]];
    })()`);
    assertEquals(outcome, [true, [1.5, 2.5], "A browser cannot read a path"]);
  });
});
