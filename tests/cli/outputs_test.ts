import { existsSync } from "node:fs";
import { assert, assertEquals, assertMatch } from "../assert.ts";
import { inFolder, pathOf, testSlowly } from "../project.ts";

const SERIES = "t,y\n" + Array.from({ length: 30 }, (_, t) => `${t},${(9 + Math.sin(t)).toFixed(3)}\n`).join("");
const SPACE = JSON.stringify({ t: { low: 0, high: 40 } });
const COVARY = `"${Deno.execPath()}" run --quiet -RWE "${pathOf("cli/main.ts")}"`;

/** Runs `body` with a shell in a folder that has in.csv and space.json. */
const withShell = (body: (shell: (line: string) => Promise<[number, string]>, folder: string) => Promise<void>) =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/in.csv`, SERIES);
    await Deno.writeTextFile(`${folder}/space.json`, SPACE);
    await body(async (line) => {
      const args = ["-c", line.replaceAll("covary", COVARY)];
      const { code, stderr } = await new Deno.Command("sh", { args, cwd: folder }).output();
      return [code, new TextDecoder().decode(stderr)];
    }, folder);
  });

testSlowly(
  "an output that is the same file as an input or another output is refused",
  () =>
    withShell(async (shell, folder) => {
      await shell(
        "ln -s in.csv soft.csv; ln in.csv hard.csv; ln -s later dangling; covary fit in.csv --target y --out m",
      );
      const cases: [string, RegExp][] = [
        ["fit in.csv --target y --out n --report ./n", /--out and --report are one file/],
        ["fit in.csv --target y --out later --report dangling", /--out and --report are one file/],
        ["fit in.csv --target y --out soft.csv", /is an input/],
        ["compare in.csv --target y --report hard.csv", /is an input/],
        ["forecast - --target y --horizon 2 --out in.csv < in.csv", /is an input/],
        ["follow - --target y --out in.csv < in.csv", /is an input/],
        ["suggest in.csv --space space.json --target y --report space.json", /is an input/],
        ["report m in.csv --out ./m", /is an input/],
        ["forecast in.csv --target y --horizon 2 --report printed > printed", /standard output are one file/],
        ["predict m in.csv >> in.csv", /Standard output goes to the table/],
      ];
      for (const [line, message] of cases) {
        const [code, stderr] = await shell(`covary ${line}`);
        assertEquals(code, 2, line);
        assertMatch(stderr, message);
      }
      assertEquals(await Deno.readTextFile(`${folder}/in.csv`), SERIES);
      assertEquals(await Deno.readTextFile(`${folder}/space.json`), SPACE);
    }),
);

testSlowly(
  "files are written although the reader of standard output has gone",
  () =>
    withShell(async (shell, folder) => {
      const lines = [
        "suggest in.csv --space space.json --target y --report out",
        "forecast in.csv --target y --horizon 2 --report out",
        "forecast in.csv --target y --horizon 2 --json --out out",
        "fit in.csv --target y --report out",
        "compare in.csv --target y --models exact,sgpr --out out",
        "follow in.csv --target y --window 10 --out out",
      ];
      for (const line of lines) {
        const [, stderr] = await shell(`rm -f out; covary ${line} | true`);
        assert(existsSync(`${folder}/out`), `${line}: ${stderr}`);
      }
    }),
);

testSlowly(
  "a forecast that fails leaves the earlier file, and nothing beside it",
  () =>
    withShell(async (shell, folder) => {
      await Deno.writeTextFile(`${folder}/in.csv`, "day,y\n9990-01-01,1\n9991-01-01,3\n9992-01-01,2\n9993-01-01,4\n");
      const [code, stderr] = await shell(
        "echo earlier > out; covary forecast in.csv --target y --horizon 20 --out out",
      );
      assertEquals(code, 1);
      assertMatch(stderr, /9999/);
      assertEquals(await Deno.readTextFile(`${folder}/out`), "earlier\n");
      assertEquals([...Deno.readDirSync(folder)].map(({ name }) => name).sort(), ["in.csv", "out", "space.json"]);
    }),
);

testSlowly("a column may have any name, in every report", () =>
  withShell(async (shell, folder) => {
    for (const [input, target] of [["if", "constructor"], ["toString", "__proto__"]]) {
      await Deno.writeTextFile(`${folder}/in.csv`, SERIES.replace("t,y", `${input},${target}`));
      await Deno.writeTextFile(`${folder}/space.json`, SPACE.replace('"t"', `"${input}"`));
      for (const command of ["fit", "forecast --horizon 2", "suggest --space space.json"]) {
        const [code, stderr] = await shell(`covary ${command} in.csv --target '${target}' --report page.html`);
        assertEquals(code, 0, `${command}, ${input}, ${target}: ${stderr}`);
        const page = await Deno.readTextFile(`${folder}/page.html`);
        const charts = [...page.matchAll(/base64,([^"]+)/g)].map(([, encoded]) => atob(encoded)).join();
        assert(charts.includes(`>${target}<`), `${command} does not name ${target}`);
      }
    }
  }));
