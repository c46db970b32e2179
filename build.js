// Builds dist/: JavaScript and its types for npm, and bundles for browsers. It runs under Node and under Deno.

import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build, stop } from "esbuild";
import ts from "typescript";

/** The entry points that need processes or sockets. Every other one is built for browsers. */
const SERVER_ONLY = ["./cli", "./cluster"];

const { exports: entries } = JSON.parse(readFileSync("deno.json", "utf8"));
const entryPoints = Object.values(entries);
const common = { bundle: true, format: "esm", target: "es2023", logLevel: "warning" };

/** Leaves each import as it is, but for its extension. */
const unbundled = {
  name: "unbundled",
  setup({ onResolve }) {
    onResolve({ filter: /./ }, ({ kind, path }) => {
      return kind === "entry-point" ? undefined : { path: path.replace(/\.ts$/, ".js"), external: true };
    });
  },
};

/** For bundlers: one file for each module. They drop whole files that are unused, and could not take a chunk apart. */
async function buildModules() {
  const sources = ["lib", "kernels", "inference", "workflows"].map((folder) => `${folder}/**/*.ts`);
  const all = [...entryPoints.filter((path) => path !== entries["./cli"]), ...sources];
  await build({ ...common, entryPoints: all, outdir: "dist", platform: "neutral", plugins: [unbundled] });
}

/** For Node: a few chunks, which load much sooner than hundreds of files. A forecast's thread is found beside them. */
async function buildForNode() {
  const thread = { in: "workflows/forecast/thread.ts", out: "thread" };
  const split = { splitting: true, packages: "external", platform: "neutral" };
  await build({ ...common, ...split, entryPoints: [...entryPoints, thread], outdir: "dist/node" });
  const command = '#!/usr/bin/env node\nimport { runProcess } from "./node/cli/main.js";\nawait runProcess();\n';
  writeFileSync("dist/covary.js", command, { mode: 0o755 });
}

/** The licences of the packages among the `inputs` of a bundle. */
function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^[^(]*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  return [...folders].map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const files = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file));
    return [`${name} ${version} (${license})`, ...files.map((file) => readFileSync(`${folder}/${file}`))].join("\n\n");
  }).join("\n\n");
}

/** For pages with no bundler: the main entry point as one file, and all of them as modules that share chunks. */
async function buildForBrowsers() {
  const browser = { ...common, platform: "browser", minify: true };
  await build({ ...browser, entryPoints: ["mod.ts"], outfile: "dist/browser.js" });
  const { metafile } = await build({
    ...browser,
    entryPoints: Object.keys(entries).filter((name) => !SERVER_ONLY.includes(name)).map((name) => entries[name]),
    outdir: "dist/browser",
    chunkNames: "chunks/[hash]",
    splitting: true,
    metafile: true,
  });
  writeFileSync("dist/browser/LICENSES.txt", licencesOf(Object.keys(metafile.inputs)));
}

/** Deno checks the types, so here they are only written out. */
function buildTypes() {
  const options = { noCheck: true, declaration: true, emitDeclarationOnly: true, allowImportingTsExtensions: true };
  ts.createProgram(entryPoints, {
    ...options,
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.Preserve,
    outDir: "dist",
    types: [],
  }).emit();
}

rmSync("dist", { recursive: true, force: true });
await Promise.all([buildModules(), buildForNode(), buildForBrowsers()]);
await stop();
buildTypes();
